"""Plots as inline SVG. The page's style sheet gives them fonts and greys."""

from html import escape
from itertools import cycle

import numpy as np

from .._base.arrays import Floats
from .markup import Markup
from .scale import Scale
from .shapes import COLOURS, Chart

_WIDTH, _HEIGHT = 420, 290
_TOP, _BOTTOM, _RIGHT = 28, _HEIGHT - 44, _WIDTH - 12
_GREY = "#b4bcc8"
_LETTER = 7  # a generous width of one character


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _pairs(x: Floats, y: Floats) -> str:
    return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))


def lines(chart: Chart) -> Markup:
    across = Scale(np.concatenate([s.points[:, 0] for s in chart.series]), chart.log_x)
    up = Scale(np.concatenate([s.points[:, 1:].ravel() for s in chart.series]), chart.log_y)
    parts = []

    ticks, labels = up.ticks()
    left = 32 + _LETTER * max(map(len, labels))
    for y, label in zip(up.place(ticks, _BOTTOM, _TOP), labels, strict=True):
        parts.append(f'<path class="grid" d="M{left} {y:.1f}H{_RIGHT}"/>')
        parts.append(_text(left - 6, y + 4, label, "end"))
    ticks, labels = across.ticks()
    free = 0.0
    for x, label in zip(across.place(ticks, left, _RIGHT), labels, strict=True):
        parts.append(f'<path class="grid" d="M{x:.1f} {_TOP}V{_BOTTOM}"/>')
        half = _LETTER * len(label) / 2
        if free <= x - half and x + half <= _WIDTH:  # long labels take turns
            parts.append(_text(x, _BOTTOM + 17, label))
            free = x + half + _LETTER
    parts.append(f'<path class="axis" d="M{left} {_TOP}V{_BOTTOM}H{_RIGHT}"/>')
    parts.append(_text((left + _RIGHT) / 2, _HEIGHT - 7, chart.x_label))
    parts.append(
        f'<g transform="rotate(-90)">{_text(-(_TOP + _BOTTOM) / 2, 12, chart.y_label)}</g>'
    )

    key = left
    for series, colour in zip(chart.series, cycle(COLOURS)):
        x = across.place(series.points[:, 0], left, _RIGHT)
        y, *band = up.place(series.points[:, 1:].T, _BOTTOM, _TOP)
        parts.append(f'<g fill="{colour}" stroke="{colour}">')
        if band:
            outline = f"{_pairs(x, band[0])} {_pairs(x[::-1], band[1][::-1])}"
            parts.append(f'<polygon class="band" points="{outline}"/>')
        if series.dots:
            dots = (*zip(x, y, strict=True), (key + 7, 12))
            parts += [f'<circle cx="{a:.1f}" cy="{b:.1f}" r="3"/>' for a, b in dots]
        else:
            parts.append(f'<path class="line" d="M{_pairs(x, y)}M{key} 12h14"/>')
        parts.append(f"</g>{_text(key + 19, 16, series.label, 'start')}")
        key += 28 + _LETTER * len(series.label)
    return Markup(
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(chart.title)}">'
        f"{''.join(parts)}</svg>"
    )


def bars(values: Floats, beside: Floats | None = None) -> list[Markup]:
    """A bar for each row of a table, all on one scale. `beside` puts a grey one above each."""
    rows = np.column_stack([values] if beside is None else [beside, values])
    low, high = min(rows.min(), 0), max(rows.max(), 0)
    unit, height = 100 / (high - low or 1), 100 / rows.shape[1]

    def bar(place: int, value: float) -> str:
        colour = COLOURS[value < 0] if place == rows.shape[1] - 1 else _GREY
        return (
            f'<rect x="{(min(value, 0) - low) * unit:.1f}%" y="{place * height:.0f}%" '
            f'width="{abs(value) * unit:.1f}%" height="{height:.0f}%" fill="{colour}"/>'
        )

    drawn = ("".join(bar(*each) for each in enumerate(row)) for row in rows.tolist())
    return [Markup(f'<svg class="bar" aria-hidden="true">{each}</svg>') for each in drawn]
