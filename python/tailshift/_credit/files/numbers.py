"""Columns of cells as numbers. A file's unambiguous numbers settle its ambiguous ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from ..._base.arrays import Floats
from .cells import SEPARATOR, Column, tidy
from .notation import Notation, notation_of, scale, shapes_of
from .table import Document

_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass
class NumberColumn:
    cells: Column
    place: Callable[[int], str]
    amount: bool = False  # money, as opposed to a fraction such as a PD
    power: int = 0  # of the unit in the header
    if_empty: str = "Fill it in, or delete the row if it is a total or a remark."

    # Found by survey(): each shape's notation, and the first row and cell that have it.
    notations: dict[str, Notation] = field(default_factory=dict)
    examples: dict[str, tuple[int, str]] = field(default_factory=dict)

    def survey(self) -> None:
        if not isinstance(self.cells, list):
            if (missing := np.flatnonzero(np.isnan(self.cells))).size:
                self._refuse(int(missing[0]), "")
            return
        offset = 0
        for block in self.cells:
            shapes = self._shapes(block)
            new = [shape for shape in dict.fromkeys(shapes) if shape not in self.notations]
            cells = block.split(SEPARATOR) if new else []
            for shape in new:
                row = shapes.index(shape)
                notation = notation_of(shape, self.amount)
                if not notation or (notation.power if self.amount else notation.currency):
                    self._refuse(offset + row, tidy(cells[row]))
                self.notations[shape] = notation
                self.examples[shape] = offset + row, cells[row]
            offset += len(shapes)
        self._refuse_mixture(self.marks(), "have different decimal marks. Use one throughout")
        self._refuse_mixture(
            self.first(lambda n: n.currency), "are in different currencies. Convert them to one"
        )

    def _shapes(self, block: str) -> list[str]:
        return shapes_of(block, self.amount).split(SEPARATOR)

    def _refuse(self, row: int, cell: str) -> NoReturn:
        if not cell:
            raise ValueError(f"{self.place(row)} is empty. {self.if_empty}")
        example = "an amount such as 1250000.50" if self.amount else "one such as 0.025 or 2.5%"
        raise ValueError(
            f'{self.place(row)}: "{cell:.60}" is not a number that fits here. Write {example}, or '
            "delete the row if it is a heading or a remark."
        )

    def first(self, kind: Callable[[Notation], str | None]) -> dict[str, tuple[int, str]]:
        """The first row and cell of each kind of notation."""
        found: dict[str, tuple[int, str]] = {}
        for shape, notation in self.notations.items():
            if key := kind(notation):
                found.setdefault(key, self.examples[shape])
        return found

    def marks(self) -> dict[str, tuple[int, str]]:
        """The decimal marks that some cell proves."""
        return self.first(lambda n: n.marks if len(n.marks) == 1 and not n.typed else None)

    def _refuse_mixture(self, kinds: dict[str, tuple[int, str]], problem: str) -> None:
        if len(kinds) > 1:
            (row, cell), (other_row, other), *_ = kinds.values()
            raise ValueError(
                f'{self.place(other_row)}: "{other}" and "{cell}" ({self.place(row)}) {problem}.'
            )

    def convert(self, mark: str) -> Floats:
        if not isinstance(self.cells, list):
            values = self.cells.astype(np.float64)
            if self.power:
                scaled = [scale(repr(value), self.power) for value in values.tolist()]
                return np.array(scaled)
            return values
        plain = not self.power and all(
            n.bare and (mark in shape or not n.ambiguous) for shape, n in self.notations.items()
        )
        blocks = []
        for block in self.cells:
            if plain:
                numbers = list(map(float, block.replace(",", ".").split(SEPARATOR)))
            else:
                pairs = zip(self._shapes(block), block.split(SEPARATOR), strict=True)
                numbers = [self.notations[s].value(cell, mark, self.power) for s, cell in pairs]
            blocks.append(np.array(numbers))
        return np.concatenate(blocks)


def parse_numbers(
    columns: Sequence[NumberColumn], document: Document, decimal: str | None, notes: list[str]
) -> list[Floats]:
    for column in columns:
        column.survey()
    proven = {mark for column in columns for mark in column.marks()}
    results = [
        column.convert(_choose_mark(column, proven, document, decimal)) for column in columns
    ]
    for column, values in zip(columns, results, strict=True):
        _note_mixed_units(column, values, notes)
    return results


def _choose_mark(
    column: NumberColumn, proven: set[str], document: Document, decimal: str | None
) -> str:
    doubtful = [shape for shape, notation in column.notations.items() if notation.ambiguous]
    if not doubtful:
        return "."
    own = column.marks()
    if decimal and own and decimal not in own:
        ((row, cell),) = own.values()
        raise ValueError(
            f'{column.place(row)}: "{cell}" does not have the decimal {_MARK_NAMES[decimal]} that '
            "decimal= (--decimal) states."
        )
    marks = {decimal} if decimal else set(own) or proven
    if len(marks) == 1:
        return marks.pop()
    if not marks and document.delimiter == ",":  # a bare 1.234 between commas is standard CSV
        doubtful = [shape for shape in doubtful if "," in shape or not column.notations[shape].bare]
        if not doubtful:
            return "."
    row, cell = column.examples[doubtful[0]]
    point, comma = (column.notations[doubtful[0]].value(cell, mark, 0) for mark in ".,")
    raise ValueError(
        f'{column.place(row)}: "{cell}" is ambiguous, and no other number settles it. Give '
        f'decimal="." (--decimal .) if it means {point:g}, or decimal="," (--decimal ,) if it '
        f"means {comma:g}."
    )


def _note_mixed_units(column: NumberColumn, values: Floats, notes: list[str]) -> None:
    """Among percentages, a bare 0.5 may have lost its sign."""
    if column.power or not any(n.power and not n.typed for n in column.notations.values()):
        return
    for shape, notation in column.notations.items():
        row, cell = column.examples[shape]
        if notation.power is None and notation.has_mark and not notation.typed and values[row]:
            notes.append(
                f'{column.place(row)}: "{cell}" stands among numbers with a unit such as %, and '
                f"was read as {100 * values[row]:g}%."
            )
            return
