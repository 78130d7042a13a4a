"""The factors' correlation: a number, a matrix, or a file with or without labels."""

import os
from collections.abc import Hashable
from itertools import chain, compress
from typing import Any

import numpy as np

from ..._models.correlation import (
    Entry,
    IndefiniteError,
    Matrix,
    check_correlation,
    nearest_correlation,
    split_labels,
)
from ..cells import cell_text, join, tidy
from ..factors import MAX_FACTORS, check_factor_count
from .frames import collected, is_arrow
from .grid import FORM, check_distinct, find_matrix, fit
from .notation import number
from .numbers import NumberColumn, parse_numbers
from .sources import describe, is_file, open_source

_PLACEHOLDERS = ("na", "nan", "n/a", "-")  # for the triangle that is left out


def read_correlation(
    source: Any, repair: bool, decimal: str | None, encoding: str | None, notes: list[str]
) -> Matrix:
    """A checked matrix, or for one number a `Matrix` of no dimensions."""
    if isinstance(source, str) and not os.path.exists(source) and number(source) is not None:
        source = number(source)
    name, entry = describe(source) if is_file(source) else "correlation", None
    source = collected(source)
    if is_file(source) or is_arrow(source):
        (labels, values), entry = _read_file(source, decimal, encoding, notes)
    else:
        labels, values = split_labels(source, name)
        if values.ndim == 0:
            return Matrix(None, values)
    check_factor_count(len(values), name)
    if labels is not None:
        labels = [tidy(cell_text(label)) for label in labels]
        check_distinct(labels, name)
    if values.ndim == 2 and values.shape == values.T.shape and _is_triangle(~np.isnan(values)):
        values = np.where(np.isnan(values), values.T, values)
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


def _is_triangle(filled: Any) -> bool:
    return not (np.triu(filled, 1).any() and np.tril(filled, -1).any())


def _read_file(
    source: Any, decimal: str | None, encoding: str | None, notes: list[str]
) -> tuple[Matrix, Entry]:
    with open_source(source, "correlation", fit, encoding) as file:
        document, rows = file.document, file.grid(MAX_FACTORS, "factors")
    labels, body = find_matrix(document, rows)
    size = len(body)
    check_factor_count(size, document.name)
    for line, cells in body:
        if len(cells) > size:
            raise ValueError(
                f"{document.place(line)} has {len(cells)} values, but the matrix has {size} "
                f"rows. {FORM}"
            )

    def entry(i: int, j: int) -> str:
        return document.place(body[i][0], f'column "{labels[j]}"' if labels else f"value {j + 1}")

    filled, marked = np.zeros((2, size, size), bool)
    for i, (_, cells) in enumerate(body):
        filled[i, : len(cells)] = [bool(tidy(cell)) for cell in cells]
        marked[i, : len(cells)] = [cell.strip().lower() in _PLACEHOLDERS for cell in cells]
    if _is_triangle(filled & ~marked):
        filled &= ~marked
    if not filled.any():
        raise ValueError(f"{document.name} holds no correlations. {FORM}")
    if (gaps := np.argwhere(~(filled | filled.T | np.eye(size, dtype=bool)))).size:
        raise ValueError(
            f"{entry(*gaps[0])} is empty, and so is its mirror image across the diagonal. "
            "Fill in one of them, with 0 if the two factors are independent."
        )
    entries = (compress(cells, keep) for (_, cells), keep in zip(body, filled, strict=True))
    column = NumberColumn(
        join(chain.from_iterable(entries)), lambda k: entry(*np.argwhere(filled)[k])
    )
    values = np.where(np.eye(size), 1.0, np.nan)
    (values[filled],) = parse_numbers([column], document, decimal, notes)
    values = np.where(np.isnan(values), values.T, values)
    names: list[Hashable] | None = None if labels is None else list(labels)
    return Matrix(names, values), lambda i, j: entry(i, j) if filled[i, j] else entry(j, i)
