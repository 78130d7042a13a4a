"""The category of every warning that tailshift issues."""

import sys
import warnings


class TailshiftWarning(UserWarning):
    """The category of the warnings that say why an answer is doubtful.

    Each message names the cause and what to do. A result also keeps them in its `warnings`.

    Examples
    --------
    Turn every doubt into an error:

    >>> import warnings
    >>> model = ts.GaussianModel(lambda x: x[:, 0], dim=1)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ts.TailshiftWarning)
    ...     ts.estimate(model, alpha=0.9999, samples=1000, seed=1, method=ts.Crude())
    Traceback (most recent call last):
    tailshift.TailshiftWarning: level 0.9999 rests on an effective sample of ...
    """

    __module__ = "tailshift"


def warn(message: str) -> None:
    """Issue a warning, and blame the nearest caller outside this package."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("tailshift."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, TailshiftWarning, stacklevel=depth)
