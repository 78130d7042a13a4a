"""Finding a square matrix and its labels among the rows of a file."""

from typing import Any

from ..._base.arrays import listing
from ..cells import label_key, tidy
from .header import Row
from .notation import number
from .table import HEAD_ROWS, Document

FORM = "It must be square, with the factors' names in the first row, the first column or both."


def check_distinct(labels: list[Any], name: str) -> None:
    seen: set[str] = set()
    for label in labels:
        if label_key(label) in seen:
            raise ValueError(f'{name} names the factor "{label}" twice. Keep one.')
        seen.add(label_key(label))


def _is_entry(cell: str) -> bool:
    """Whether it could be a correlation, as opposed to a name or a sector's number."""
    value = number(cell)
    return value is not None and abs(value) < 2


def fit(rows: list[Row]) -> tuple[bool, int]:
    """A matrix has several rows of entries, and a 1 in each."""
    entries = [[number(c) for c in cells[:30] if _is_entry(c)] for _, cells in rows[:20]]
    ones = [1 in row for row in entries if row]
    return len(ones) > 1 and all(ones), sum(map(len, entries))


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


def find_matrix(document: Document, rows: list[Row]) -> tuple[list[str] | None, list[Row]]:
    """The labels, if any, and the rows of values in the order of the columns."""
    rows = _trim(rows)
    for top, (_, header) in enumerate(rows[: min(HEAD_ROWS, len(rows) - 1)]):
        if not all(map(_is_entry, header)) and (found := _labelled(document, rows[top:])):
            return found

    start = next((i for i, (_, cells) in enumerate(rows) if _holds_values(cells)), None)
    if start is None:
        raise ValueError(f"{document.name} holds no correlations in the form of a matrix. {FORM}")
    body = rows[start:]
    header = [tidy(cell) for cell in rows[start - 1][1] if tidy(cell)] if start else []
    names = [tidy(cells[0]) for _, cells in body]
    if any(name and not _is_entry(name) for name in names[:2]):
        if len(header) > 1 and len(header) >= max(len(cells) for _, cells in body) - 1:
            raise ValueError(
                f"{document.place(rows[start - 1][0])} names the columns {listing(header)}, but "
                f"the rows are {listing(names)}. {FORM}"
            )
        return names, [(line, cells[1:]) for line, cells in body]
    if len(header) > 1 and len(header) != len(body):
        raise ValueError(
            f"{document.place(rows[start - 1][0])} names {len(header)} factors, but {len(body)} "
            f"rows follow. {FORM}"
        )
    return header if len(header) == len(body) else None, body


def _holds_values(cells: list[str]) -> bool:
    return any(map(_is_entry, cells)) and all(_is_entry(c) or not tidy(c) for c in cells[1:])


def _labelled(document: Document, rows: list[Row]) -> tuple[list[str], list[Row]] | None:
    """The matrix, if some column holds labels that are all in the first row."""
    (line, header), *body = rows
    keys = [label_key(cell) for cell in header]
    if sorted(keys) == sorted(label_key(cells[0]) for _, cells in body):  # R writes no corner cell
        header, keys = ["", *header], ["", *keys]
    known = set(keys) - {""}
    for side, first in enumerate(body[0][1]):
        if label_key(first) not in known or (side and _is_entry(first)):
            continue
        row_of = {label_key(_cell(cells, side)): (n, cells) for n, cells in body}
        columns = [j for j, key in enumerate(keys) if j != side and key in row_of]
        if set(row_of) != {keys[j] for j in columns} - {""}:
            continue
        check_distinct([tidy(_cell(cells, side)) for _, cells in body], document.name)
        # Other columns may hold remarks, but a number there belongs to a factor without a row.
        for j in sorted(set(range(max(len(cells) for _, cells in body))) - {side, *columns}):
            if any(_is_entry(_cell(cells, j)) for _, cells in body):
                raise ValueError(
                    f'{document.place(line)}: column {j + 1} ("{tidy(_cell(header, j))}") holds '
                    f"correlations, but there is no row of that name. {FORM}"
                )
        ordered = [row_of[keys[j]] for j in columns]
        labels = [tidy(header[j]) for j in columns]
        return labels, [(n, [_cell(cells, j) for j in columns]) for n, cells in ordered]
    return None


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""
