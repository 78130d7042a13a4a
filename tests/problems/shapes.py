"""Tail regions of many shapes, whose probabilities have closed forms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import integrate, optimize, stats
from scipy.special import ndtr, ndtri

import tailshift as ts

Array = Any


@dataclass(frozen=True)
class Problem:
    """P(loss > quantile) is `probability`, or P(loss <= quantile) for a left tail."""

    name: str
    dim: int
    loss: Callable[[Array], Array]
    probability: float
    slope: float  # of the log tail probability: turns a quantile's error into a relative one
    quantile: float = 0.0
    shortfall: float | None = None
    marginals: list[Any] | None = None
    left: bool = False
    samples: int = 10_000
    by_threshold: bool = False
    discrete: bool = False
    exceedance: float | None = None  # P(loss > quantile), where an atom makes it differ
    openturns: float | None = None  # its best relative error at about 10,000 calls

    @property
    def alpha(self) -> float:
        return self.probability if self.left else 1 - self.probability

    def model(self) -> ts.GaussianModel | ts.CopulaModel:
        if self.marginals is None:
            return ts.GaussianModel(self.loss, self.dim)
        return ts.CopulaModel(self.loss, self.marginals)


def _known(
    name: str,
    dim: int,
    loss: Callable[[Array], Array],
    tail: Callable[[float], float],
    p: float,
    span: tuple[float, float] = (0, 40),
    **options: Any,
) -> Problem:
    """A problem from its continuous tail probability function."""
    q = optimize.brentq(lambda y: tail(y) / p - 1, *span, xtol=1e-14)
    step = 1e-6 * max(abs(q), 1e-3)
    slope = abs(tail(q + step) - tail(q - step)) / (2 * step * p)
    sign = -1 if options.get("left") else 1
    excess = integrate.quad(lambda u: tail(q + sign * u / slope) / p, 0, np.inf, limit=200)[0]
    return Problem(name, dim, loss, p, slope, q, q + sign * excess / slope, **options)


def _axes(dim: int, count: int = 1) -> Array:
    """Orthonormal directions that favour no coordinate."""
    return np.linalg.qr(np.random.default_rng(dim).normal(size=(dim, count)))[0]


def _along(dim: int, function: Callable[..., Array], count: int = 1) -> Callable[[Array], Array]:
    axes = _axes(dim, count)
    return lambda x: function(*(x @ axes).T)


def _sf(y: float) -> float:
    return float(ndtr(-y))


def _either(*tails: float) -> float:
    return float(-np.expm1(np.log1p(-np.minimum(tails, 1 - 1e-16)).sum()))


def _mean_over_normal(function: Callable[[float], float], reach: float = 9) -> float:
    def integrand(u: float) -> float:
        return function(u) * np.exp(-u * u / 2) / np.sqrt(2 * np.pi)

    return float(integrate.quad(integrand, -reach, reach, points=[0], epsabs=0, limit=200)[0])


def linear() -> list[Problem]:
    return [
        _known(f"linear, d={d}", d, lambda x, d=d: x.sum(1) / d**0.5, _sf, 1e-6, openturns=error)
        for d, error in ((2, 0.031), (20, 0.066), (100, 0.27))
    ]


def _stretched(problem: Problem, name: str, scale: float, offset: float) -> Problem:
    loss, q, shortfall = problem.loss, problem.quantile, problem.shortfall or 0
    return Problem(
        name,
        problem.dim,
        lambda x: offset + scale * loss(x),
        problem.probability,
        problem.slope / scale,
        offset + scale * q,
        offset + scale * shortfall,
    )


def _cliff(a: Array, b: Array) -> Array:
    """Nothing leads up to b's region. At 99.9% it holds 3% of the tail, and half of the excess."""
    return a + 10 * (b > 4)


def _jump_tail(tail: Callable[[float], float], chance: float) -> Callable[[float], float]:
    """Of a loss with this tail, to which an independent event adds 10."""
    return lambda y: tail(y) * (1 - chance) + chance * tail(y - 10)


_cliff_tail = _jump_tail(_sf, _sf(4))


def _policies(count: int, chance: float, sigma: float, p: float) -> Problem:
    """The individual risk model: each policy may have one lognormal claim. By convolution."""
    step = 0.1
    edges = step * (np.arange(2**18) + 0.5)
    masses = -np.diff(chance * stats.lognorm(sigma).sf(edges), prepend=1)
    beyond = np.cumsum(np.fft.irfft(np.fft.rfft(masses) ** count)[:0:-1])[::-1]
    i = int(np.argmax(beyond <= p))
    fall = (beyond[i - 1] - beyond[i]) / step
    q = edges[i] - (p - beyond[i]) / fall
    excess = integrate.trapezoid(np.append(p, beyond[i:]), np.append(q, edges[i:-1]))

    def loss(x: Array) -> Array:
        return ((x[:, :count] > -ndtri(chance)) * np.exp(sigma * x[:, count:])).sum(1)

    return Problem(f"{count} policies", 2 * count, loss, p, fall / p, q, q + excess / p)


def limits() -> list[Problem]:
    """Where the default method does badly at 10,000 calls."""
    peaks, reach = (0.5 + 2 * np.arange(-9, 9)) * np.pi, np.arccos(0.9999)
    slivers = (ndtr((peaks + reach) / 5) - ndtr((peaks - reach) / 5)).sum()
    return [
        _known("oblique cliff, d=300", 300, _along(300, _cliff, 2), _cliff_tail, 1e-3),
        _known(
            "oblique corner, d=30",
            30,
            _along(30, lambda a, b, c: a + 10 * ((b > 2.5) & (c > 2.5)), 3),
            _jump_tail(_sf, _sf(2.5) ** 2),
            1e-3,
        ),
        _known(
            "cliff beside a sphere, d=100",
            100,
            _along(100, lambda a, b, c, d: _cliff(np.sqrt(a * a + b * b + c * c), d), 4),
            _jump_tail(stats.chi(3).sf, _sf(4)),
            1e-3,
        ),
        _known(
            "cliff beside a sphere in five, d=50",
            50,
            _along(50, lambda d, *rest: _cliff(np.linalg.norm(rest, axis=0), d), 6),
            _jump_tail(stats.chi(5).sf, _sf(4)),
            1e-3,
        ),
        Problem(
            "many slivers, d=1",
            1,
            lambda x: np.sin(5 * x[:, 0]),
            slivers,
            1,
            0.9999,
            by_threshold=True,
        ),
    ]


@cache
def own() -> list[Problem]:
    """At least one problem of each kind that the default method must handle."""

    def same(t: Array) -> Array:
        return t

    def squares(x: Array) -> Array:
        return (x**2).sum(1)

    def decoy(a: Array, b: Array) -> Array:
        """b leads at first, but a has the tail."""
        return np.maximum(np.where(a < 3.5, 0.1 * a - 2, a), np.where(b < 2, b, 0.7 * b + 0.6))

    def decoy_tail(y: float) -> float:
        return _either(_sf(y), _sf((y - 0.6) / 0.7))

    def ridge(width: float) -> Callable[[float], float]:
        return lambda y: _mean_over_normal(lambda u: _sf(y + (u / width) ** 2), min(9, 4 * width))

    def product_tail(y: float) -> float:
        return _mean_over_normal(lambda u: 2 * _sf(y / max(abs(u), 1e-9)), 20)

    plain = _known("linear, d=5", 5, _along(5, same), _sf, 1e-4)
    student, pareto, gamma = stats.t(4), stats.pareto(3), stats.gamma(10)
    steps = np.arange(4, 12)
    return [
        _known(
            "two regions, d=10",
            10,
            _along(10, lambda a, b: np.maximum(a, b - 0.3), 2),
            lambda y: _either(_sf(y), _sf(y + 0.3)),
            1e-5,
        ),
        _known(
            "three regions, d=50",
            50,
            _along(50, lambda *t: np.max(t, 0), 3),
            lambda y: _either(*[_sf(y)] * 3),
            1e-5,
        ),
        _known("largest of ten", 10, lambda x: x.max(1), lambda y: _either(*[_sf(y)] * 10), 1e-5),
        _known(
            "largest of thirty", 30, lambda x: x.max(1), lambda y: _either(*[_sf(y)] * 30), 1e-5
        ),
        _known("four corners", 2, lambda x: abs(x.prod(1)), product_tail, 1e-6, (1, 40)),
        _known("deceptive, d=2", 2, _along(2, decoy, 2), decoy_tail, 2e-5, (3.5, 9)),
        _known("deceptive, d=20", 20, _along(20, decoy, 2), decoy_tail, 2e-5, (3.5, 9)),
        _known("both signs, d=30", 30, _along(30, abs), lambda y: 2 * _sf(y), 1e-6),
        _known("both signs, d=100", 100, _along(100, abs), lambda y: 2 * _sf(y), 1e-5),
        _known(
            "unequal signs, d=100",
            100,
            _along(100, lambda t: np.maximum(t, -0.9 * t)),
            lambda y: _sf(y) + _sf(y / 0.9),
            1e-4,
        ),
        _known(
            "thin, d=2",
            2,
            _along(2, lambda a, b: a - (b / 0.02) ** 2, 2),
            ridge(0.02),
            1e-5,
            (0, 6),
        ),
        _known(
            "thin, d=12",
            12,
            _along(12, lambda a, b: a - (b / 0.2) ** 2, 2),
            ridge(0.2),
            1e-5,
            (0, 6),
        ),
        _known(
            "curved, d=8",
            8,
            _along(8, lambda a, b: a + 0.15 * b**2, 2),
            lambda y: _mean_over_normal(lambda u: _sf(y - 0.15 * u * u), 30),
            1e-5,
        ),
        _known("radial, d=2", 2, squares, stats.chi2(2).sf, 1e-6),
        _known("radial, d=10", 10, squares, stats.chi2(10).sf, 1e-9, (1, 200)),
        _known("radial, d=200", 200, squares, stats.chi2(200).sf, 1e-5, (200, 600)),
        _known("small radius, d=5", 5, squares, stats.chi2(5).cdf, 1e-6, left=True),
        _known("linear, d=1, 1e-9", 1, _along(1, same), _sf, 1e-9),
        _known("linear, d=1000", 1000, _along(1000, same), _sf, 1e-4),
        _known(
            "sparse, d=1000",
            1000,
            lambda x: np.exp(0.6 * x[:, 7] - 0.8 * x[:, 500]),
            stats.lognorm(1).sf,
            1e-6,
            (1, 1e3),
        ),
        _known("median, d=3", 3, _along(3, same), _sf, 0.5, (-1, 2)),
        _known("left tail, d=30, 1e-9", 30, _along(30, same), ndtr, 1e-9, (-9, 0), left=True),
        _known("threshold, d=15", 15, _along(15, same), _sf, 1e-8, by_threshold=True),
        _known(
            "sum of exponentials",
            10,
            lambda x: x.sum(1),
            gamma.sf,
            1e-6,
            (1, 99),
            marginals=[stats.expon()] * 10,
        ),
        _known(
            "option, d=40",
            40,
            _along(40, lambda t: np.maximum(t - 3.5, 0)),
            lambda y: _sf(y + 3.5),
            1e-5,
        ),
        _known(
            "Student, dof 4",
            2,
            lambda x: x[:, 0],
            student.sf,
            1e-5,
            (1, 1e3),
            marginals=[student, stats.norm()],
        ),
        _known(
            "larger of two Paretos",
            2,
            lambda x: x.max(1),
            lambda y: _either(*[pareto.sf(y)] * 2),
            1e-6,
            (2, 1e4),
            marginals=[pareto] * 2,
        ),
        _policies(100, 0.03, 1.5, 1e-3),
        _known("budget 1,000, d=2", 2, _along(2, same), _sf, 1e-6, samples=1000),
        _known("budget 1,000, d=20", 20, _along(20, same), _sf, 1e-4, samples=1000),
        _known(
            "budget 1,000, both signs", 5, _along(5, abs), lambda y: 2 * _sf(y), 1e-4, samples=1000
        ),
        _stretched(plain, "scale 1e-12", 1e-12, 0),
        _stretched(plain, "offset 1e9", 1, 1e9),
        Problem(
            "steps, d=6",
            6,
            _along(6, np.floor),
            1e-4,
            1,
            3,
            3 + ndtr(-steps).sum() / 1e-4,
            discrete=True,
            exceedance=_sf(4),
        ),
        Problem(
            "indicator, d=10",
            10,
            _along(10, lambda t: 1.0 * (t > -ndtri(1e-5))),
            1e-5,
            1,
            by_threshold=True,
        ),
        _known(
            "cliff in one variable, d=30",
            30,
            lambda x: _cliff(x[:, 3], x[:, 17]),
            _cliff_tail,
            1e-3,
        ),
        _known("oblique cliff, d=10", 10, _along(10, _cliff, 2), _cliff_tail, 1e-3),
        _known(
            "late steep slope, d=20",
            20,
            lambda x: np.maximum(x[:, 0], 8 * x[:, 9] - 30),
            lambda y: _either(_sf(y), _sf((y + 30) / 8)),
            1e-5,
        ),
        _known("oblique cliff, d=30", 30, _along(30, _cliff, 2), _cliff_tail, 1e-3),
        _known("oblique cliff, d=100", 100, _along(100, _cliff, 2), _cliff_tail, 1e-3),
        _known(
            "two oblique cliffs, d=30",
            30,
            _along(30, lambda a, b, c: a + 10 * ((b > 4.1) | (c > 4.2)), 3),
            _jump_tail(_sf, _either(_sf(4.1), _sf(4.2))),
            1e-3,
        ),
        Problem(
            "indicator of two regions, d=30",
            30,
            _along(30, lambda a, b: 1.0 * ((a > 4) | (b > 4.2)), 2),
            _either(_sf(4), _sf(4.2)),
            1,
            by_threshold=True,
        ),
    ]
