"""Credit books whose tails are known by quadrature and convolution."""

import numpy as np
from common import equal_obligors_tail
from problems import Problem

import tailshift as ts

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
