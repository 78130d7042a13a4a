"""Figures in words, and a result's summary as a table of text."""

import math
from typing import Any

from .._base.arrays import listing

TITLES = {
    "quantile": "VaR",
    "expected_shortfall": "expected shortfall",
    "economic_capital": "economic capital",
}


def percent(share: float) -> str:
    digits = 12 if share < 1 - 1e-11 else 15  # hide rounding noise, but never round up to 100%
    return f"{100 * share:.{digits}g}%"


def event(threshold: float, below: bool = False) -> str:
    return f"P(loss {'<=' if below else '>'} {threshold:,.12g})"


def rare_event(summary: dict[str, Any]) -> tuple[str, dict[str, float | None]]:
    """The name and the estimate of a threshold's rarer side, since only that one has its digits."""
    below = summary["tail_probability"]["value"] > 0.5
    found = summary["probability_below" if below else "tail_probability"]
    return event(summary["threshold"], below), found


def amount(value: float) -> str:
    return format(value, number_format(value, None))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share(part: float | None, whole: float) -> str:
    """In percent, with more decimals for a small share than for a large one."""
    if part is None or not whole:
        return ""
    size = 100 * part / whole
    if 0 < abs(size) < 1e-4:
        return "<0.0001%" if size > 0 else ">-0.0001%"
    decimals = max(2, 1 - math.floor(math.log10(abs(size)))) if size else 2
    return f"{size + 0.0:,.{decimals}f}%"


def number_format(value: float | None, stderr: float | None) -> str:
    """A format that shows about two digits of the standard error, and at least five in all."""
    size = abs(value or stderr or 1)  # beside a value of 0, the bound is what matters
    last = math.floor(math.log10(size)) - 4
    if stderr:
        last = max(min(last, math.floor(math.log10(stderr)) - 1), last - 11)
    if 1e-4 <= size < 1e15:
        return f",.{max(-last, 0)}f"
    return f".{math.floor(math.log10(size)) - last}e"


def figures(estimate: dict[str, float | None]) -> dict[str, str]:
    style = number_format(estimate["value"], estimate["stderr"])
    return {key: "unknown" if x is None else format(x, style) for key, x in estimate.items()}


def _row(level: str, title: str, estimate: dict[str, float | None]) -> list[str]:
    text = figures(estimate)
    return [level, title, text["value"], text["stderr"], f"{text['low']} to {text['high']}"]


def summary_rows(summary: dict[str, Any]) -> list[list[str]]:
    """The header, and a row for each figure."""
    rows = [["level", "", "estimate", "std. error", f"{percent(summary['confidence'])} interval"]]
    for level in summary["levels"]:
        label = percent(level["alpha"])
        for key, title in TITLES.items():
            if key in level:
                rows.append(_row(label, title, level[key]))
                label = ""
    if "threshold" in summary:
        rows[0][0] = ""
        rows.append(_row("", *rare_event(summary)))
    return rows


def aligned(rows: list[list[str]], aligns: str) -> list[str]:
    """The lines of a table, with "<" or ">" for the side of each column."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            f"{cell:{align}{width}}" for cell, align, width in zip(row, aligns, widths, strict=True)
        )
        for row in rows
    ]


def as_table(summary: dict[str, Any]) -> str:
    return "\n".join([*aligned(summary_rows(summary), "<<>>>"), "", *summary_notes(summary)])


def summary_notes(summary: dict[str, Any]) -> list[str]:
    facts = [f"{summary['samples']:,} samples", f"seed {summary['seed']}"]
    for key in ("total_exposure", "expected_loss"):
        if summary[key] is not None:
            facts.append(f"{key.replace('_', ' ')} {amount(summary[key])}")
    notes = [f"warning: {warning}" for warning in summary["warnings"]]
    if ignored := summary["ignored_columns"]:
        notes.insert(0, f"columns not used: {listing(ignored)}")
    return [", ".join(facts), *notes]
