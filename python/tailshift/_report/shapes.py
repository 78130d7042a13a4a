"""The plain data that a page or a plot is drawn from."""

import datetime
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arrays import Floats

COLOURS = ("#1f5fa8", "#c2571a", "#2b7a57", "#7a4fa3")
TOP = 15  # rows of a table that lists only the largest


@dataclass(frozen=True)
class Series:
    """A line, or dots. `points` has the columns x and y, and for a band also low and high."""

    label: str
    points: Floats
    dots: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    caption: str  # how to read it, or why it is empty
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Ranking:
    """The largest few of `count` values, largest first."""

    title: str
    labels: list[str]
    value: Floats
    stderr: Floats
    count: int
    total: float
    exposure: Floats | None = None  # of the same few
    total_exposure: float = 0


@dataclass(frozen=True)
class Name:
    """One of a book's largest names, or `count` equal ones from a pool."""

    label: str
    exposure: float  # of each
    pd: float
    count: int


@dataclass(frozen=True)
class Exposures:
    """The size of a book, and how concentrated it is."""

    base: float  # what shares are of: the exposure to the names that are held long
    has_shorts: bool
    count: int  # of names
    largest: list[Name]
    herfindahl: float


@dataclass(frozen=True)
class Stress:
    """Typical values of the variables in some tails. Text in place of values says why not."""

    tails: Mapping[str, Mapping[Hashable, float] | str]  # by title
    caption: str
    factors: bool = False  # the variables are factors, in standard deviations


@dataclass(frozen=True)
class Content:
    """All that the page shows."""

    title: str
    subject: str
    date: datetime.date
    currency: str | None
    summary: dict[str, Any]  # as from Result.to_dict
    level: float | None  # the one that the page leads with; None for a threshold
    assumptions: dict[str, str]
    exposures: Exposures | None  # None unless the model is a book
    rankings: list[Ranking] | str  # or why there are none
    stress: Stress
    tail_charts: list[Chart]
    tuning_charts: list[Chart]
    tuning_note: str  # what the model adds about its own tuning
    diagnostics: dict[str, Any]  # as from Result.diagnostics
    inputs: dict[str, object]  # what it takes to repeat the run; None is left out


def ranking(
    title: str,
    name: Callable[[int], object],
    value: Floats,
    stderr: Floats,
    exposure: Floats | None = None,
) -> Ranking:
    """The largest values by size, so that hedges show. `name` gives the label of a position."""
    top = np.argsort(-np.abs(value), kind="stable")[:TOP]
    labels = [printable(name(i)) for i in top.tolist()]
    found = Ranking(title, labels, value[top], stderr[top], len(value), float(value.sum()))
    if exposure is None:
        return found
    return replace(found, exposure=exposure[top], total_exposure=float(exposure.sum()))


def series(label: str, points: object, *, dots: bool = False) -> list[Series]:
    """A series of the finite points, or none if there are no such points."""
    rows = np.array(points, dtype=float, ndmin=2)
    rows = rows[np.isfinite(rows).all(axis=1)]
    return [Series(label, rows, dots or len(rows) == 1)] if rows.size else []


def printable(text: object) -> str:
    """Without undecodable bytes, control characters, and marks that reverse the text after them."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]", " ", str(text))
