"""Cells as text, packed so that a million of them are not a million Python objects."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Coded, is_missing

SEPARATOR = "\0"
#: Starts a cell that its source stored as a number, so that no decimal mark is in doubt.
TYPED = "\1"
#: Stands for the value of a formula that no spreadsheet has computed.
UNCOMPUTED = "#UNCOMPUTED!"
#: What a spreadsheet shows in place of a value, in the commoner languages.
ERROR_VALUE = r"#N/[AD]|#NV|#DIV/0!|#GETTING_DATA|#{3,}|#[\xa1\xbf]?[^\W\d]+[!?]|Err:5\d\d"

#: The cells in UTF-8, joined by SEPARATOR, or the array of a frame's numeric column.
Column = bytes | np.ndarray[Any, Any]

# Ctrl-Z ends files from DOS programs; the rest are zero-width characters from pasted text.
_INVISIBLE = re.compile(f"[{TYPED}\x1a\u200b\u200e\u200f\u2060\ufeff]")
_PLAIN = bytes([0, *range(32, 127)])
_DASHES = re.compile("[\u2010-\u2014\u2212]")
_WHOLE = re.compile(r"^(\d+)[.,]0+$")


def encode(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def decode(data: bytes) -> str:
    return data.decode(errors="surrogatepass")


def cell_text(value: Any) -> str:
    """A spreadsheet's or a frame's value as a cell, with all its digits."""
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        return value.replace(SEPARATOR, "")
    if is_missing(value):
        return ""
    if isinstance(value, Decimal):
        if value.is_finite() and abs(value.adjusted()) < 100:
            digits = f"{value:f}"
            return TYPED + (digits.rstrip("0").rstrip(".") if "." in digits else digits)
        return cell_text(float(value))
    if isinstance(value, float | np.floating):
        # The exponent shows that whole numbers have been rounded, from 2**53 on.
        text = f"{value:.15e}" if 2**53 <= abs(float(value)) < 1e16 else repr(float(value))
        return TYPED + text.removesuffix(".0")
    return str(value)


def join(cells: Iterable[str]) -> bytes:
    return encode(SEPARATOR.join(cells))


def pack(values: list[Any]) -> bytes:
    if set(map(type, values)) == {str} and (data := join(values)).count(0) == len(values) - 1:
        return data
    return join(map(cell_text, values))


def as_bytes(column: Column) -> bytes:
    return column if isinstance(column, bytes) else pack(column.tolist())


def unpack(column: Column) -> list[str]:
    return decode(as_bytes(column)).split(SEPARATOR)


def first_cells(column: Column, count: int) -> Column:
    if isinstance(column, bytes):
        return b"\0".join(column[: 200 * count].split(b"\0", count)[:count])
    return column[:count]


def sample_cells(column: Column, stride: int) -> Column:
    if not isinstance(column, bytes):
        return column[::stride]
    ends = _ends(column)
    bounds = zip(ends[:-1:stride], ends[1::stride], strict=True)
    return b"\0".join(column[before + 1 : end] for before, end in bounds)


def _ends(column: bytes) -> Any:
    """Where the separators are, with one before the first cell and one after the last."""
    return np.flatnonzero(np.frombuffer(b"\0" + column + b"\0", np.uint8) == 0) - 1


def is_empty(column: Column) -> Any:
    """For each cell, whether it holds nothing but spaces."""
    if not isinstance(column, bytes):
        return np.isnan(column)
    return np.diff(_ends(column.translate(None, b" \t\r\n"))) == 1


def cell_at(column: Column, row: int) -> str:
    """Slow: for messages."""
    if not isinstance(column, bytes):
        return cell_text(column[row].item())
    ends = _ends(column)
    return decode(column[ends[row] + 1 : ends[row + 1]])


def shapes(column: bytes) -> bytes:
    """The distinct cells with their digits masked. They are few, and quick to search."""
    return _core.distinct_cells(column, True)[0]


class Labels(Sequence[str]):
    """Packed texts, which become Python's strings only if they are looked at."""

    def __init__(self, data: bytes) -> None:
        self._data, self._count = data, data.count(0) + 1

    @cached_property
    def _texts(self) -> tuple[str, ...]:
        return tuple(unpack(self._data))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._texts[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __contains__(self, text: object) -> bool:
        return isinstance(text, str) and encode(f"\0{text}\0") in b"\0" + self._data + b"\0"

    def __eq__(self, other: object) -> bool:
        return self._texts == other

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self._texts,)  # a stored book holds plain data


def distinct(column: Column, forms: bytes | None = None) -> Coded:
    """The tidy cells. `forms` are their `shapes`, if those are at hand."""
    labels, codes = _core.distinct_cells(as_bytes(column), False)
    edges = b"\0" + (labels if forms is None else forms) + b"\0"
    spaced = b" " in edges and any(spaces in edges for spaces in (b"  ", b"\0 ", b" \0"))
    if spaced or edges.translate(None, _PLAIN):
        labels, merged = _core.distinct_cells(encode(tidy(decode(labels))), False)
        codes = merged[codes]
    return Coded(Labels(labels), codes.astype(np.int64))


def tidy(text: str) -> str:
    """One cell, or many that are joined, without stray spaces and invisible characters."""
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())
    return text.replace(f" {SEPARATOR}", SEPARATOR).replace(f"{SEPARATOR} ", SEPARATOR)


def label_key(cell: str) -> str:
    """What all spellings of one sector or rating have in common."""
    text = _DASHES.sub("-", unicodedata.normalize("NFKC", tidy(cell))).replace("\u2019", "'")
    return _WHOLE.sub(r"\1", text.casefold().replace(" ", ""))


def untrusted(cell: str) -> str | None:
    """Why a cell has no value, with the cure, if it is an error or a formula without a result."""
    if cell == UNCOMPUTED:
        return (
            "its formula has never been computed. Open the workbook in a spreadsheet, recalculate "
            "and save it, or write values in place of the formulas."
        )
    if re.fullmatch(ERROR_VALUE, cell):
        return f'"{cell}" is a spreadsheet\'s error value. Mend its formula, or write the value.'
    return None


def as_integers(labels: list[str]) -> list[Any]:
    """Labels that are all plain whole numbers become integers, so that 10 sorts after 9."""
    whole = all(map(re.compile("0|[1-9][0-9]{0,17}").fullmatch, labels))
    return list(map(int, labels)) if whole else labels


def groups_of(column: Column) -> Coded:
    """The distinct values of a column that a book has kept, with one label for the empty cells."""
    if isinstance(column, bytes):
        cells = distinct(column)
    else:
        values, codes = np.unique(column, return_inverse=True)
        cells = Coded(["" if is_missing(value) else value for value in values.tolist()], codes)
    filled = [label for label in cells.labels if label != ""]
    labels = iter(as_integers(filled) if isinstance(column, bytes) else filled)
    return Coded(
        ["(blank)" if label == "" else next(labels) for label in cells.labels], cells.codes
    )
