"""Finding a totals row, which would count the book twice."""

import re
from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats
from ..book import MAX_MAGNITUDE
from .cells import SEPARATOR
from .table import Table

_STEMS = ("tota", "sum", "gesamt", "somme", "razem", "итого", "合")  # a quick test for _LABEL
_LABEL = re.compile(
    r"\b((sub|grand)?total[es]?|sum(me|ma|a)?|(ins)?gesamt(summe|ergebnis)?|zwischensumme|somme"
    r"|(sub)?totaal|razem|итого|合计|合計)\b"
)
_ROUNDING = 1e-3  # the rows may be printed with fewer digits than went into their total


def _labelled_rows(table: Table) -> Iterator[tuple[int, int]]:
    for index, column in table.columns.items():
        offset = 0
        for block in map(str.lower, column if isinstance(column, list) else ()):
            if any(stem in block for stem in _STEMS):
                for row, cell in enumerate(block.split(SEPARATOR), offset):
                    if _LABEL.search(cell):
                        yield row, index
            offset += block.count(SEPARATOR) + 1


def check_totals(table: Table, exposure: Floats) -> None:
    """A label is not enough, since firms are called Total: the amount must look like a sum too."""
    if np.abs(exposure).max() > MAX_MAGNITUDE:
        return  # the sums would overflow, and the portfolio's own checks refuse it
    last, running = len(exposure) - 1, np.cumsum(exposure)

    def adds_up(row: int, tolerance: float) -> bool:
        above, others = running[row] - exposure[row], running[last] - exposure[row]
        sums = [others] * (last > 1 or row == last) + [above] * (row > 1)
        return any(abs(exposure[row] - total) < tolerance * abs(total) for total in sums)

    for row, column in _labelled_rows(table):
        # A last row that outweighs all the others is a total from before rows were removed.
        if adds_up(row, _ROUNDING) or (row == last > 1 and exposure[row] > running[row - 1] > 0):
            raise ValueError(
                f'{table.place(row, column)}: "{table.cell(row, column)}" looks like a totals '
                "row, which would count exposures twice. Delete it, or rename it if it is a loan."
            )
        if row == last and table.cell(row, column).lower().rstrip(":") in ("total", "totals"):
            table.notes.append(
                f"{table.place(row)} was read as a loan. If it is a total, delete it."
            )
    if last >= 5 and adds_up(last, 1e-9):
        table.notes.append(
            f"{table.place(last)} was read as a loan, but its exposure is the sum of all the "
            "others. If it is a totals row, delete it."
        )
