"""Matching the variables of labelled inputs by their labels."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats, as_labels, listing

Labels = Sequence[Hashable] | None


def split_vector(vector: Any) -> tuple[Labels, Any]:
    """The keys of a mapping or a Series, or the headers of a frame, if any, and the entries."""
    if hasattr(vector, "items"):
        pairs = list(vector.items())
        return as_labels([key for key, _ in pairs], "labels"), [value for _, value in pairs]
    if hasattr(vector, "get_columns"):  # a polars frame
        return list(vector.columns), vector.get_columns()
    return None, vector


def order_of(labels: Labels, what: str, wanted: Labels, by: str) -> list[int] | None:
    """Where each of `wanted` stands in `labels`, or None if they are matched by position.

    Labels are compared as text, since a file's headers are text where its first column is not.
    """
    if labels is None or wanted is None:
        return None
    have, want = [str(label) for label in labels], [str(label) for label in wanted]
    if have == want:
        return None
    place = {label: i for i, label in enumerate(have)}
    if place.keys() != set(want):
        if _is_numbering(labels) or _is_numbering(wanted):
            return None
        faults = [
            f"only {name} has {listing(extra)}"
            for name, own, other in ((by, want, place.keys()), (what, have, set(want)))
            if (extra := [label for label in own if label not in other])
        ]
        raise ValueError(
            f"the labels of {by} and {what} differ: {', and '.join(faults)}. Give them the same "
            "labels, or pass one as a plain array to match them by position."
        )
    if not len(have) == len(want) == len(place):
        raise ValueError(f"{by} and {what} cannot be matched, because a label occurs twice.")
    return [place[label] for label in want]


def aligned(matrix: Floats, labels: Labels, what: str, wanted: Labels, by: str) -> Floats:
    """A square matrix with its rows and columns in the order of `wanted`."""
    order = order_of(labels, what, wanted, by)
    return matrix if order is None else matrix[np.ix_(order, order)]


def names_from(first: Labels, second: Labels) -> tuple[Hashable, ...] | None:
    """The first labels that tell the variables apart and say more than their positions."""
    for labels in (first, second):
        if labels is not None and not _is_numbering(labels) and len(set(labels)) == len(labels):
            # A bare numbering still sets the order, if the other labels are a shuffle of it.
            if first is not None and set(map(str, first)) == set(map(str, labels)):
                return tuple(first) if len(set(first)) == len(first) else None
            return tuple(labels)
    return None


def _is_numbering(labels: Sequence[Hashable]) -> bool:
    """The labels that pandas and polars make up for a bare array name nothing."""
    places = range(len(labels))
    return list(labels) in (list(places), [f"column_{i}" for i in places])
