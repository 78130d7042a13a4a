"""How one number is written: its sign, unit, separators and decimal mark.

Cells are reduced to shapes ("$1,250.00" to "$9,999.99"). A column has few distinct shapes, so the
patterns here run a few times for each column and not once for each cell.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ... import _core
from ..cells import TYPED, decode, encode, shapes

#: The power of ten that each unit stands for.
UNITS = {"%": -2, "\uff05": -2, "\u2030": -3, "bp": -4, "bps": -4}

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES "
    "KRW MXN MYR NGN NOK NZD PHP PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND XDR ZAR"
)
CURRENCY = (
    r"[A-Z]{0,2}[$\xa3\xa5\u0e3f\u20a0-\u20c0\uffe5]|"
    + _CODES.replace(" ", "|")
    + r"|(?:kr|Fr|Rs)\.?|z\u0142|K\u010d|Ft"
)
_SYNONYMS = {"EUR": "\u20ac", "USD": "$", "US$": "$", "GBP": "\xa3", "JPY": "\xa5"}
_UNIT = "(?i:bps|bp)|[%\uff05\u2030]"
_MINUS = "-\u2212\u2013"
_GROUPING = " \xa0\u2009\u202f'\u2019"
_SPACE = r"[\s\u200b\u200e\u200f\ufeff]"

_DECORATION = rf"(?:{_SPACE}|[{_MINUS}+()]|{CURRENCY}|{_UNIT})"
_SHAPE = re.compile(
    rf"{TYPED}?({_DECORATION}*)([.,]?[09](?:[09.,{_GROUPING}]*[09])?\.?)([eE][-+]?[09]{{1,3}})?"
    rf"({_DECORATION}*)"
)
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}


@dataclass(frozen=True)
class Notation:
    digits: tuple[int, int]  # where they start and end, in bytes
    marks: str  # the decimal marks under which this is a number
    has_mark: bool
    typed: bool
    sign: int
    power: int | None  # of its unit
    currency: str | None
    bare: bool  # digits and marks, with at most a sign in front and ASCII spaces around

    @property
    def ambiguous(self) -> bool:
        return self.has_mark and len(self.marks) == 2

    def recipe(self, mark: str, power: int) -> tuple[int, int, str, int]:
        """For `_core.cell_numbers`. `mark` and `power` apply where the cell itself does not say."""
        return (
            *self.digits,
            mark if self.marks[1:] else self.marks,
            power if self.power is None else self.power,
        )


#: Of an empty cell, where one is allowed. It has no digits, and is read as NaN.
NO_NUMBER = Notation((0, 0), ".,", False, False, 1, None, None, True)


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any notation."""
    return notation_of(decode(shapes(encode(cell))), True) is not None


def number(cell: str) -> float | None:
    """The value of a single cell that has no currency and no thousands separator."""
    notation = notation_of(decode(shapes(encode(cell))), False)
    if notation is None or notation.currency:
        return None
    codes = np.zeros(1, np.uint32)
    size = _core.cell_numbers(encode(cell), codes, [notation.recipe(".", 0)])
    return notation.sign * float(size[0])


@lru_cache(1024)
def notation_of(shape: str, grouped: bool) -> Notation | None:
    """None if it is no number. Only `grouped` numbers can have thousands separators."""
    match = _SHAPE.fullmatch(shape) if len(shape) < 400 else None
    if not match:
        return None
    before, body, _, after = match.groups()
    typed = shape.startswith(TYPED)
    marks = "".join(mark for mark in ("." if typed else ".,") if _fits(body, mark, grouped))
    currencies = re.findall(CURRENCY, f"{before} {after}")
    units = re.findall(_UNIT, re.sub(CURRENCY, "", before + after))
    sign = _SIGNS.get((_signs(before), _signs(after)))
    if not marks or sign is None or len(currencies) + len(units) > 1:
        return None
    return Notation(
        digits=(len(encode(before)), len(encode(shape[: match.start(4)]))),
        marks=marks,
        has_mark="." in body or "," in body,
        typed=typed,
        sign=sign,
        power=UNITS[units[0].lower()] if units else None,
        currency=_SYNONYMS.get(currencies[0], currencies[0]) if currencies else None,
        bare=bool(re.fullmatch(r" *[-+]?[09]*[.,]?[09]*([eE][-+]?[09]+)? *", shape)),
    )


def _signs(text: str) -> str:
    return re.sub(r"[^-+()]", "", re.sub(f"[{_MINUS}]", "-", text))


def _fits(body: str, mark: str, grouped: bool) -> bool:
    whole, _, fraction = body.partition(mark)
    if fraction.strip("09"):
        return False
    if not whole.strip("09"):
        return True
    # Groups of three, or of two before the last as in India.
    separator = f"[{',' if mark == '.' else '.'}{_GROUPING}]"
    pattern = rf"9{{1,3}}({separator}[09]{{3}})+|9{{1,2}}(,99)+,999"
    return grouped and re.fullmatch(pattern, whole) is not None
