"""One spelling for the functions of SciPy's classic distributions and of its newer ones."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import stats

from ..._base.arrays import Floats
from .table import UnsoundError

_FILTERS = threading.RLock()  # the warning filters are shared by all threads


@contextmanager
def quietly() -> Iterator[None]:
    """Far out in a tail SciPy warns of much that is checked here anyway."""
    with _FILTERS, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


class Distribution:
    """A side is -1 for the lower tail and 1 for the upper one."""

    def __init__(self, source: Any, *shapes: float) -> None:
        self.source, self._shapes = source, shapes
        self._new = hasattr(source, "icdf")
        # The newer distributions all have both a pmf and a pdf.
        self.discrete = any(
            kind.__name__ == "DiscreteDistribution" for kind in type(source).__mro__
        ) or (hasattr(source, "pmf") and not hasattr(source, "pdf"))

    @property
    def may_have_atoms(self) -> bool:
        """None of SciPy's own continuous families has any."""
        return getattr(stats, str(getattr(self.source, "name", "")), None) is not self.source

    def inverse(self, side: int, p: Any) -> Floats:
        """The value with probability p beyond it."""
        names = ("icdf", "iccdf") if self._new else ("ppf", "isf")
        return np.array(getattr(self.source, names[side > 0])(p, *self._shapes), dtype=float)

    def support(self) -> tuple[Any, Any]:
        if hasattr(self.source, "support"):
            low, high = self.source.support(*self._shapes)
            return low, high
        return -math.inf, math.inf

    def log_density(self, x: Floats) -> Floats:
        """Of the pdf, or of the pmf."""
        name = "pmf" if self.discrete else "pdf"
        # SciPy's own logarithms can be less exact than the function, but they reach further.
        if self.discrete or not hasattr(self.source, f"log{name}"):
            return np.log(self._call(name, x))
        return self._call(f"log{name}", x)

    def log_tail(self, side: int, x: Floats) -> Floats:
        # Without a formula SciPy integrates the density, slowly, and so tells nothing new.
        family = type(getattr(self.source, "dist", self.source))
        if issubclass(family, stats.rv_continuous) and all(
            getattr(family, name) is getattr(stats.rv_continuous, name) for name in ("_cdf", "_sf")
        ):
            raise UnsoundError
        return np.log(self._call("cdf" if side < 0 else "ccdf" if self._new else "sf", x))

    def _call(self, name: str, x: Floats) -> Floats:
        """NaN where the function fails on an extreme argument."""
        if not hasattr(self.source, name):
            raise UnsoundError
        try:
            values = np.array(getattr(self.source, name)(x, *self._shapes), dtype=float)
        except (ArithmeticError, RuntimeError, ValueError):
            if len(x) > 4096:
                raise UnsoundError from None
            if len(x) == 1:
                return np.full(1, np.nan)
            return np.concatenate([self._call(name, half) for half in np.array_split(x, 2)])
        except (TypeError, MemoryError):
            raise UnsoundError from None
        if values.shape != x.shape:
            raise UnsoundError
        return values


def standard_form(marginal: Any) -> tuple[str, tuple[float, ...], float, float] | None:
    """The name, shapes, location and scale of a member of one of SciPy's classic families."""
    family = getattr(marginal, "dist", None)
    if family is None or type(marginal).__name__ not in (
        "rv_continuous_frozen",
        "rv_discrete_frozen",
    ):
        return None
    own: Any = getattr(stats, str(family.name), None)
    if type(own) is not type(family) or (own.a, own.b) != (family.a, family.b):
        return None
    shapes = (family.shapes or "").replace(",", " ").split()
    given = {"loc": 0, "scale": 1, **marginal.kwds}
    given |= zip([*shapes, "loc", "scale"], marginal.args, strict=False)
    values = [np.asarray(given[name]) for name in [*shapes, "loc", "scale"]]
    if any(value.ndim or value.dtype.kind not in "iuf" for value in values):
        return None
    *numbers, location, scale = (value.item() for value in values)
    if not (math.isfinite(location) and 0 < scale < math.inf):
        return None
    return family.name, tuple(numbers), location, scale
