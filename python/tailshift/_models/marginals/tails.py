"""One tail of a continuous distribution, inverted from its density or its tail probability.

The tail is cut into cells of a coordinate y, in which every common kind of tail is smooth. The
normal score z is computed at each cell's Chebyshev points, y is interpolated as a polynomial in z,
and cells that are not accurate yet are split. This is the inversion of Derflinger, Hormann and
Leydold (2010), on scales that keep its relative accuracy however far out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray
from scipy import special

from ..._base.arrays import Floats
from .table import DEGREE, FARTHEST, NODES, UnsoundError, interpolate

Function = Callable[[Floats], Floats]
Mask = NDArray[np.bool_]

_SPLIT = 4
_MOST_CELLS = 100_000
_NOISE = 1e-5  # an error in z that is borne, if it comes from the function's own noise
_DEEP = 5.0  # beyond this score a function that fails ends the table, and before it is unsound
_NARROW = 1e3  # a cell of fewer roundings than this is as exact as it can be
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(8)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, DEGREE))
_GAPS = np.diff(NODES)
# From values at the nodes to those at Gauss's points in each gap between the nodes.
_TO_GAUSS = (
    chebyshev.chebvander(
        (2 * NODES[:-1, None] - 1 + _GAPS[:, None] * (_GAUSS_POINTS + 1)).ravel(), DEGREE
    )
    @ _TO_CHEBYSHEV
)


@dataclass(frozen=True)
class Ray:
    """x = offset + scale * exp(sign * y), as y goes from 0 to `length`."""

    offset: float
    scale: float
    sign: int
    length: float
    unit: float  # the change of y over which the body of the distribution lies
    closed: bool = False  # whether the support ends at `length`

    @classmethod
    def between(cls, start: float, end: float, spread: float) -> "Ray":
        """From `start` toward an end of the support. `spread` is the scale of the body."""
        distance = abs(end - start)
        if not (distance > 0 and 0 < spread < math.inf):
            raise UnsoundError
        if distance > 1e4 * (spread + abs(start)):
            scale = math.copysign(spread, end - start)
            length = math.log(min(distance, 1e300) + spread) - math.log(spread)
            return cls(start - scale, scale, 1, min(length * (1 - 1e-15), 700), 1, distance < 1e300)
        # Nearer to the end than this, rounding spoils the distance from it.
        nearest = max(min(1e-9 * abs(end), 1e-3 * distance), 1e-300)
        length = min(math.log(distance) - math.log(nearest), 700)
        return cls(end, start - end, -1, length, min(spread / distance, 1))

    def x(self, y: Floats) -> Floats:
        return self.offset + self.scale * np.exp(self.sign * y)

    def y(self, x: Floats) -> Floats:
        return self.sign * np.log((x - self.offset) / self.scale)

    def resolution(self, y: Floats) -> Floats:
        """A change of y that moves x by a few roundings."""
        return 2e-15 * (1 + y + abs(self.offset / self.scale) * np.exp(-self.sign * y))


class Tail(NamedTuple):
    """Curves from the start of a ray outward, over scores that rise."""

    edges: Floats
    curves: Floats
    error: float
    extrapolated: float


class Source:
    """Gives the logarithm of the tail's probability from that of a density, or of itself."""

    def __init__(self, ray: Ray, function: Function, is_density: bool) -> None:
        self.ray, self._function, self.is_density = ray, function, is_density

    def logs(self, y: Floats) -> Floats:
        """The function's values, a density being that of y. They are -inf where it fails."""
        values = self._function(self.ray.x(y).ravel()).reshape(y.shape)
        if self.is_density:
            values = values + (self.ray.sign * y + math.log(abs(self.ray.scale)))
        return np.where(np.isfinite(values), values, -np.inf)

    def scores(self, y: Floats, logs: Floats) -> tuple[Floats, Floats]:
        """z at the nodes of adjoining cells, and each cell's error in z from quadrature."""
        if not self.is_density:
            return -special.ndtri_exp(np.minimum(logs, 0)), np.zeros(len(y))
        width, top = y[:, -1] - y[:, 0], np.maximum(logs.max(axis=1), -1e300)
        relative = logs - top[:, None]
        roughness = np.abs(relative @ _TO_CHEBYSHEV[-2:].T) @ [0.1, 1]
        smooth = roughness < 0.1
        inner = np.exp(relative @ _TO_GAUSS.T).reshape(len(y), DEGREE, -1) @ _GAUSS_WEIGHTS
        trapezoid = np.exp(relative[:, 1:]) + np.exp(relative[:, :-1])
        masses = np.where(smooth[:, None], inner, trapezoid) * (width[:, None] * _GAPS / 2)
        parts = np.append(np.log(masses) + top[:, None], self._rest(y[-1], logs[-1]))
        beyond = np.logaddexp.accumulate(parts[::-1])[::-1]
        z = -special.ndtri_exp(np.minimum(beyond, 0))
        share = np.exp(np.log(masses.sum(axis=1)) + top - beyond[:-1:DEGREE])
        cells = np.column_stack([z[:-1].reshape(-1, DEGREE), z[DEGREE::DEGREE]])
        return cells, np.where(smooth, roughness / 10, 1) * share / np.maximum(cells[:, 0], 1)

    def _rest(self, y: Floats, logs: Floats) -> float:
        """The log of the mass beyond the last cell, if the density goes on falling at its rate."""
        rate = (logs[0] - logs[-1]) / (y[-1] - y[0])
        if self.ray.closed:
            gap = max(self.ray.length - y[-1], 0)
            width = gap * special.exprel(-rate * gap)
        else:
            width = 1 / rate
        return float(logs[-1] + np.log(width)) if 0 < width < np.inf else -math.inf


def invert(source: Source, hints: Floats | None = None) -> Tail:
    """The tail's curves. `hints` are values of y at which cells should meet."""
    edges = _first_edges(source)
    if hints is not None:
        edges = np.union1d(edges, hints[(hints > 0) & (hints < source.ray.length)])
    y = _nodes(edges[:-1], edges[1:])
    logs = source.logs(y)
    strikes = np.zeros(len(y), dtype=int)  # splits in a row that did not help
    children, inherited = np.empty((0, _SPLIT), dtype=int), np.empty(0)
    while True:
        z, error = source.scores(y, logs)
        curves, error = _fit(z, y, error)
        failing = _too_large(error, z, y, source.ray)
        # Splitting mends a smooth cell, and confines a kink to one part. Noise stays in them all.
        stuck = (failing[children] & (error[children] > inherited[:, None] / 64)).sum(axis=1) > 2
        strikes[children] = np.where(stuck[:, None], strikes[children] + 1, 0)
        narrow = y[:, -1] - y[:, 0] < _NARROW * source.ray.resolution(y[:, -1])
        failing &= (strikes < 2) | ((error > _NOISE) & ~narrow)
        end = _sound_cells(z, logs, failing & (strikes >= 2), source.is_density)
        if end < len(y) and (failing[end] or np.isinf(logs[end]).any()):
            y, logs, strikes = y[:end], logs[:end], strikes[:end]
            children, inherited = children[:0], inherited[:0]
            if end == 0:
                raise UnsoundError
        elif not failing[:end].any():
            return _finish(source.ray, z[:end], y[:end], curves[:end], error[:end])
        elif len(y) > _MOST_CELLS or (strikes[failing] >= 5).any():
            raise UnsoundError
        else:
            failing[end:] = False
            parent = np.repeat(np.arange(len(y)), np.where(failing, _SPLIT, 1))
            children, inherited = (
                np.flatnonzero(failing[parent]).reshape(-1, _SPLIT),
                error[failing],
            )
            cuts = np.linspace(y[failing, 0], y[failing, -1], _SPLIT + 1, axis=1)
            y, logs, strikes = y[parent], logs[parent], strikes[parent]
            y[children.ravel()] = fresh = _nodes(cuts[:, :-1].ravel(), cuts[:, 1:].ravel())
            logs[children.ravel()] = source.logs(fresh)


def _nodes(left: Floats, right: Floats) -> Floats:
    return left[:, None] * (1 - NODES) + right[:, None] * NODES


def _first_edges(source: Source) -> Floats:
    """Cells of about equal width in z and in log(y), from a rough scan of the whole ray."""
    ray = source.ray
    stretched = np.linspace(0, math.log1p(ray.length / ray.unit), 64)
    logs = source.logs(ray.unit * np.expm1(stretched))
    depth = np.sqrt(2 * np.clip(logs.max() - np.maximum.accumulate(logs[::-1])[::-1], 0, 760))
    if not np.isfinite(depth).all():
        raise UnsoundError
    count = min(np.searchsorted(depth, FARTHEST + 1.5) + 1, len(depth))
    measure = (6 * stretched + 12 * np.log1p(depth / 4) + depth / 2)[:count]
    even = np.linspace(measure[0], measure[-1], int(measure[-1]) + 2)
    return ray.unit * np.expm1(np.interp(even, measure, stretched[:count]))


def _fit(z: Floats, y: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Each cell's curve and its error in z. A straight line stands in where it errs less."""
    curves = interpolate(z, y)
    width, rise = z[:, -1] - z[:, 0], y[:, -1] - y[:, 0]
    size = np.abs(curves[:, 6:])
    # The last two Chebyshev coefficients, and a bound that proves the polynomial to rise.
    curved = (size[:, -1] / 128 + size[:, -2] / 640) * width / rise
    curved[~(curves[:, 5] >= size @ np.arange(2, DEGREE + 1)) | ~(width > 0)] = np.inf
    straight = np.where(np.isfinite(width), np.ptp(z, axis=1), np.inf)
    lines = ~(curved < straight)
    curves[lines, 4:] = 0
    curves[lines, 4], curves[lines, 5] = y[lines, 0] + rise[lines] / 2, rise[lines] / 2
    return curves, np.fmin(curved, straight) + np.where(np.isnan(error), 0, error)


def _too_large(error: Floats, z: Floats, y: Floats, ray: Ray) -> Mask:
    """Whether a cell errs by more than the tolerance in z, and by more than rounding in x."""
    tolerance = 2e-12 * (1 + (z[:, 0] / 4.2) ** 6)
    rise, least = y[:, -1] - y[:, 0], ray.resolution(y[:, -1])
    rounding = least / rise * np.nan_to_num(np.abs(z[:, -1] - z[:, 0]), posinf=0)
    large: Mask = (error > tolerance + rounding) & (rise > 16 * least)
    return large


def _sound_cells(z: Floats, logs: Floats, noisy: Mask, is_density: bool) -> int:
    """The cells before the table is complete, or before the function fails far out."""
    start, vanishes = z[:, 0], np.isinf(logs).any(axis=1)
    # No support ends so far out without saying so. The function has underflowed or overflowed.
    # One minus a distribution function does that much sooner.
    lost = vanishes & (start > (12 if is_density else 7))
    ends = ~(start < FARTHEST) | lost | (noisy & (start > _DEEP))
    return int(ends.argmax()) if ends.any() else len(z)


def _finish(ray: Ray, z: Floats, y: Floats, curves: Floats, error: Floats) -> Tail:
    """Drop the cells that hold no probability, and carry the tail on to the farthest score."""
    last_y = y[-1, -1]
    abrupt = not np.isfinite(z[-1, -1])
    before = np.maximum.accumulate(np.append(-np.inf, z[:-1, -1]))
    kept = np.isfinite(z[:, [0, -1]]).all(axis=1) & (z[:, -1] > np.maximum(z[:, 0], before))
    if not kept.any():
        raise UnsoundError
    z, y, curves, error = z[kept], y[kept], curves[kept], error[kept]
    edges, extrapolated = np.append(z[0, 0], z[:, -1]), 0.0
    if edges[-1] < FARTHEST and not abrupt:
        # A power of x, or of the distance from the end, is a straight line in y and log(p).
        inner = np.searchsorted(edges[:-1], edges[-1] - 0.1).clip(1) - 1
        log_p = special.log_ndtr(-edges[[inner, -1]])
        slope = (y[-1, -1] - y[inner, 0]) / (log_p[0] - log_p[1])
        more = np.linspace(edges[-1], FARTHEST, 2 * math.ceil(FARTHEST - edges[-1]) + 1)
        more_z = _nodes(more[:-1], more[1:])
        more_y = y[-1, -1] + slope * (log_p[1] - special.log_ndtr(-more_z))
        more_y = np.minimum(more_y, ray.length if ray.closed else np.inf)
        curves = np.vstack([curves, _fit(more_z, more_y, np.zeros(len(more_z)))[0]])
        if last_y < ray.length * (1 - 1e-9) and slope > 1e-6 * ray.unit:
            extrapolated = math.exp(log_p[1])
        edges = np.append(edges, more[1:])
    curves[:, 2], curves[:, 3] = ray.offset, ray.scale
    curves[:, 4:] *= ray.sign
    # Where x has run out of digits, an error in z moves nothing.
    moves = (y[:, -1] - y[:, 0]) * np.minimum(error / (z[:, -1] - z[:, 0]), 1)
    counts = (z[:, 0] < 8) & (moves > _NARROW * ray.resolution(y[:, -1]))
    return Tail(edges, curves, float(error.max(where=counts, initial=0)), extrapolated)


def mirrored(tail: Tail) -> Tail:
    """A lower tail, whose scores were counted outward, in the order of z."""
    curves = tail.curves[::-1].copy()
    curves[:, :2] *= -1
    return tail._replace(edges=-tail.edges[::-1], curves=curves)
