"""Which factors a portfolio has, in which order, and their correlation matrix."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats, listing
from .._models.correlation import check_correlation, split_labels

MAX_FACTORS = 2_000


def label_order(label: Hashable) -> tuple[int, float, str]:
    """A sort key that ignores letter case, so that respelling a label changes no random number."""
    text = str(label)
    return (0, float(text), text) if text.isdecimal() else (1, 0.0, text.casefold())


def check_factor_count(count: int, what: str) -> None:
    if count > MAX_FACTORS:
        raise ValueError(f"{what}: {count:,} factors are more than the limit of {MAX_FACTORS:,}.")


def factor_correlation(
    correlation: Any, factors: Sequence[Hashable], locate: Callable[[int], str] | None
) -> Floats:
    """The correlation matrix of `factors`, from a number or a matrix.

    A labelled matrix may be in any order and hold further factors; `locate(k)` says where factor k
    was asked for. Without `locate` the factors have no names, and any matrix is taken in order.
    """
    count = len(factors)
    if correlation is None:
        return np.eye(count)
    labels, values = split_labels(correlation, "correlation")
    if values.ndim == 0:
        return _equal_correlation(float(values), count)
    check_factor_count(len(values), "correlation")
    values = check_correlation(correlation, "correlation")
    index = {str(label): i for i, label in enumerate(labels or ())}
    unknown = [k for k, factor in enumerate(factors) if str(factor) not in index]
    # A frame made from a bare array has the labels 0, 1, ..., which name nothing.
    if labels is None or locate is None or (unknown and _is_default_index(labels, factors)):
        if len(values) != count:
            raise ValueError(
                f"correlation is {len(values)} x {len(values)}, but the portfolio has "
                f"{count} factor{'s' * (count > 1)}: {listing(factors)}."
            )
        return values
    if unknown:
        raise ValueError(
            f'{locate(unknown[0])}: "{factors[unknown[0]]}" is not in the correlation matrix, '
            f"which has {listing(labels)}."
        )
    order = [index[str(factor)] for factor in factors]
    return values[np.ix_(order, order)]


def _is_default_index(labels: list[Hashable], factors: Sequence[Hashable]) -> bool:
    return labels == list(range(len(labels))) and all(isinstance(f, str) for f in factors)


def _equal_correlation(value: float, count: int) -> Floats:
    lowest = -1 / max(count - 1, 1)
    if not lowest <= value <= 1:
        raise ValueError(
            f"correlation: {value:.10g} cannot be the correlation of every pair of {count} "
            f"factors. It must lie in [{lowest:.4g}, 1]."
        )
    matrix = np.full((count, count), value)
    np.fill_diagonal(matrix, 1.0)
    return matrix
