"""What the benchmarks share: timing, tables, and the portfolios with their reference values."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

import tailshift as ts

ROOT = Path(__file__).parent.parent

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


def variance_ratios(results: Sequence[ts.Result], rows: Iterable[Sequence[float]]) -> list[float]:
    """Plain Monte Carlo's variance over the mean squared error, with tuning charged."""
    ratios = []
    for loss, p, *_ in rows:
        found = np.array([result.tail_probability(loss).value for result in results])
        ratios.append(p * (1 - p) / results[0].samples / np.mean((found - p) ** 2))
    return ratios


def best_times(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The fastest time of each. They take turns, so that a slow spell falls on all of them."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for i, work in enumerate(works):
            started = time.perf_counter()
            work()
            best[i] = min(best[i], time.perf_counter() - started)
    return best


def header(*titles: str) -> None:
    """Starts a Markdown table."""
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
