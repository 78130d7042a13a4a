"""PDs from a table of ratings."""

from typing import Any

import numpy as np

from ..._base.arrays import Floats, factorize, listing
from .cells import label_key, tidy, tidy_cells, unpack
from .origin import TableOrigin
from .roles import Roles, show_header
from .sources import read_table, table_name
from .table import Table
from .unused import unused_notes


def read_ratings(
    source: Any, rating_header: str, decimal: str | None, encoding: str | None, notes: list[str]
) -> tuple[str, dict[str, tuple[str, float]]]:
    """The table's name, and each rating's spelling and PD under its `label_key`.

    Its rating column may be called like the portfolio's, `rating_header`.
    """
    if hasattr(source, "items") and not hasattr(source, "columns"):  # a mapping or a series
        pairs = list(source.items())
        source = {"rating": [pair[0] for pair in pairs], "pd": [pair[1] for pair in pairs]}
    name = table_name(source, "ratings")
    used: dict[str, int] = {}

    def find(header: list[str]) -> dict[str, list[int]]:
        found = Roles({"rating": rating_header}).candidates(header) | Roles().candidates(header)
        found = {role: found[role] for role in ("rating", "pd") if role in found}
        if set(found) == {"pd"} and len(header) == 2:  # the other column can only be the rating
            found["rating"] = [1 - found["pd"][0]]
        return found

    def fit(header: list[str]) -> tuple[bool, int]:
        found = find(header)
        return len(found) == 2 and "exposure" not in Roles().candidates(header), len(found)

    def select(header: list[str]) -> list[int]:
        found = find(header)
        if [len(indices) for indices in found.values()] != [1, 1]:
            raise ValueError(
                f'{name}: ratings need one column "rating" and one column '
                f'"pd". {show_header(header)}'
            )
        used.update({role: indices[0] for role, indices in found.items()})
        return list(used.values())

    table = read_table(source, "ratings", fit, select, encoding)
    origin = TableOrigin(table, used)
    (pds,) = origin.numbers([used["pd"]], decimal)
    origin.check_fraction("pd", pds, "a probability")
    notes += table.notes + unused_notes(table, used.values(), open_roles=("lgd", "loading"))

    ratings: dict[str, tuple[str, float]] = {}
    for row, (cell, pd) in enumerate(zip(unpack(table.columns[used["rating"]]), pds, strict=True)):
        if not tidy(cell):
            raise ValueError(f"{origin.place('rating', row)} is empty. Name the rating.")
        spelling, earlier = ratings.setdefault(label_key(cell), (tidy(cell), pd))
        if earlier != pd:
            raise ValueError(
                f'{origin.place("rating", row)}: "{tidy(cell)}" has the PD {pd:.10g}, but an '
                f'earlier row gives "{spelling}" {earlier:.10g}. Keep one of them.'
            )
    return name, ratings


def look_up(table: Table, column: int, name: str, ratings: dict[str, tuple[str, float]]) -> Floats:
    """The PD of each row of a portfolio."""
    cells = tidy_cells(table.columns[column])
    distinct, codes = factorize(cells, lambda row: table.place(row, column))
    keys = [label_key(str(rating)) for rating in distinct]
    if unknown := [
        rating for rating, key in zip(distinct, keys, strict=True) if key not in ratings
    ]:
        raise ValueError(
            f'{table.place(cells.index(str(unknown[0])), column)}: the rating "{unknown[0]}" is '
            f"not in {name}, which has {listing((known for known, _ in ratings.values()), 30)}. "
            f"Correct it, or add {listing(unknown)} there."
        )
    return np.array([ratings[key][1] for key in keys])[codes]
