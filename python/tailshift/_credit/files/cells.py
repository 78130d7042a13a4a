"""Cells as text, packed so that a million of them are not a million Python objects."""

import re
import unicodedata
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np

from ..._base.arrays import is_missing

SEPARATOR = "\0"
#: Starts a cell that its source stored as a number, so that no decimal mark is in doubt.
TYPED = "\1"
BLOCK_ROWS = 500  # small enough for the cache, and to rarely wake the garbage collector

#: Blocks of cells joined by SEPARATOR, or the array of a frame's numeric column.
Column = list[str] | np.ndarray[Any, Any]

# Ctrl-Z ends files from DOS programs; the rest are zero-width characters from pasted text.
_INVISIBLE = re.compile(f"[{TYPED}\x1a\u200b\u200e\u200f\u2060\ufeff]")
_MAY_BE_UNTIDY = re.compile(f"[^{SEPARATOR} -~]")
_DASHES = re.compile("[\u2010-\u2014\u2212]")
_WHOLE = re.compile(r"^(\d+)[.,]0+$")


def cell_text(value: Any) -> str:
    """A spreadsheet's or a frame's value as a cell."""
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        return value.replace(SEPARATOR, "")
    if is_missing(value):
        return ""
    if isinstance(value, float | np.floating | Decimal):
        return TYPED + repr(float(value)).removesuffix(".0")
    return str(value)


def pack(values: list[Any]) -> list[str]:
    return [
        SEPARATOR.join(map(cell_text, values[start : start + BLOCK_ROWS]))
        for start in range(0, len(values), BLOCK_ROWS)
    ]


def _as_blocks(column: Column) -> list[str]:
    return column if isinstance(column, list) else pack(column.tolist())


def unpack(column: Column) -> Iterator[str]:
    return chain.from_iterable(block.split(SEPARATOR) for block in _as_blocks(column))


def tidy_cells(column: Column) -> list[str]:
    cells: list[str] = []
    for block in _as_blocks(column):
        is_tidy = not _MAY_BE_UNTIDY.search(block) and "  " not in block
        cells += map(str.strip if is_tidy else tidy, block.split(SEPARATOR))
    return cells


def tidy(cell: str) -> str:
    """The cell without stray spaces and invisible characters."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())


def label_key(cell: str) -> str:
    """What all spellings of one sector or rating have in common."""
    text = _DASHES.sub("-", unicodedata.normalize("NFKC", tidy(cell))).replace("\u2019", "'")
    return _WHOLE.sub(r"\1", text.casefold().replace(" ", ""))
