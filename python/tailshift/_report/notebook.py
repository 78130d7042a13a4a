"""Tables for Jupyter, from plain data."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .markup import note, table, tag
from .text import figures, number_format, share, summary_notes, summary_rows

_MOST_ROWS = 20
_MOST_COLUMNS = 12


def result_table(summary: dict[str, Any]) -> str:
    header, *rows = summary_rows(summary)
    return str(tag("div", table("", header, rows, ""), *map(note, summary_notes(summary))))


def estimate_table(estimate: dict[str, float | None]) -> str:
    text = figures(estimate)
    row = [text["value"], text["stderr"], f"{text['low']} to {text['high']}"]
    return str(table("", ["estimate", "std. error", "interval"], [row], ""))


def contributions_table(
    labels: Sequence[Hashable], value: Floats, stderr: Floats, more: Mapping[str, Floats]
) -> str:
    """In their own order if all fit, and otherwise the largest."""
    shown = np.arange(len(labels))
    if len(labels) > _MOST_ROWS:
        shown = np.argsort(-np.abs(value), kind="stable")[:_MOST_ROWS]
    style, total = _style(value), float(value.sum())
    rows = [
        [
            labels[i],
            format(value[i], style),
            format(stderr[i], style) if np.isfinite(stderr[i]) else "unknown",
            share(float(value[i]), total),
            *(format(column[i], _style(column)) for column in more.values()),
        ]
        for i in shown.tolist()
    ]
    header = ["", "contribution", "std. error", "share", *more]
    some = f"These are the {len(shown)} largest of {len(labels):,}. " * (len(shown) < len(labels))
    return str(
        tag("div", table("", header, rows, ""), note(f"{some}The total is {total:{style}}."))
    )


def scenarios_table(
    labels: Sequence[Hashable], scenarios: Floats, losses: Floats, weights: Floats
) -> str:
    names = [f"x[{x}]" if isinstance(x, int) else str(x) for x in labels[:_MOST_COLUMNS]]
    shown = np.column_stack(
        [losses[:_MOST_ROWS], weights[:_MOST_ROWS], scenarios[:_MOST_ROWS, :_MOST_COLUMNS]]
    )
    rows = [[f"{value:,.5g}" for value in row] for row in shown]
    size = f"Shown: {len(rows)} of {len(losses):,} scenarios, {len(names)} of {len(labels):,}"
    return str(
        tag("div", table("", ["loss", "weight", *names], rows, ""), note(f"{size} variables."))
    )


def _style(values: Floats) -> str:
    return number_format(float(np.abs(values[np.isfinite(values)]).max(initial=0)), None)
