"""What a workbook's number formats say that a number is, by the grammar of ECMA-376, 18.8.31."""

import operator
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

from ..cells import TYPED

#: The formats that a workbook does not spell out, as far as they are more than a plain number.
BUILT_IN = {9: "0%", 10: "0%"} | dict.fromkeys(
    (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)), "d"
)
# Quoted text; a character that is escaped (\), repeated (*) or only leaves its width (_); brackets.
_TOKEN = re.compile(r'"[^"]*"?|[\\*_].|\[[^\]]*\]|general|bps?|e[-+]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*)\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


def number_writer(code: str, epoch: datetime) -> Callable[[str], str]:
    """A function from a stored number's digits to its cell, under this format."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token.lower())
    sections = [tokens for tokens in sections[:3] if "@" not in tokens] or [[]]
    writers = [_section_writer(tokens, epoch) for tokens in sections]
    if len(sections) == 1:
        return writers[0]
    # Without conditions, the sections are for positive numbers, negative ones and zero.
    usual = [(">" if len(sections) == 3 else ">=", "0"), ("<", "0")]
    tests = [
        next((match.groups() for match in map(_CONDITION.match, tokens) if match), default)
        for tokens, default in zip(sections[:-1], usual, strict=False)
    ]

    def write(digits: str) -> str:
        for (sign, bound), writer in zip(tests, writers, strict=False):
            if _COMPARE[sign](float(digits), float(bound)):
                return writer(digits)
        return writers[-1](digits)

    return write


def _section_writer(tokens: list[str], epoch: datetime) -> Callable[[str], str]:
    if "%" in tokens:
        return _percent
    if any(re.fullmatch(r"[dmyhs]|\[[hms]+\]", token) for token in tokens):
        return lambda digits: _date(digits, epoch)
    # A unit that is only printed after the number: 2.5 is then 2.5%.
    printed = "".join(token.strip('"\\') for token in tokens if token[0] not in "*_[")
    unit = re.search(r"%|\u2030|(?<![a-z])bps?(?![a-z])", printed)
    suffix = unit[0] if unit else ""
    return lambda digits: TYPED + digits + suffix


def _percent(digits: str) -> str:
    """Excel stores 2.5% as 0.025, which a "PD (%)" header must not scale again."""
    mantissa, _, exponent = digits.partition("e")
    if mantissa.lstrip("-").isalpha():  # inf or nan
        return digits
    return f"{TYPED}{Decimal(f'{mantissa}e{int(exponent or 0) + 2}'):f}%"


def _date(digits: str, epoch: datetime) -> str:
    """As text, so that an amount which a spreadsheet has turned into a date is refused."""
    with suppress(OverflowError, ValueError):
        moment = epoch + timedelta(seconds=round(float(digits) * 86400))
        return str(moment).removesuffix(" 00:00:00")
    return "#VALUE!"
