"""Copies of the user's lists, arrays, series and frames in the forms that the checks need."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Coded:
    """One label per row: the distinct ones in order of first appearance, and each row's code."""

    labels: Sequence[Any]
    codes: Indices

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> Any:
        return self.labels[self.codes[row]]


def is_missing(value: object) -> bool:
    """Whether this is None, NaN or one of pandas' markers, without importing pandas."""
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def as_floats(values: Any, what: str) -> Floats:
    """A new float64 array of the same shape, with NaN for missing entries."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(object), np.nan)
    try:
        array = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
    except ValueError:
        raise ValueError(f"{what}: its rows are not all of one length.") from None
    if array.dtype.kind in "biuf":
        return np.array(array, dtype=np.float64, order="C")
    if array.dtype.kind in "US":
        array = np.asarray(values, dtype=object)  # or one string would turn the rest into text
    result = np.empty(array.shape)
    for index, value in np.ndenumerate(array):
        try:
            if isinstance(value, str | bytes | complex | np.datetime64 | np.timedelta64):
                raise TypeError
            result[index] = np.nan if is_missing(value) else float(value)
        except (TypeError, OverflowError):
            position = str(list(index)) if index else ""
            raise TypeError(f"{what}{position}: {value!r:.60} is not a real number.") from None
    return result


def as_labels(values: Any, what: str) -> Any:
    """A list of plain Python labels. Those that are `Coded` stay so."""
    if isinstance(values, Coded):
        return values
    if getattr(values, "ndim", 1) != 1 or isinstance(values, str | bytes | set | dict):
        raise TypeError(f"{what} must be a sequence with one label per row.")
    for method in ("to_list", "tolist"):
        if hasattr(values, method):
            return list(getattr(values, method)())
    if not isinstance(values, Iterable):
        raise TypeError(f"{what} must be a sequence with one label per row.")
    labels = list(values)
    if any(issubclass(kind, np.generic) for kind in set(map(type, labels))):
        return [label.item() if isinstance(label, np.generic) else label for label in labels]
    return labels


def factorize(
    labels: list[Any] | Coded, locate: Callable[[int], str]
) -> tuple[Sequence[Hashable], Indices]:
    """The distinct labels in order of first appearance, and each row's index among them."""
    if isinstance(labels, Coded):
        return labels.labels, labels.codes
    try:
        distinct = labels if len(set(labels)) == len(labels) else list(dict.fromkeys(labels))
    except TypeError:
        row = next(i for i, label in enumerate(labels) if not isinstance(label, str | int))
        raise TypeError(f"{locate(row)}: a label must be a string or a number.") from None
    codes = np.arange(len(labels), dtype=np.int64)
    if distinct is not labels:
        code_of = dict(zip(distinct, range(len(distinct)), strict=True))
        codes = np.fromiter(map(code_of.__getitem__, labels), np.int64, len(labels))
    for code, label in enumerate(distinct):
        if not label.strip() if isinstance(label, str) else is_missing(label):
            row = int(np.argmax(codes == code))
            raise ValueError(f"{locate(row)}: the label is empty or missing. Every row needs one.")
    return distinct, codes


def listing(labels: Any, most: int = 12) -> str:
    """Quoted labels for a message, cut short when there are many."""
    labels = list(labels)
    shown = ", ".join(f'"{label!s:.40}"' for label in labels[:most])
    return shown + (f" and {len(labels) - most:,} more" if len(labels) > most else "")
