"""From a marginal as the user gave it to its table."""

import math
from functools import lru_cache
from numbers import Number
from typing import Any

import numpy as np
from scipy import stats

from ..._base.arrays import Floats, as_floats
from ..errors import amend
from .continuous import continuous_table
from .discrete import atoms_table, lattice_table
from .distribution import Distribution, quietly, standard_form
from .table import Placed, Table, UnsoundError, lognormal_table, normal_table


class _InvalidError(Exception):
    """Kept apart from ValueError, which the marginal's own functions may raise too."""


def tabulate(marginal: Any, what: str) -> Placed:
    """Messages call the marginal `what`."""
    if not any(hasattr(marginal, name) for name in ("ppf", "icdf")):
        return Placed(_empirical(marginal, what))
    family = getattr(marginal, "dist", marginal)
    inverses = ("icdf", "iccdf") if hasattr(marginal, "icdf") else ("ppf", "isf")
    unfrozen = family is marginal and bool(getattr(marginal, "numargs", 0))
    if unfrozen or isinstance(marginal, type) or not hasattr(marginal, inverses[1]):
        raise _not_a_marginal(what)
    try:
        if form := standard_form(marginal):
            name, shapes, location, scale = form
            return Placed(standard_table(name, shapes), location, scale)
        with quietly():
            if hasattr(family, "xk") and hasattr(family, "pk"):  # rv_discrete(values=...)
                values = np.array(family.xk, dtype=float)
                location = float(marginal.support()[0]) - values[0]
                return Placed(atoms_table(values, np.array(family.pk, dtype=float)), location)
            return Placed(_table(Distribution(marginal)))
    except _InvalidError:
        raise ValueError(
            f"{what} has invalid parameters, or describes more than one variable"
        ) from None
    except Exception as error:
        if isinstance(error, TypeError | AttributeError):
            raise _not_a_marginal(what) from error
        amend(error, f"It was raised by {what}.")
        raise


@lru_cache(maxsize=128)
def standard_table(name: str, shapes: tuple[float, ...]) -> Table | None:
    """The table of one of SciPy's families, which serves every location and scale."""
    if name == "norm":
        return normal_table()
    if name == "lognorm" and 0 < shapes[0] < math.inf:
        return lognormal_table(shapes[0])
    with quietly():
        return _table(Distribution(getattr(stats, name), *shapes))


def _table(distribution: Distribution) -> Table | None:
    ends = distribution.support()
    if any(np.ndim(end) or np.isnan(end) for end in ends):
        raise _InvalidError
    try:
        if distribution.discrete:
            return lattice_table(distribution)
        return continuous_table(distribution, _quartiles(distribution))
    except UnsoundError:
        if not np.isfinite([distribution.inverse(side, 0.25) for side in (-1, 1)]).all():
            raise _InvalidError from None
        return None


def _quartiles(distribution: Distribution) -> Floats:
    quartiles = distribution.inverse(-1, np.array([0.25, 0.5, 0.75]))
    if quartiles.shape != (3,) or not np.isfinite(quartiles).all():
        raise _InvalidError
    return quartiles


def _empirical(marginal: Any, what: str) -> Table:
    """A constant is a single observation."""
    if isinstance(marginal, str | bytes) or not (
        isinstance(marginal, Number | list | tuple | range) or hasattr(marginal, "__array__")
    ):
        raise _not_a_marginal(what)
    values = np.atleast_1d(as_floats(marginal, what))
    if values.ndim != 1 or not values.size:
        raise ValueError(
            f"{what} has shape {values.shape}, but observations must be a 1-D array, and not empty"
        )
    if (bad := ~np.isfinite(values)).any():
        if np.ndim(marginal) == 0:
            raise ValueError(f"{what} is {values[0]}, but a constant must be finite")
        raise ValueError(
            f"{what}: observation {bad.argmax()} is {values[bad][0]}. Drop or fill the "
            f"{bad.sum():,} of {len(values):,} that are missing or infinite"
        )
    distinct, counts = np.unique(values, return_counts=True)
    return atoms_table(distinct, counts.astype(float))


def _not_a_marginal(what: str) -> TypeError:
    return TypeError(
        f"{what} is not a frozen scipy.stats distribution, such as scipy.stats.t(4), nor a number, "
        "nor a 1-D array of observations"
    )
