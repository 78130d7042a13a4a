"""The tables of distributions with atoms. Each step's edge is summed from the nearer end."""

import math

import numpy as np
from scipy import special

from ..._base.arrays import Floats
from .distribution import Distribution
from .table import CURVE_SIZE, FARTHEST, Table, UnsoundError
from .tails import Ray, Source, Tail, invert, mirrored

_MOST_STEPS = 2**16  # on each side. Further out, a smooth curve is rounded to whole numbers.


def atoms_table(values: Floats, masses: Floats) -> Table:
    """`values` are in order. `masses` are their probabilities or counts."""
    return _steps(values, masses, None, None)


def lattice_table(distribution: Distribution) -> Table:
    """The table of a distribution on the whole numbers, from its pmf."""
    low, high = (float(end) for end in distribution.support())
    # A heavy tail can put the median beyond the reach of SciPy's search.
    start = low
    if not (math.isfinite(low) and distribution.log_density(np.array([low]))[0] > -12):
        start = float(distribution.inverse(-1, 0.5))
    if not abs(start) < 2**52:
        raise UnsoundError
    # A pmf that has vanished may come back further out. Then the masses do not add up.
    for first_block in (256, _MOST_STEPS):
        below, lower = _side(distribution, start - 1, -1, low, first_block)
        above, upper = _side(distribution, start, 1, high, first_block)
        masses = np.append(below[::-1], above)
        missing = abs(1 - masses.sum() - _mass(lower) - _mass(upper))
        if missing < 1e-12:
            break
    if not missing < 1e-5:
        raise UnsoundError
    return _steps(
        np.arange(start - len(below), start + len(above), dtype=float), masses, lower, upper
    )


def _side(
    distribution: Distribution, first: float, side: int, end: float, block: int
) -> tuple[Floats, Tail | None]:
    """The masses from `first` outward, and the curves of the tail that is left beyond them."""
    count = max((end - first) * side + 1, 0)
    masses = np.empty(0)
    while len(masses) < min(count, _MOST_STEPS):
        k = np.arange(len(masses), min(len(masses) + block, count, _MOST_STEPS))
        more = np.nan_to_num(np.exp(distribution.log_density(first + side * k)))
        masses, block = np.append(masses, more), 2 * block
        if more[-64:].max() < 1e-305:
            return masses, None
    if len(masses) == count:
        return masses, None

    def log_density(x: Floats) -> Floats:
        """Joins the masses, so that each is the integral over the numbers that round to it."""
        below = np.clip(np.floor(x), min(first, end), max(first, end))
        above = np.clip(below + 1, min(first, end), max(first, end))
        logs = distribution.log_density(np.append(below, above)).reshape(2, -1)
        slope = logs[1] - logs[0]
        joined: Floats = logs[0] + (x - below) * slope - np.minimum(slope**2, 1) / 24
        return joined

    ray = Ray.between(first + side * (len(masses) - 0.5), end + side * 0.5, _MOST_STEPS)
    try:
        return masses, invert(Source(ray, log_density, True))
    except UnsoundError:
        if masses[-1] > 1e-100:
            raise
        return masses, None


def _mass(tail: Tail | None) -> float:
    return 0.0 if tail is None else float(special.ndtr(-tail.edges[0]))


def _steps(values: Floats, masses: Floats, lower: Tail | None, upper: Tail | None) -> Table:
    values, masses = values[masses > 0], masses[masses > 0]
    below = np.cumsum(np.append(_mass(lower), masses))
    above = np.cumsum(np.append(_mass(upper), masses[::-1]))[::-1]
    depth = special.ndtri(np.minimum(below, above) / (below[-1] + above[-1]))
    edges = np.clip(np.where(below <= above, depth, -depth), -FARTHEST - 1, FARTHEST + 1)
    none = Tail(np.empty(1), np.empty((0, CURVE_SIZE)), 0.0, 0.0)
    lower, upper = mirrored(lower or none), upper or none
    return Table(
        np.maximum.accumulate(np.concatenate([lower.edges[:-1], edges, upper.edges[1:]])),
        np.vstack([lower.curves, upper.curves]),
        len(lower.curves),
        values,
        whole=len(lower.curves) + len(upper.curves) > 0,
        error=max(lower.error, upper.error),
        extrapolated=max(lower.extrapolated, upper.extrapolated),
    )
