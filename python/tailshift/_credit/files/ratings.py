"""PDs or spreads from a table of ratings, and a portfolio's ratings as a table spells them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.arrays import Coded, listing
from ..cells import label_key
from . import transitions
from .grades import stand_in
from .header import Row, split_header
from .labels import first_row, read_labels, relabel
from .origin import TableOrigin
from .roles import Roles, show_header
from .sources import by_best_row, open_source, read_table, table_name
from .table import Table
from .unused import unused_notes


def read_ratings(
    source: Any,
    role: str,
    rating_header: str,
    decimal: str | None,
    encoding: str | None,
    notes: list[str],
) -> dict[str, float]:
    """Each rating's "pd" or "spread", as `role` says. A transition matrix gives PDs too.

    The table's rating column may be called like the portfolio's, `rating_header`.
    """
    source = transitions.as_columns(source)
    if hasattr(source, "items") and not hasattr(source, "columns"):  # a mapping or a series
        pairs = list(source.items())
        if not any(isinstance(value, list | tuple | np.ndarray) for _, value in pairs):
            source = {"rating": [pair[0] for pair in pairs], role: [pair[1] for pair in pairs]}
    name = table_name(source, "ratings")
    used: dict[str, int] = {}

    def find(header: list[str]) -> dict[str, list[int]]:
        found = Roles({"rating": rating_header}).candidates(header) | Roles().candidates(header)
        letters = (split_header(cell)[0] for cell in header)
        found["spread"] = [
            i for i, text in enumerate(letters) if re.fullmatch("(credit)?spreads?", text)
        ]
        found = {key: found[key] for key in ("rating", role) if found.get(key)}
        if set(found) == {role}:  # a single other column, or one without a name, is the rating
            others = [i for i in range(len(header)) if i not in found[role]]
            named = [i for i in others if header[i]]
            if len(others) == 1 or len(named) == 1 or (others and not header[0]):
                found["rating"] = named if len(named) == 1 and role == "pd" else others[:1]
        return found

    def fit(header: list[str]) -> tuple[bool, int]:
        found = find(header)
        return len(found) == 2 and "exposure" not in Roles().candidates(header), len(found)

    def fit_either(rows: list[Row]) -> tuple[bool, int]:
        """A plain table is preferred, but a matrix beats what is neither."""
        complete, score = by_best_row(fit)(rows)
        return complete, 1000 * complete + score + (role == "pd") * transitions.fit(rows)[1]

    def select(header: list[str]) -> list[int]:
        found = find(header)
        if [len(indices) for indices in found.values()] != [1, 1]:
            raise ValueError(
                f'{name}: ratings need one column "rating" and one column "{role}". '
                f"{show_header(header)}"
            )
        used.update({key: indices[0] for key, indices in found.items()})
        return list(used.values())

    with open_source(source, "ratings", fit_either, encoding) as file:
        if role == "pd" and not fit_either(file.head)[0] and transitions.fit(file.head)[1] > 1:
            matrix = transitions.transitions_of(file, decimal, notes)
            return dict(zip(matrix.ratings, matrix.shares[:, -1].tolist(), strict=True))
        table = read_table(file, fit, select)
    origin = TableOrigin(table, used)
    (values,) = origin.numbers([used[role]], decimal, may_be_empty=role == "spread")
    if role == "pd":
        origin.check_fraction(role, values, "a probability")
    elif (large := np.flatnonzero(np.abs(values) > 1)).size:
        raise ValueError(
            f"{origin.place(role, int(large[0]))}: {values[large[0]]:g} is too large for a spread. "
            'Give the unit in the header, as in "spread (bp)" or "spread (%)".'
        )
    notes += table.notes + unused_notes(table, used.values(), open_roles=())
    notes += [
        f"{table.place(None, index)} is not used: the {other} comes from the portfolio."
        for other, indices in Roles().candidates(table.header).items()
        if other in ("lgd", "recovery", "loading", "asset_correlation")
        for index in indices
    ]
    return _by_rating(table, used["rating"], values.tolist(), role)


def _by_rating(table: Table, column: int, values: list[float], role: str) -> dict[str, float]:
    ratings, found = read_labels(table, column), dict[str, tuple[str, float]]()
    for row, value in enumerate(values):
        spelling, earlier = found.setdefault(label_key(ratings[row]), (ratings[row], value))
        if earlier != value and earlier is not value:
            raise ValueError(
                f'{table.place(row, column)}: "{ratings[row]}" has the {role} {value:.10g}, but an '
                f'earlier row gives "{spelling}" {earlier:.10g}. Keep one of them.'
            )
    return {rating: value for rating, value in found.values() if not np.isnan(value)}


def spelled_as(ratings: Sequence[str], known: Sequence[str]) -> list[str | None]:
    spelling = {label_key(label): label for label in known}
    return [spelling.get(label_key(rating)) or stand_in(rating, known) for rating in ratings]


def look_up(table: Table, column: int, name: str, known: Sequence[str]) -> Coded:
    """The rating of each row of a portfolio, as one of those that the table `name` has."""
    cells = read_labels(table, column)
    pairs = list(zip(cells.labels, spelled_as(cells.labels, known), strict=True))
    if unknown := [rating for rating, found in pairs if found is None]:
        raise ValueError(
            f'{table.place(first_row(cells, unknown[0]), column)}: the rating "{unknown[0]}" is '
            f"not in {name}, which has {listing(known, 30)}. Correct it, or add "
            f"{listing(unknown)} there."
        )
    if other := [f'"{a}" by its row "{b}"' for a, b in pairs if label_key(a) != label_key(str(b))]:
        table.notes.append(f"{table.place(None, column)}: {name} rates {', '.join(other)}.")
    return relabel(cells, [found for _, found in pairs])
