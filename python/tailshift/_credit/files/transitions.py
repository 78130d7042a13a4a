"""A transition matrix as people save it: with titles, in percent, rounded, with withdrawals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ..._base.arrays import Floats, listing
from ..cells import cell_text, join, label_key, tidy
from ..migration import MAX_STATES
from .grades import grade_rank, is_default, is_withdrawn, stand_in
from .header import Row, split_header
from .notation import number
from .numbers import NumberColumn, parse_numbers
from .sources import open_source
from .table import Document, Source

_FORM = (
    "A transition matrix has the states in its first row, from the best to default, and a row of "
    "probabilities for each rating."
)
#: Rows and columns beside the matrix.
_MARGIN = re.compile(
    r"(row)?(total|sum)\w*|(\w*of)?(issuers?|obligors?|obs\w*)(count)?|count|n|spreads?"
)
_LEAST_ROUNDING, _MOST_ROUNDING = 0.005, 0.03  # by which a row may miss 1


@dataclass
class TransitionTable:
    name: str
    states: tuple[str, ...]  # from the best to default
    ratings: tuple[str, ...]  # those with a row, and default
    shares: Floats  # ratings x states, without withdrawals, but rounded as they were written

    def probabilities(self, notes: list[str]) -> Floats:
        sums = self.shares.sum(axis=1)
        if (missed := np.flatnonzero(np.abs(sums - 1) > 1e-6)).size:
            notes.append(
                f"{self.name}: the rows {listing((self.ratings[i] for i in missed), 30)} miss 100% "
                f"by up to {100 * np.abs(sums - 1).max():.2g}%, and were rescaled to add up to it."
            )
        scaled: Floats = self.shares / np.where(np.abs(sums - 1) > 1e-12, sums, 1)[:, None]
        return scaled


def read_transitions(
    source: Any, decimal: str | None, encoding: str | None, notes: list[str]
) -> TransitionTable:
    with open_source(as_columns(source), "transitions", fit, encoding) as file:
        return transitions_of(file, decimal, notes)


def as_columns(source: Any) -> Any:
    """A mapping {rating: {state: probability}} as a dict of columns. Anything else stays."""
    if not isinstance(source, Mapping) or not all(hasattr(row, "keys") for row in source.values()):
        return source
    rows = sorted(source.values(), key=len, reverse=True)
    states = dict.fromkeys(chain.from_iterable(row.keys() for row in rows))
    columns = {cell_text(s): [row.get(s) for row in source.values()] for s in states}
    return {"": list(source)} | columns


def fit(rows: list[Row]) -> tuple[bool, int]:
    """Rows labelled like columns, which add up to about 1 or 100, unlike those of a correlation."""
    top, side, matches = _locate(rows)
    if not matches:
        return False, 0
    header = _header(rows, top, side)
    keep = [j for j in range(side + 1, len(header)) if not _is_margin(header[j])]
    sums = [sum(number(_cell(cells, j)) or 0 for j in keep) for _, cells in rows[top + 1 :]]
    whole = sum(min(abs(total - 1), abs(total / 100 - 1)) < _MOST_ROUNDING for total in sums)
    return 2 * whole > matches, matches + whole


def _locate(rows: list[Row]) -> tuple[int, int, int]:
    """The header's row and the labels' column, and in how many ratings those two agree."""
    best = (0, 0, 0)
    labels = [[label_key(cell) for cell in cells[:5]] for _, cells in rows]
    for top, (_, cells) in enumerate(rows[:30]):
        keys = [label_key(cell) for cell in cells[: 2 * MAX_STATES]]
        for side in range(min(len(keys) - 1, 5)):
            states = [key for key in keys[side:] if key]
            names = {row[side] for row in labels[top + 1 :] if len(row) > side + 1}
            is_header = not any(re.fullmatch(r"-?\d*[.,]\d+%?|\d+%", key) for key in states)
            if is_header and len(names & set(states)) > best[2]:
                best = (top, side, len(names & set(states)))
    return best


def _header(rows: list[Row], top: int, side: int) -> list[str]:
    header = [tidy(cell) for cell in rows[top][1]]
    below = {label_key(_cell(cells, side)) for _, cells in rows[top + 1 :]} - {""}
    return ["", *header] if label_key(header[side]) in below else header  # R writes no corner


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _is_margin(label: str) -> bool:
    return bool(_MARGIN.fullmatch(split_header(label)[0]))


def transitions_of(source: Source, decimal: str | None, notes: list[str]) -> TransitionTable:
    document = source.document
    labels, ratings, body = _find_body(document, source.grid(MAX_STATES, "states"))

    def place(k: int) -> str:
        return document.place(body[k // len(labels)][0], f'column "{labels[k % len(labels)]}"')

    def parse(power: int) -> Floats:
        cells = join(chain.from_iterable(cells for _, cells in body))
        column = NumberColumn(cells, place, power=power, if_empty=None)
        (values,) = parse_numbers([column], document, decimal, [])
        return np.nan_to_num(values.reshape(len(body), -1)).clip(-1e100, 1e100)

    shares = parse(0)
    if np.median(shares.sum(axis=1)) > 10:
        shares = parse(-2)
    if (negative := np.flatnonzero(shares < 0)).size:
        raise ValueError(f"{place(int(negative[0]))} is negative, so it is no probability. {_FORM}")
    _check_sums(document, [line for line, _ in body], shares)

    withdrawn = np.array(list(map(is_withdrawn, labels)))
    if shares[:, withdrawn].any():
        kept = 1 - shares[:, withdrawn].sum(axis=1) / shares.sum(axis=1)
        if kept.min() < 1e-9:
            raise ValueError(f"{document.place(body[kept.argmin()][0])} holds only withdrawals.")
        shares /= kept[:, None]
        notes.append(
            f"{document.name}: the withdrawn ratings of {listing(np.array(labels)[withdrawn])}, up "
            f"to {100 * (1 - kept.min()):.3g}% of a row, were left out, and the rest of each row "
            "was rescaled in proportion."
        )
    states = [label for label in labels if not is_withdrawn(label)]
    return _in_order(document.name, states, ratings, shares[:, ~withdrawn], notes)


def _find_body(document: Document, rows: list[Row]) -> tuple[list[str], list[str], list[Row]]:
    """The columns' labels, the rows' labels as the columns spell them, and the rows' cells."""
    top, side, matches = _locate(rows)
    if not matches:
        raise ValueError(f"{document.name} has no row that is named like a column. {_FORM}")
    header = _header(rows, top, side)
    body = [
        (line, cells)
        for line, cells in rows[top + 1 :]
        if any(number(cell) is not None for cell in cells[side + 1 :])
        and not (_is_margin(cells[side]) or is_withdrawn(cells[side]))
    ]
    columns = [
        j
        for j in range(side + 1, max((len(cells) for _, cells in [(0, header), *body])))
        if not _is_margin(_cell(header, j))
        and (_is_state(_cell(header, j)) or any(number(_cell(c, j)) is not None for _, c in body))
    ]
    labels = [_cell(header, j) for j in columns]
    spelling = {label_key(label): label for label in labels}
    if not body or len(labels) < 2 or "" in spelling or len(spelling) < len(labels):
        raise ValueError(
            f"{document.place(rows[top][0])} must name each column of numbers once, but has "
            f"{listing(labels, 30) or 'none'}. {_FORM}"
        )
    ratings: list[str] = []
    for line, cells in body:
        given = tidy(cells[side])
        rating = spelling.get(label_key(given)) or stand_in(given, labels)
        if rating is None:
            raise ValueError(
                f'{document.place(line)}: the row "{given}" has no column among '
                f"{listing(labels, 30)}. Name each rating alike in both places."
            )
        if rating in ratings:
            raise ValueError(
                f'{document.place(line)} is a second row for "{given}". Keep one matrix, for the '
                "horizon that you want."
            )
        ratings.append(rating)
    return labels, ratings, [(line, [_cell(cells, j) for j in columns]) for line, cells in body]


def _is_state(label: str) -> bool:
    return is_default(label) or grade_rank(label) is not None


def _check_sums(document: Document, lines: list[int], shares: Floats) -> None:
    digit = next(
        (10.0**-d for d in range(2, 9) if np.allclose(shares.round(d), shares, 0, 1e-12)), 0
    )
    slack = np.clip(digit / 2 * shares.shape[1], _LEAST_ROUNDING, _MOST_ROUNDING) + 1e-9
    if (wrong := np.flatnonzero(~(np.abs(shares.sum(axis=1) - 1) <= slack))).size:
        cure = f"Correct it, or add the column that is missing. {_FORM}"
        if np.all(np.abs(shares.sum(axis=0)[:-1] - 1) <= slack):
            cure = "The columns do: transpose the matrix, so that each row is a rating of today."
        raise ValueError(
            f"{document.place(lines[wrong[0]])} adds up to {100 * shares[wrong[0]].sum():.6g}%, "
            f"but each row of a transition matrix adds up to 100%. {cure}"
        )


def _in_order(
    name: str, states: list[str], ratings: list[str], shares: Floats, notes: list[str]
) -> TransitionTable:
    """The order matters, since a worse draw must lead to a worse state."""
    rows = dict(zip(ratings, shares, strict=True))
    # On a scale from A to G, D is a rating like any other.
    live = [
        s for k, s in enumerate(states[1:-1], 1) if s in rows and rows[s][k] < 1 - _MOST_ROUNDING
    ]
    defaults = [state for state in states if is_default(state) and state not in live] or states[-1:]
    if len(defaults) > 1:
        raise ValueError(f"{name} has the default states {listing(defaults)}. Add them into one.")
    (default,) = defaults
    absorbing = np.eye(len(states))[states.index(default)]
    leaves = default in rows and not np.allclose(rows[default], absorbing, 0, _LEAST_ROUNDING)
    if not is_default(default) and (leaves or (default not in rows and grade_rank(default))):
        raise ValueError(
            f'{name} has no default state: its last, "{default}", is a rating that obligors can '
            'leave. Add the column "D", or give that name to the column that is default.'
        )
    if leaves:
        notes.append(f'{name}: the row "{default}" was not used, since a default is final here.')
    rows[default] = absorbing

    order = [state for state in states if state != default]
    if states[0] == default:  # from the worst to the best
        order.reverse()
    if all(map(grade_rank, order)):
        order.sort(key=lambda state: grade_rank(state) or (0, ""))
    elif all(map(str.isdecimal, order)) and order == sorted(order):  # as text: 1, 10, 2
        order.sort(key=int)
    pds = [rows[state][states.index(default)] for state in order if state in rows]
    if len(pds) > 1 and pds[0] > pds[-1]:
        raise ValueError(
            f"{name}: its first rating is likelier to default than its last. Put the states in "
            f"order, from the best to default. They are {listing([*order, default], 30)}."
        )
    order.append(default)
    if order != states:
        notes.append(f"{name}: the states were put in the order {listing(order, 30)}.")
    known = tuple(state for state in order if state in rows)
    table = np.array([rows[state] for state in known])[:, list(map(states.index, order))]
    return TransitionTable(name, tuple(order), known, table)
