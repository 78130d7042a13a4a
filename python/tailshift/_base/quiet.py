"""Calls to users' functions without NumPy's floating-point warnings."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def quietly(function: Callable[..., T], *arguments: Any) -> T:
    """Scenarios far out overflow or leave a function's domain. The caller checks what comes back.

    Whoever has asked NumPy to raise an error there still gets one.
    """
    modes: Any = {kind: "ignore" for kind, mode in np.geterr().items() if mode == "warn"}
    with np.errstate(**modes):
        return function(*arguments)
