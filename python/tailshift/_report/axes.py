"""Plots on matplotlib axes."""

import textwrap
from collections.abc import Callable
from itertools import cycle
from typing import Any

from .shapes import COLOURS, Chart, Ranking

_LONGEST_LABEL = 32


def plot(make_data: Callable[[], Chart | Ranking], ax: Any) -> Any:
    """The data can be slow to make, so they are asked for only once matplotlib is found."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError(
                'plot needs matplotlib. Run pip install "tailshift[plot]", or use report().'
            ) from error
    data = make_data()
    if ax is None:  # only now, so that a refusal leaves no figure open
        ax = pyplot.subplots(layout="constrained")[1]
    ax.set_title(data.title)
    if isinstance(data, Ranking):
        _bars(data, ax)
    else:
        _lines(data, ax)
    return ax


def _lines(chart: Chart, ax: Any) -> None:
    ax.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if not chart.series:
        text = textwrap.fill(chart.caption, 50)
        ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
        return
    ax.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    for series, colour in zip(chart.series, cycle(COLOURS)):
        x, y, *band = series.points.T
        ax.plot(x, y, "o" if series.dots else "-", color=colour, label=series.label)
        if band:
            ax.fill_between(x, *band, color=colour, alpha=0.2)
    ax.legend()


def _bars(ranking: Ranking, ax: Any) -> None:
    places = range(len(ranking.labels))
    labels = [
        label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 3]}..."
        for label in ranking.labels
    ]
    ax.barh(places, ranking.value, xerr=ranking.stderr, color=COLOURS[0])
    # A name with dollar signs is not mathematics.
    ax.set_yticks(places, labels, parse_math=False, usetex=False)
    ax.set(xlabel="contribution, with its standard error", ylim=(len(labels) - 0.4, -0.6))
