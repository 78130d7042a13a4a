"""What a plot holds, whatever draws it."""

import re
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats

COLOURS = ("#1f5fa8", "#c2571a", "#2b7a57", "#7a4fa3")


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


def series(label: str, points: object, *, dots: bool = False) -> list[Series]:
    """A series of the finite points, or none if there are no such points."""
    rows = np.array(points, dtype=float, ndmin=2)
    rows = rows[np.isfinite(rows).all(axis=1)]
    return [Series(label, rows, dots or len(rows) == 1)] if rows.size else []


def printable(text: object) -> str:
    """Without control characters and undecodable bytes, which neither HTML nor fonts can show."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", str(text))
