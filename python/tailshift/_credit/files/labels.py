"""Columns of ids, sectors and ratings. They are text, and each row needs a sound one."""

import re
from typing import Any, NoReturn

import numpy as np

from ..._base.arrays import Coded, factorize
from ..cells import (
    ERROR_VALUE,
    TYPED,
    as_integers,
    cell_at,
    distinct,
    label_key,
    untrusted,
)
from .table import Table

_SCIENTIFIC = re.compile(r"-?\d([.,]\d+)?[Ee]\+\d+")
_LONG = re.compile(r"\d{16,}([.,]0+)?")
_EXCEL_DIGITS = 15
_PLACEHOLDERS = ("na", "n/a", "nan", "null", "none", "<na>", "-", "?", "unknown", "tbd")


def read_labels(table: Table, column: int) -> Coded:
    forms = table.shapes(column)
    cells = distinct(table.columns[column], forms)
    if "" in distinct(forms).labels:
        _refuse(table, column, cells, "", "the label is empty or missing. Every row needs one.")
    if b"#" in forms or b"Err:" in forms:
        for label in filter(re.compile(ERROR_VALUE).fullmatch, cells.labels):
            _refuse(table, column, cells, label, str(untrusted(label)))
    if label := _rounded(table, column, cells):
        problem = (
            f'"{label}" is a long number that has been rounded, by a spreadsheet or as a float, so '
            "different labels may have become one. Export the column from its source as text."
        )
        _refuse(table, column, cells, label, problem)
    return cells


def _refuse(table: Table, column: int, cells: Coded, label: str, problem: str) -> NoReturn:
    raise ValueError(f"{table.place(first_row(cells, label), column)}: {problem}")


def first_row(cells: Coded, label: Any) -> int:
    return int(np.argmax(cells.codes == cells.labels.index(label)))


def _rounded(table: Table, column: int, cells: Coded) -> str | None:
    """A label that has lost digits."""
    values, forms = table.columns[column], table.shapes(column)
    if not isinstance(values, bytes) and values.dtype.kind == "f":
        large = np.abs(values) >= 2.0 ** (np.finfo(values.dtype).nmant + 1)
        return str(cells[int(np.argmax(large))]) if large.any() else None
    if b"+" in forms and (label := next(filter(_SCIENTIFIC.fullmatch, cells.labels), None)):
        return str(label)
    if b"9" * (_EXCEL_DIGITS + 1) not in forms:
        return None
    # Written out in full, rounded numbers end in zeros, or are all values that a float can hold.
    long = [re.split("[.,]", label)[0] for label in filter(_LONG.fullmatch, cells.labels)]
    in_zeros = all(not digits.lstrip("0")[_EXCEL_DIGITS:].strip("0") for digits in long)
    long = [digits for digits in long if _EXCEL_DIGITS < len(digits.lstrip("0")) < 300]
    if not long or not (in_zeros or all(2**53 < int(digits) == float(digits) for digits in long)):
        return None
    counts = np.bincount(cells.codes)
    suspects = [code for code, label in enumerate(cells.labels) if _LONG.fullmatch(label)]
    worst = cells.labels[max(suspects, key=counts.__getitem__)]
    is_typed = cell_at(values, first_row(cells, worst)).startswith(TYPED)
    in_workbook = is_typed and table.document.is_workbook
    return (
        worst if in_workbook or (counts[suspects].max() > 1 and isinstance(values, bytes)) else None
    )


def read_ids(table: Table, column: int) -> Coded:
    ids = read_labels(table, column)
    if len(ids.labels) == len(ids):
        return ids
    counts = np.bincount(ids.codes)
    for code in np.flatnonzero(counts > 1).tolist():
        if (label := ids.labels[code]).lower() in _PLACEHOLDERS:
            table.notes.append(
                f"{table.place(first_row(ids, label), column)}: the {counts[code]:,} rows with the "
                f'id "{label}" were read as one obligor. If it stands for a missing id, give each '
                "row its own."
            )
    return ids


def relabel(cells: Coded, labels: list[Any]) -> Coded:
    """With a new label for each distinct one. Those that become equal are merged."""
    merged, codes = factorize(labels, str)
    return Coded(merged, codes[cells.codes])


def read_sectors(table: Table, column: int, known: list[Any]) -> Coded:
    """Each row's sector, spelled as in the correlation matrix, or else as in most rows."""
    cells = read_labels(table, column)
    spelling: dict[str, Any] = {label_key(label): label for label in known}
    for code in np.argsort(-np.bincount(cells.codes), kind="stable").tolist():
        spelling.setdefault(label_key(cells.labels[code]), cells.labels[code])
    labels = [spelling[label_key(label)] for label in cells.labels]
    return relabel(cells, labels if known else as_integers(labels))
