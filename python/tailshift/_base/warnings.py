"""The category of every warning that tailshift issues."""

import sys
import warnings


class TailshiftWarning(UserWarning):
    """A result is doubtful, and the message says why."""

    __module__ = "tailshift"


def warn(message: str) -> None:
    """Issue a warning, and blame the nearest caller outside this package."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("tailshift."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, TailshiftWarning, stacklevel=depth)
