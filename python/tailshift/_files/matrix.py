"""The factors' correlation: a number, a matrix, or a file with or without labels."""

import os
from collections.abc import Hashable
from itertools import islice
from typing import Any

import numpy as np

from .._arrays import listing
from .._correlation import (
    Entry,
    IndefiniteError,
    Matrix,
    check_correlation,
    nearest_correlation,
    split_labels,
)
from .._factors import MAX_FACTORS, check_factor_count
from .cells import SEPARATOR, cell_text, label_key, tidy
from .notation import notation_of, shapes_of
from .numbers import NumberColumn, parse_numbers
from .sources import describe, is_file, open_rows
from .table import HEAD_ROWS, Document, Row

_FORM = "It must be square, with the factors' names in the first row, the first column or both."


def read_correlation(
    source: Any, repair: bool, decimal: str | None, encoding: str | None, notes: list[str]
) -> Matrix:
    """A checked matrix, or for one number a `Matrix` of no dimensions."""
    if isinstance(source, str) and not os.path.exists(source) and _number(source) is not None:
        source = _number(source)
    name, entry = describe(source) if is_file(source) else "correlation", None
    if is_file(source):
        (labels, values), entry = _read_file(source, decimal, encoding, notes)
    else:
        labels, values = split_labels(source, name)
        if values.ndim == 0:
            return Matrix(None, values)
    check_factor_count(len(values), name)
    if labels is not None:
        labels = [tidy(cell_text(label)) for label in labels]
        _check_distinct(labels, name)
    if values.shape == values.T.shape:
        values = np.where(np.isnan(values), values.T, values)  # one triangle is enough
    try:
        return Matrix(labels, check_correlation(Matrix(labels, values), name, entry))
    except IndefiniteError:
        if not repair:
            raise
    repaired = nearest_correlation(values)
    notes.append(
        f"{name} was repaired: its smallest eigenvalue was {np.linalg.eigvalsh(values)[0]:.3g}, "
        f"and no entry has moved by more than {np.abs(repaired - values).max():.2g}."
    )
    return Matrix(labels, repaired)


def _check_distinct(labels: list[Any], name: str) -> None:
    seen: set[str] = set()
    for label in labels:
        if label_key(label) in seen:
            raise ValueError(f'{name} names the factor "{label}" twice. Keep one.')
        seen.add(label_key(label))


def _number(cell: str) -> float | None:
    notation = notation_of(shapes_of(cell), grouped=False)
    return notation.value(cell, ".", 0) if notation and not notation.currency else None


def _is_entry(cell: str) -> bool:
    """Whether it could be a correlation, as opposed to a name or a sector's number."""
    value = _number(cell)
    return value is not None and abs(value) < 2


def _fit(rows: list[Row]) -> tuple[bool, int]:
    counts = [sum(map(_is_entry, cells[:20])) for _, cells in rows[:20]]
    numeric = sum(count > 0 for count in counts)
    has_one = any(_number(cell) == 1 for _, cells in rows[:20] for cell in cells[:20])
    return has_one and max(counts) >= numeric - 1, sum(counts)


def _read_file(
    source: Any, decimal: str | None, encoding: str | None, notes: list[str]
) -> tuple[Matrix, Entry]:
    with open_rows(source, _fit, encoding) as (document, stream):
        rows = list(islice(stream, MAX_FACTORS + HEAD_ROWS + 1))
    if len(rows) > MAX_FACTORS + HEAD_ROWS:
        raise ValueError(
            f"{document.name} has more rows than the limit of {MAX_FACTORS:,} factors."
        )
    labels, body = _layout(document, _trim(rows))
    size = len(body)
    check_factor_count(size, document.name)
    for line, cells in body:
        if len(cells) > size:
            raise ValueError(
                f"{document.place(line)} has {len(cells)} values, but the matrix has {size} "
                f"rows. {_FORM}"
            )

    def entry(i: int, j: int) -> str:
        return document.place(body[i][0], f'column "{labels[j]}"' if labels else f"value {j + 1}")

    filled = np.zeros((size, size), bool)
    blocks = []
    for i, (_, cells) in enumerate(body):
        present = [j for j, cell in enumerate(cells) if tidy(cell)]
        filled[i, present] = True
        if present:
            blocks.append(SEPARATOR.join(cells[j] for j in present))
    if not blocks:
        raise ValueError(f"{document.name} holds no correlations. {_FORM}")
    if (gaps := np.argwhere(~(filled | filled.T | np.eye(size, dtype=bool)))).size:
        raise ValueError(
            f"{entry(*gaps[0])} is empty, and so is its mirror image across the diagonal. "
            "Fill in one of them, with 0 if the two factors are independent."
        )
    column = NumberColumn(blocks, lambda k: entry(*np.argwhere(filled)[k]))
    values = np.where(np.eye(size), 1.0, np.nan)
    (values[filled],) = parse_numbers([column], document, decimal, notes)
    names: list[Hashable] | None = None if labels is None else list(labels)
    return Matrix(names, values), lambda i, j: entry(i, j) if filled[i, j] else entry(j, i)


def _trim(rows: list[Row]) -> list[Row]:
    """Without the empty cells that end each row, and the empty columns left of the numbers."""
    for _, cells in rows:
        while cells and not tidy(cells[-1]):
            cells.pop()
    rows = [row for row in rows if row[1]]
    starts = [next(j for j, cell in enumerate(cells) if tidy(cell)) for _, cells in rows]
    wide = [start for start, (_, cells) in zip(starts, rows, strict=True) if len(cells) > start + 1]
    margin = min(wide, default=0)
    return [(line, cells[min(margin, s) :]) for s, (line, cells) in zip(starts, rows, strict=True)]


def _layout(document: Document, rows: list[Row]) -> tuple[list[str] | None, list[Row]]:
    """The labels, if any, and the rows of values in the order of the columns."""
    keys = [label_key(cells[0]) for _, cells in rows]
    for top, (_, cells) in enumerate(rows[:HEAD_ROWS]):
        for labels in (cells, cells[1:]):  # without and with a corner cell
            below = keys[top + 1 : top + 1 + len(labels)]
            wanted = [label_key(label) for label in labels]
            if labels and sorted(wanted) == sorted(below) and not all(map(_is_entry, cells)):
                _check_distinct([tidy(label) for label in labels], document.name)
                body = rows[top + 1 :]
                if len(body) > len(labels):
                    raise ValueError(
                        f'{document.place(body[len(labels)][0])}: "{tidy(body[len(labels)][1][0])}"'
                        " has no column in the matrix. Add one, or delete the line."
                    )
                ordered = [body[below.index(key)] for key in wanted]
                return [tidy(label) for label in labels], [(n, row[1:]) for n, row in ordered]

    start = next((i for i, (_, cells) in enumerate(rows) if _holds_values(cells)), None)
    if start is None:
        raise ValueError(f"{document.name} holds no correlations between -1 and 1. {_FORM}")
    body = rows[start:]
    header = [tidy(cell) for cell in rows[start - 1][1] if tidy(cell)] if start else []
    names = [tidy(cells[0]) for _, cells in body]
    if any(name and not _is_entry(name) for name in names[:2]):
        if len(header) > 1 and len(header) >= max(len(cells) for _, cells in body) - 1:
            raise ValueError(
                f"{document.place(rows[start - 1][0])} names the columns {listing(header)}, but "
                f"the rows are {listing(names)}. {_FORM}"
            )
        return names, [(line, cells[1:]) for line, cells in body]
    if len(header) > 1 and len(header) != len(body):
        raise ValueError(
            f"{document.place(rows[start - 1][0])} names {len(header)} factors, but {len(body)} "
            f"rows follow. {_FORM}"
        )
    return header if len(header) == len(body) else None, body


def _holds_values(cells: list[str]) -> bool:
    return any(map(_is_entry, cells)) and all(_is_entry(c) or not tidy(c) for c in cells[1:])
