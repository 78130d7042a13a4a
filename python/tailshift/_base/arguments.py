"""Checks of single arguments."""

import os
import sys
from numbers import Real

import numpy as np

from .cgroups import cpu_quota


class HoldsNumber:
    """Marks a class whose `value` is accepted wherever an argument must be a number."""

    value: float


def _unwrapped(value: object) -> object:
    """The number inside an `Estimate` or a 0-d array."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return value.item()
    return value.value if isinstance(value, HoldsNumber) else value


def real(value: object, name: str) -> float:
    """`value` as a float, or a TypeError that names it."""
    value = _unwrapped(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def whole(value: object, name: str, least: int, most: int) -> int:
    """`value` as an integer within bounds. 1e6 will do."""
    value = _unwrapped(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not least <= value <= most or value % 1 != 0:  # type: ignore[operator]
        raise ValueError(f"{name} must be a whole number from {least:,} to {most:,}, not {value}")
    return int(value)  # type: ignore[call-overload, no-any-return]


def fraction(value: object, name: str) -> float:
    """`value` as a float strictly between 0 and 1."""
    number = real(value, name)
    if not 0 < number < 1:
        cure = f". For {number:g}%, write {number / 100:.10g}" if 1 < number < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value}{cure}")
    return number


def usable_cpus() -> int:
    """The processors that this process may run on, and that its container's quota can keep busy."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, cpu_quota() or sys.maxsize)
