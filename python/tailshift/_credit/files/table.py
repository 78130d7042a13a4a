"""Named columns of cells, which remember the line that each row came from."""

from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import itemgetter

from .cells import BLOCK_ROWS, SEPARATOR, Column, tidy, unpack
from .limits import check_rows

#: How far down a header is looked for, in rows that are not empty.
HEAD_ROWS = 100
_SHORT = "The last ones were taken as empty: check that the line is not cut short."

#: A line number and the cells on that line.
Row = tuple[int, list[str]]
#: Given the first rows: are they the table that is wanted, and how much of it is recognized?
Fit = Callable[[list[Row]], tuple[bool, int]]
#: The same for one row, as a header.
HeaderFit = Callable[[list[str]], tuple[bool, int]]
#: Given the header: which columns are worth the memory?
Select = Callable[[list[str]], Collection[int]]


@dataclass
class Document:
    """What messages and the reading of numbers need to know about a source."""

    name: str
    line_format: str = "row {}"
    delimiter: str | None = None  # of a text file
    assumed_encoding: str | None = None

    def place(self, line: int | None = None, column: str | None = None) -> str:
        parts = [self.name, None if line is None else self.line_format.format(line), column]
        return ", ".join(part for part in parts if part)


@dataclass
class Table:
    document: Document
    header: list[str]
    columns: dict[int, Column]
    lines: Sequence[int]
    notes: list[str] = field(default_factory=list)

    def place(self, row: int | None, column: int | None = None) -> str:
        name = None
        if column is not None:
            name = f'column "{self.header[column]}"'
        return self.document.place(None if row is None else self.lines[row], name)

    def cell(self, row: int, column: int) -> str:
        """Slow: for messages."""
        return tidy(next(islice(unpack(self.columns[column]), row, None)))


def with_label_columns(wanted: Collection[int], header: list[str]) -> set[int]:
    """The leading columns are kept even if unused, since a totals row has its label there."""
    return {*wanted, *range(min(3, len(header)))}


def is_blank(cells: Sequence[str]) -> bool:
    return not tidy("".join(cells))


def collect(document: Document, rows: Iterator[Row], fit: HeaderFit, select: Select) -> Table:
    """The table under the row that fits best as a header. The rows above that are titles."""
    head = list(islice(rows, HEAD_ROWS))
    if not head:
        raise ValueError(f"{document.name} is empty.")
    widths = [sum(bool(tidy(cell)) for cell in cells) for _, cells in head]
    fits = [fit(cells) for _, cells in head]
    start = next((i for i, (complete, _) in enumerate(fits) if complete), None)
    if start is None:  # take the likeliest row, so that `select` can say what it lacks
        start = max(range(len(head)), key=lambda i: (fits[i], widths[i]))
    header = [tidy(cell) for cell in head[start][1]]
    wanted = select(header)
    table = Table(document, header, {}, [])
    for (line, cells), width in zip(head[:start], widths, strict=False):
        if width >= widths[start] and any(tidy(cell)[:1].isdigit() for cell in cells):
            table.notes.append(f"{document.place(line)} is above the header and was not read.")
            break

    body = chain(head[start + 1 :], rows)
    blocks: dict[int, list[str]] = {index: [] for index in with_label_columns(wanted, header)}
    lines = array("q")
    while block := list(islice(body, BLOCK_ROWS)):
        numbers, records = zip(*block, strict=True)
        lines.extend(numbers)
        check_rows(document.name, len(lines), len(wanted))
        if (lengths := set(map(len, records))) != {len(header)}:
            _even_out(table, block, may_trail=len(lengths) == 1 or len(header) - 1 in wanted)
        for index, column in blocks.items():
            column.append(SEPARATOR.join(map(itemgetter(index), records)))
    table.columns, table.lines = dict(blocks), lines
    return table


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
