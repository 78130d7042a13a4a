"""Credit books whose tails are known: by quadrature, by convolution or from the literature."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

import tailshift as ts

from .shapes import Problem

ROOT = Path(__file__).parents[2]

# For examples/portfolio.csv: loss as a share of exposure, its tail probability, and the variance
# ratio in the paper's Table 1. The probabilities integrate the leading factor exactly over 150,000
# draws of all else, and have a relative standard error of 0.1%.
TABLE1 = [
    (0.1, 0.01856, 1.7988),
    (0.11, 0.014208, 2.0759),
    (0.12, 0.010955, 2.6251),
    (0.13, 0.0085016, 3.0764),
    (0.14, 0.0066367, 3.729),
    (0.15, 0.0052091, 4.6726),
    (0.16, 0.0041064, 5.936),
    (0.17, 0.0032489, 6.0449),
    (0.18, 0.002579, 7.3198),
    (0.19, 0.0020536, 9.7769),
    (0.2, 0.0016398, 12.0368),
    (0.21, 0.0013129, 14.3319),
    (0.22, 0.001053, 17.5088),
    (0.23, 0.00084628, 21.1197),
    (0.24, 0.0006809, 25.389),
    (0.25, 0.00054862, 29.9903),
    (0.26, 0.00044271, 35.6695),
    (0.27, 0.00035756, 40.5849),
    (0.28, 0.00028891, 45.6628),
    (0.29, 0.00023373, 49.8262),
    (0.3, 0.00018915, 61.3741),
    (0.31, 0.00015307, 73.4072),
    (0.32, 0.00012394, 87.6728),
    (0.33, 0.00010037, 112.9891),
    (0.34, 8.1291e-05, 121.8812),
    (0.35, 6.5808e-05, 134.6083),
]

# Glasserman and Li (2005), section 6: loss, its tail probability (relative standard error below
# 0.7%), and their variance ratio.
GLASSERMAN_LI = [
    (10_000, 0.01121, 33),
    (14_000, 0.00623, 53),
    (18_000, 0.00358, 83),
    (22_000, 0.00206, 125),
    (30_000, 0.000617, 278),
    (40_000, 7.43e-05, 977),
]

# P(loss > 62) for `t_copula(dof)`, by quadrature.
T_COPULA = {4: 0.0039981, 8: 0.00084825, 12: 0.00026908, 20: 5.3742e-05}


def table1(**changes: Any) -> ts.CreditPortfolio:
    table = np.genfromtxt(
        ROOT / "examples/portfolio.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    correlation = np.genfromtxt(ROOT / "examples/correlation.csv", delimiter=",")[1:, 1:]
    return ts.CreditPortfolio(
        table["exposure"],
        table["pd"],
        loading=table["loading"],
        sector=table["sector"],
        correlation=correlation,
        **changes,
    )


def glasserman_li() -> ts.CreditPortfolio:
    k = np.arange(1000)
    loadings = np.zeros((1000, 21))
    loadings[:, 0] = 0.8
    loadings[k, 1 + k // 100] = loadings[k, 11 + k // 10 % 10] = 0.4
    pd = 0.01 * (1 + np.sin(16 * np.pi * (k + 1) / 1000))
    return ts.CreditPortfolio(np.linspace(1, 100, 1000), pd, loading=loadings)


def t_copula(dof: float) -> ts.CreditPortfolio:
    return ts.CreditPortfolio(np.ones(250), 0.01, loading=0.3, dof=dof)


def equal_obligors_tail(count: int, pd: float, loading: float) -> Any:
    """P(more than k defaults) for k = 0, 1, ..., by quadrature over the factor."""
    z = np.linspace(-9, 9, 2001)
    given = special.ndtr((special.ndtri(pd) - loading * z) / np.sqrt(1 - loading**2))
    weights = np.exp(-z * z / 2)
    return stats.binom.sf(np.arange(count + 1)[:, None], count, given) @ weights / weights.sum()


Sector = tuple[int, int, float, float]  # obligors, and their whole exposure, PD and loading


def independent_sectors(
    name: str, sectors: list[Sector], p: float
) -> tuple[Problem, ts.CreditPortfolio]:
    """The book, and its tail at the level 1 - p."""
    mass = np.ones(1)
    for count, exposure, pd, loading in sectors:
        own = np.zeros(count * exposure + 1)
        own[::exposure] = -np.diff(equal_obligors_tail(count, pd, loading), prepend=1)
        mass = np.convolve(mass, own)
    tail = np.cumsum(mass[:0:-1])[::-1]  # P(loss > k)
    q = int(np.argmax(tail <= p))
    shortfall = q + tail[q:].sum() / p
    problem = Problem(name, 1, np.sum, p, 1, q, shortfall, discrete=True, exceedance=tail[q])
    counts, *columns = zip(*sectors, strict=True)
    exposures, pds, loadings = (np.repeat(column, counts) for column in columns)
    sector = np.repeat(np.arange(len(sectors)), counts)
    return problem, ts.CreditPortfolio(
        exposures, pds, loading=loadings, sector=sector, correlation=0
    )


def known() -> list[tuple[Problem, ts.CreditPortfolio]]:
    ordinary, senior = (100, 1, 0.02, 0.3), (100, 5, 2e-6, 0.9)
    return [
        independent_sectors(*case)
        for case in [
            ("20 loans, loading 0.5", [(20, 1, 0.01, 0.5)], 1e-3),
            ("1,000 loans, loading 0.05", [(1000, 1, 0.01, 0.05)], 1e-3),
            ("1,000 loans, loading 0.4", [(1000, 1, 0.01, 0.4)], 1e-3),
            ("500 loans, PD 1e-6, at an atom's edge", [(500, 1, 1e-6, 0.3)], 1e-6),
            ("200 loans, PD 1e-5, level 1 - 1e-7", [(200, 1, 1e-5, 0.3)], 1e-7),
            ("a senior sector among seven", [ordinary] * 6 + [senior], 1e-4),
            ("ten independent sectors", [(50, 1, 0.005, 0.7)] * 10, 1e-4),
            ("a senior sector among 81", [(10, 1, 0.02, 0.3)] * 80 + [senior], 1e-4),
        ]
    ]
