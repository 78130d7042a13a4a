"""Columns of cells as numbers. A file's unambiguous numbers settle its ambiguous ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from ... import _core
from ..._base.arrays import Floats
from ..cells import Column, as_bytes, cell_at, decode, tidy, untrusted
from .notation import NO_NUMBER, Notation, notation_of
from .table import Document

_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass
class NumberColumn:
    cells: Column
    place: Callable[[int], str]
    amount: bool = False  # money or a count, as opposed to a fraction such as a PD
    power: int = 0  # of the unit in the header
    #: The cure for an empty cell. With None, it and a dash are read as NaN.
    if_empty: str | None = "Fill it in, or delete the row if it is a total or a remark."

    # Found by survey(): the notation of each distinct shape, and each row's index among them.
    notations: list[Notation] = field(default_factory=list)
    codes: Any = None

    def survey(self) -> None:
        if not isinstance(self.cells, bytes) and not self.power:
            if self.if_empty and (missing := np.flatnonzero(np.isnan(self.cells))).size:
                self._refuse(int(missing[0]))
            return
        self.cells = as_bytes(self.cells)
        shapes, codes = _core.distinct_cells(self.cells, True)
        self.codes, self.notations = codes, []
        for code, shape in enumerate(map(decode, shapes.split(b"\0"))):
            notation = notation_of(shape, self.amount)
            if self.if_empty is None and tidy(shape) in ("", "-", "\u2013", "\u2014"):
                notation = NO_NUMBER
            if not notation or (notation.power if self.amount else notation.currency):
                self._refuse(self.example(code)[0])
            self.notations.append(notation)
        self._refuse_mixture(self.marks(), "have different decimal marks. Use one throughout")
        self._refuse_mixture(
            self.first(lambda n: n.currency), "are in different currencies. Convert them to one"
        )

    def example(self, code: int) -> tuple[int, str]:
        """The first row and cell of a shape."""
        row = int(np.argmax(self.codes == code))
        return row, tidy(cell_at(self.cells, row))

    def _refuse(self, row: int) -> NoReturn:
        if not (cell := tidy(cell_at(self.cells, row))):
            raise ValueError(f"{self.place(row)} is empty. {self.if_empty}")
        example = "an amount such as 1250000.50" if self.amount else "one such as 0.025 or 2.5%"
        problem = untrusted(cell) or (
            f'"{cell:.60}" is not a number that fits here. Write {example}, or delete the row if '
            "it is a heading or a remark."
        )
        raise ValueError(f"{self.place(row)}: {problem}")

    def first(self, kind: Callable[[Notation], str | None]) -> dict[str, int]:
        """The first shape of each kind of notation."""
        found: dict[str, int] = {}
        for code, notation in enumerate(self.notations):
            if key := kind(notation):
                found.setdefault(key, code)
        return found

    def marks(self) -> dict[str, int]:
        """The decimal marks that some cell proves."""
        return self.first(lambda n: n.marks if len(n.marks) == 1 and not n.typed else None)

    def _refuse_mixture(self, kinds: dict[str, int], problem: str) -> None:
        if len(kinds) > 1:
            (row, cell), (other_row, other), *_ = map(self.example, kinds.values())
            raise ValueError(
                f'{self.place(other_row)}: "{other}" and "{cell}" ({self.place(row)}) {problem}.'
            )

    def convert(self, mark: str) -> Floats:
        if not isinstance(self.cells, bytes):
            return self.cells.astype(np.float64)
        recipes = [notation.recipe(mark, self.power) for notation in self.notations]
        values = _core.cell_numbers(self.cells, self.codes, recipes)
        if min(signs := [notation.sign for notation in self.notations]) < 0:
            values *= np.array(signs)[self.codes]
        return values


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


def guess_numbers(cells: Column, amount: bool = False, power: int = 0) -> Floats | None:
    """For judging a column that the model does not read: NaN where empty, and None for text."""
    column = NumberColumn(cells, str, amount, power, if_empty=None)
    try:
        column.survey()
    except ValueError:
        return None
    return column.convert(next(iter(column.marks()), "."))


def _choose_mark(
    column: NumberColumn, proven: set[str], document: Document, decimal: str | None
) -> str:
    doubtful = [code for code, notation in enumerate(column.notations) if notation.ambiguous]
    if not doubtful:
        return "."
    own = column.marks()
    if decimal and own and decimal not in own:
        row, cell = column.example(*own.values())
        raise ValueError(
            f'{column.place(row)}: "{cell}" does not have the decimal {_MARK_NAMES[decimal]} that '
            "decimal= (--decimal) states."
        )
    marks = {decimal} if decimal else set(own) or proven
    if len(marks) == 1:
        return marks.pop()
    if not marks and document.delimiter == ",":  # a bare 1.234 between commas is standard CSV
        doubtful = [
            code
            for code in doubtful
            if not column.notations[code].bare or "," in column.example(code)[1]
        ]
        if not doubtful:
            return "."
    row, cell = column.example(doubtful[0])
    point, comma = (column.convert(mark)[row] for mark in ".,")
    raise ValueError(
        f'{column.place(row)}: "{cell}" is ambiguous, and no other number settles it. Give '
        f'decimal="." (--decimal .) if it means {point:g}, or decimal="," (--decimal ,) if it '
        f"means {comma:g}."
    )


def _note_mixed_units(column: NumberColumn, values: Floats, notes: list[str]) -> None:
    """Among percentages, a bare 0.5 may have lost its sign."""
    if column.power or not any(n.power and not n.typed for n in column.notations):
        return
    bare = np.array([n.power is None and not n.typed for n in column.notations])[column.codes]
    fractional = np.array([n.has_mark for n in column.notations])[column.codes]
    if (rows := np.flatnonzero(bare & fractional & (np.abs(values) > 0))).size:
        row = int(rows[0])
        notes.append(
            f'{column.place(row)}: "{tidy(cell_at(column.cells, row))}" stands among numbers with '
            f"a unit such as %, and was read as {100 * values[row]:g}%."
        )
