"""The largest contributions to expected shortfall."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from .._base.levels import farthest
from .._credit.book import Book
from .._results.summary import percent
from .shapes import Ranking, printable

if TYPE_CHECKING:
    from .._results.result import Result

TOP = 15


def obligor_name(book: Book, index: int) -> str:
    """Without ids, obligors are counted from 1, as people count rows."""
    return f"row {index + 1}" if isinstance(book.names, range) else str(book.names[index])


def contributions(result: "Result", by: Literal["obligor", "sector"] = "obligor") -> Ranking:
    """At the farthest level, or at the level of a run's threshold."""
    book = result._credit("contributions")._book
    if result.threshold is None:
        alpha = farthest(result.alpha)
        where = f"at {percent(alpha)}"
    else:
        alpha = 1 - result._estimates.tail_probability(result.threshold).value
        where = f"beyond {result.threshold:,.12g}"
        if not 0 < alpha < 1:
            raise ValueError("the threshold lies outside the losses that the run sampled")
    value, stderr = result._replay(alpha, by)
    top = np.argsort(-np.abs(value), kind="stable")[:TOP]  # by size, so that hedges show
    names = [obligor_name(book, i) if by == "obligor" else book.sector_names[i] for i in top]
    return Ranking(
        f"Expected shortfall {where}, by {by}",
        [printable(name) for name in names],
        value[top],
        stderr[top],
        len(value),
        float(value.sum()),
    )
