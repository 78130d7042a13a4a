"""Named columns of cells, which remember the line that each row came from."""

import io
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ..cells import UNCOMPUTED, Column, as_bytes, cell_at, join, shapes, tidy, untrusted
from .header import HeaderFit, Row, find_header
from .limits import check_rows

#: How far down a header is looked for, in rows that are not empty.
HEAD_ROWS = 100
_BATCH_CELLS = 4000  # small enough for the cache, and to rarely wake the garbage collector
_SHORT = "The last ones were taken as empty: check that the line is not cut short."

#: Given the first rows: are they the table that is wanted, and how much of it is recognized?
Fit = Callable[[list[Row]], tuple[bool, int]]
#: Given the header: which columns are used? It raises if the header will not do.
Select = Callable[[list[str]], Collection[int]]


class Block(NamedTuple):
    """Some rows, as packed columns."""

    lines: Any
    columns: list[bytes]


@dataclass
class Document:
    """What messages and the reading of numbers need to know about a source."""

    name: str
    line_format: str = "row {}"
    delimiter: str | None = None  # of a text file
    assumed_encoding: str | None = None
    is_workbook: bool = False

    def place(self, line: int | None = None, column: str | None = None) -> str:
        parts = [self.name, None if line is None else self.line_format.format(line), column]
        return ", ".join(part for part in parts if part)


@dataclass
class Table:
    document: Document
    header: list[str]
    columns: dict[int, Column]
    lines: Any  # a sequence of integers
    notes: list[str] = field(default_factory=list)
    _shapes: dict[int, bytes] = field(default_factory=dict)

    def shapes(self, column: int) -> bytes:
        if column not in self._shapes:
            self._shapes[column] = shapes(as_bytes(self.columns[column]))
        return self._shapes[column]

    def place(self, row: int | None, column: int | None = None) -> str:
        name = None if column is None else f'column "{self.header[column]}"'
        return self.document.place(None if row is None else self.lines[row], name)

    def list_lines(self, rows: Any, most: int = 100) -> str:
        places = [self.document.line_format.format(self.lines[row]) for row in rows[:most]]
        return ", ".join(places) + (f" and {len(rows) - most:,} more" if len(rows) > most else "")

    def cell(self, row: int, column: int) -> str:
        return tidy(cell_at(self.columns[column], row))


def is_blank(cells: Sequence[str]) -> bool:
    return not tidy("".join(cells))


class Source:
    """The rows of a file or frame that are not empty. They can be read once."""

    def __init__(self, document: Document, rows: Iterator[Row], length: int = 0) -> None:
        self.document, self._rows = document, rows
        self.length = length  # about how many rows there are, if that is known

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self._rows, HEAD_ROWS))

    def grid(self, most: int, what: str) -> list[Row]:
        """All the rows of a small matrix, without the empty cells that end them."""
        rows: list[Row] = []
        for line, cells in chain(self.head, self._rows):
            while cells and not tidy(cells[-1]):
                cells.pop()
            if max(len(rows), len(cells)) >= most + HEAD_ROWS:
                raise ValueError(
                    f"{self.document.name} has more rows or columns than the limit of {most:,} "
                    f"{what}."
                )
            self._check_computed(line, cells)
            rows.append((line, cells))
        return rows

    def table(self, fit: HeaderFit, select: Select) -> Table:
        """The table under the header. The rows above that are titles."""
        document = self.document
        if not self.head:
            raise ValueError(f"{document.name} is empty.")
        header = find_header(self.head, fit, document.place)
        self._check_computed(self.head[max(header.end - 1, 0)][0], header.names)
        width, wanted = len(header.names), select(header.names)
        check_rows(document.name, self.length, len(wanted), width)
        table = Table(document, header.names, {}, [], header.notes)
        lines: list[Any] = []
        columns = [io.BytesIO() for _ in range(width)]
        count = 0
        for batch in chain([self.head[header.end :]], self._batches(width)):
            if not batch:
                continue
            block = batch if isinstance(batch, Block) else _as_block(table, batch, wanted)
            count += len(block.lines)
            check_rows(document.name, count, len(wanted), width)
            for column, cells in zip(columns, block.columns, strict=True):
                column.writelines([b"\0", cells] if lines else [cells])
            lines.append(block.lines)
        if lines and lines[-1][-1] - lines[0][0] == count - 1:
            table.lines = range(lines[0][0], lines[-1][-1] + 1)
        elif lines:
            table.lines = np.concatenate(lines)
        table.columns = {index: column.getvalue() for index, column in enumerate(columns)}
        return table

    def _batches(self, width: int) -> Iterator[Block | list[Row]]:
        """What follows the head."""
        return iter(lambda: list(islice(self._rows, batch_size(width))), [])

    def _check_computed(self, line: int, cells: list[str]) -> None:
        if UNCOMPUTED in cells:
            place = self.document.place(line, f"cell {cells.index(UNCOMPUTED) + 1}")
            raise ValueError(f"{place}: {untrusted(UNCOMPUTED)}")


def batch_size(width: int) -> int:
    return min(1 + _BATCH_CELLS // width, 200)


def _as_block(table: Table, rows: list[Row], wanted: Collection[int]) -> Block:
    width = len(table.header)
    lines, records = zip(*rows, strict=True)
    if (lengths := set(map(len, records))) != {width}:
        _even_out(table, rows, may_trail=len(lengths) == 1 or width - 1 in wanted)
    return Block(np.array(lines), list(map(join, islice(zip(*records, strict=False), width))))


def _even_out(table: Table, rows: list[Row], may_trail: bool) -> None:
    """Pad short rows. In a text file, a row of another width may have had its cells shifted."""
    width, delimiter = len(table.header), table.document.delimiter
    named = max((i + 1 for i, name in enumerate(table.header) if name), default=0)
    for line, cells in rows:
        if len(cells) < width:
            if delimiter and len(cells) < named and not any(_SHORT in n for n in table.notes):
                table.notes.append(
                    f"{table.document.place(line)} has {len(cells)} cells, but the header has "
                    f"{named}. {_SHORT}"
                )
            cells += [""] * (width - len(cells))
        # An unused, empty last column would absorb a shift and leave only a blank cell over.
        elif delimiter and len(cells) > width and not is_blank(cells[width - (not may_trail) :]):
            raise ValueError(
                f"{table.document.place(line)} has {len(cells)} cells, but the header has "
                f"{width}. Put double quotes around a name or number that holds {delimiter!r}."
            )
