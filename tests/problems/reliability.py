"""The problems of the otbenchmark suite.

Their probabilities come from quadrature or ten million samples, and `openturns` is the lowest
relative error that OpenTURNS 1.27 reached with cross-entropy, NAIS or subset sampling at about
10,000 calls.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .shapes import Array, Problem

ROOT2 = np.sqrt(2)


def _lognormal(mean: float, sd: float) -> Any:
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def _columns(function: Callable[..., Array]) -> Callable[[Array], Array]:
    return lambda x: function(*x.T)


def _rp38(a: Array, b: Array, c: Array, d: Array, e: Array, f: Array, g: Array) -> Array:
    top = d**2 - 4 * e * f * g**2 + d * (f + 4 * e + 2 * f * g)
    return a * b**3 / (2 * c**3) * top / (d * e * (d + f + 2 * f * g)) - 155_900


def _rp57(a: Array, b: Array) -> Array:
    wedge = np.minimum(a**2 - b**3 - 3, a + 8 * b - 2)
    return np.maximum(wedge, 4 - (a + 3) ** 2 - (b + 3) ** 2)


def _rp110(a: Array, b: Array) -> Array:
    hidden = np.where(a <= 3.5, 0.1 * a - 0.85, a - 4)
    return np.maximum(hidden, np.where(b <= 2, b - 2.3, 0.1 * b - 0.5))


def _four_branch(a: Array, b: Array) -> Array:
    return np.maximum(abs(a + b) / ROOT2 - 3 - 0.1 * (a - b) ** 2, abs(a - b) - 7 / ROOT2)


def public() -> list[Problem]:
    rp8 = [_lognormal(120, 12)] * 4 + [_lognormal(50, 10), _lognormal(40, 8)]
    rp38 = [stats.norm(m, m / 10) for m in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)]
    rows: list[tuple[Any, ...]] = [
        # name, dim or marginals, loss, probability, slope, OpenTURNS' error
        ("RP8", rp8, lambda x: x @ [-1, -2, -2, -1, 5, 5], 7.89964e-4, 0.03318, 0.035),
        (
            "RP22",
            2,
            _columns(lambda a, b: (a + b) / ROOT2 - 0.1 * (a - b) ** 2 - 2.5),
            4.20731e-3,
            2.908,
            0.027,
        ),
        (
            "RP25",
            2,
            _columns(lambda a, b: np.minimum(8 * b - a**2 - 16, 16 * a - b - 32)),
            4.14857e-5,
            0.6587,
            0.044,
        ),
        ("RP31", 2, _columns(lambda a, b: b - 256 * a**4 - 2), 3.22668e-3, 2.475, 0.025),
        (
            "RP33",
            3,
            _columns(lambda a, b, c: np.maximum(a + b + c - 27**0.5, c - 3)),
            2.5756e-3,
            2.565,
            0.031,
        ),
        ("RP38", rp38, _columns(_rp38), 8.04627e-3, 3.755e-5, 0.035),
        ("RP54", [stats.expon()] * 20, lambda x: 8.951 - x.sum(1), 9.90603e-4, 1.32, 0.033),
        ("RP57", 2, _columns(_rp57), 0.0282375, 0.7697, 0.021),
        (
            "RP63",
            100,
            lambda x: x[:, 0] + 4.5 - 0.1 * (x[:, 1:] ** 2).sum(1),
            3.76944e-4,
            2.458,
            0.087,
        ),
        ("RP75", 2, lambda x: x.prod(1) - 3, 9.8193e-3, 1.119, 0.028),
        ("RP110", 2, _columns(_rp110), 3.19579e-5, 4.617, 0.21),
        ("four-branch", 2, _columns(_four_branch), 2.2228e-3, 3.241, 0.034),
        (
            "R-S",
            [stats.norm(4), stats.norm(2)],
            lambda x: x[:, 1] - x[:, 0],
            0.0786496,
            1.33,
            0.018,
        ),
    ]
    problems = []
    for name, variables, loss, p, slope, error in rows:
        dim, marginals = (
            (variables, None) if isinstance(variables, int) else (len(variables), variables)
        )
        problems.append(Problem(name, dim, loss, p, slope, marginals=marginals, openturns=error))
    return problems
