"""Finding the header among the first rows. It may take one row, several, or none."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import zip_longest
from typing import NamedTuple

from ..cells import label_key, tidy, untrusted
from .notation import CURRENCY, UNITS, is_number

#: A line number and the cells on that line.
Row = tuple[int, list[str]]
#: Given column names: are they those of the table that is wanted, and how many are recognized?
HeaderFit = Callable[[list[str]], tuple[bool, int]]

_MOST_ROWS = 3  # pandas writes two levels of names in three rows
_YEAR = re.compile(r"(19|20)\d\d")
_UNIT = re.compile(
    r"(%|\u2030|(?<![a-z])(?:bps?|pct|percent(?:age)?|per cent)(?![a-z]))", re.IGNORECASE
)
_IN = re.compile(r"(?<![a-z])in[\W_]*$", re.IGNORECASE)


class Header(NamedTuple):
    names: list[str]
    end: int  # the index of the first row of data
    notes: list[str]


def letters_of(text: str) -> str:
    return re.sub(r"[\W_]", "", label_key(text))


def split_header(name: str) -> tuple[str, int]:
    """A header's letters and its unit's power of ten: ("pd", -2) for "PD (in %)"."""
    before, *rest = _UNIT.split(tidy(name), maxsplit=1)
    if not rest:
        return letters_of(before), 0
    return letters_of(_IN.sub("", before) + rest[1]), UNITS.get(rest[0].lower(), -2)


def positions(width: int) -> list[str]:
    """The names of the columns of a file without a header."""
    return [str(number + 1) for number in range(width)]


def is_data(cells: list[str]) -> bool:
    """Whether a row holds numbers, other than years or the numbers of the columns."""
    filled = [cell for cell in map(tidy, cells) if cell]
    if filled in (positions(len(filled)), ["0", *positions(len(filled) - 1)]):
        return False
    return any(is_number(cell) and not _YEAR.fullmatch(cell) for cell in filled)


def fits_until_complete(rows: Iterable[list[str]], fit: HeaderFit) -> Iterator[tuple[bool, int]]:
    for cells in rows:
        yield (found := fit(cells))
        if found[0]:
            return


def find_header(head: list[Row], fit: HeaderFit, place: Callable[[int], str]) -> Header:
    rows = [[tidy(cell) for cell in cells] for _, cells in head]
    widths = [sum(map(bool, cells)) for cells in rows]
    fits = list(fits_until_complete(rows, fit))
    start = len(fits) - 1 if fits[-1][0] else _likeliest(rows, widths, fits)
    names, end, notes = rows[start], start + 1, []
    if not fits[start][1] and widths[start] > 1 and is_data(names):
        names, end = positions(max(map(len, rows))), start
    elif start and head[start - 1][0] == head[start][0] - 1 and not is_data(rows[start - 1]):
        # What stands over an empty column, or alone in its row, is a title.
        filled = {index for cells in rows[start:] for index, cell in enumerate(cells) if cell}
        upper = [cell if index in filled else "" for index, cell in enumerate(rows[start - 1])]
        if widths[start - 1] > 1 or any(map(_is_unit, upper)):
            names = merge_names(upper, names, fit, keep_lower=fits[start][0])
    while start < end < min(start + _MOST_ROWS, len(rows) - 1) and _continues(rows[end]):
        merged = merge_names(names, rows[end], fit)
        if fit(names)[0] and _may_be_a_loan(names, rows[end], merged, fit):
            notes.append(f"{place(head[end][0])} was read as part of the header, and not as a row.")
        names, end = merged, end + 1
    for (line, _), cells, width in zip(head[:start], rows, widths, strict=False):
        if width >= widths[start] and is_data(cells):
            notes.append(f"{place(line)} is above the header and was not read.")
            break
    return Header(names, end, notes)


def _likeliest(rows: list[list[str]], widths: list[int], fits: list[tuple[bool, int]]) -> int:
    """The row that is most like a header, or else the first row of data."""
    best = max(range(len(rows)), key=lambda i: (fits[i], widths[i]))
    data = next(
        (i for i in range(best + 1) if 2 * widths[i] > widths[best] and is_data(rows[i])), None
    )
    if fits[best][1] or data is None:
        return best
    above = max(range(data), key=widths.__getitem__, default=data)
    return above if 2 * widths[above] > widths[best] else data


def _is_unit(cell: str) -> bool:
    letters, power = split_header(cell)
    return bool(power) and not letters


def _continues(cells: list[str]) -> bool:
    """Whether a row under a header is more of it. A row of loans has a number."""
    return not any(is_number(cell) or untrusted(cell) for cell in cells)


def _may_be_a_loan(upper: list[str], lower: list[str], merged: list[str], fit: HeaderFit) -> bool:
    """Whether the lower row has a fraction, or a used column's cell that is no name or unit."""
    return any(re.search(r"\d[.,]\d", cell) for cell in lower) or any(
        letters_of(re.sub(CURRENCY, "", _UNIT.sub("", below))) not in ("", "in")
        for above, below, name in zip(upper, lower, merged, strict=False)
        if name == above and fit([above])[1]
    )


def merge_names(
    upper: list[str], lower: list[str], fit: HeaderFit, keep_lower: bool = False
) -> list[str]:
    """Each column's name: both of its parts, or the one that is recognized, with any unit."""

    def known(name: str) -> bool:
        return bool(name and fit([name])[1])

    pairs = list(zip_longest(upper, lower, fillvalue=""))
    # A merged cell leaves its text in the first of the columns that it spans.
    under = [not above and bool(below) and not known(below) for above, below in pairs] + [False]
    names, span = [], ""
    for index, (above, below) in enumerate(pairs):
        group = above or (span if under[index] else "")
        span = group if below else ""
        both = f"{group} {below}".strip()
        if keep_lower and below:
            name = both if _is_unit(above) else below
        else:
            alone = above and not (below and under[index + 1])
            choices = (both, below, above if alone else "")
            name = next(filter(known, choices), f"{above} {below}".strip() if alone else both)
            if not split_header(name)[1] and (unit := _UNIT.search(f"{above} {below}")):
                name += f" ({unit[0]})"
        names.append(name)
    return names
