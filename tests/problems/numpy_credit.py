"""Plain Monte Carlo for credit portfolios in tuned NumPy: the peer for speed.

Everything is single precision, in blocks that stay in cache. Where obligors share a default
probability given the factors, it is computed once and compared with uniform numbers. Otherwise each
obligor draws a normal number, which is cheaper than a normal distribution function.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

import tailshift as ts


def independent_loadings(portfolio: ts.CreditPortfolio) -> np.ndarray:
    """Obligors x independent factors."""
    book = portfolio._book
    loadings = np.zeros((len(book.pd), len(book.factor_names)))
    owner = np.repeat(np.arange(len(book.pd)), np.diff(book.loading_start))
    loadings[owner, book.loading_factor] = book.loading_value
    return loadings @ portfolio._factor


def simulate(
    portfolio: ts.CreditPortfolio, scenarios: int, seed: int = 0
) -> Callable[[], np.ndarray]:
    """Returns a function that draws the losses, so that set-up is not timed."""
    book = portfolio._book
    obligors = len(book.pd)
    quantile = special.ndtri(book.pd) if book.dof is None else special.stdtrit(book.dof, book.pd)
    rows = np.column_stack([quantile, -independent_loadings(portfolio)]) / book.residual[:, None]
    distinct, group, sizes = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(group, kind="stable")
    grouped = len(distinct) < obligors / 4
    weights = np.ascontiguousarray(distinct.T if grouped else rows[order].T, dtype=np.float32)
    exposure = book.exposure[order].astype(np.float32)
    amounts = exposure * book.lgd[order].astype(np.float32)
    lgd, sd = book.lgd[0], book.lgd_sd[0]
    block = max(1, 200_000 // obligors)

    def run() -> np.ndarray:
        rng = np.random.Generator(np.random.SFC64(seed))
        losses = np.empty(-(-scenarios // block) * block)
        noise = np.empty((block, obligors), np.float32)
        for first in range(0, scenarios, block):
            factors = rng.standard_normal((block, len(weights)), np.float32)
            dof = book.dof
            factors[:, 0] = 1 if dof is None else np.sqrt(rng.chisquare(dof, block) / dof)
            if grouped:
                limit = np.repeat(special.ndtr(factors @ weights), sizes, axis=1)
                defaults = rng.random(dtype=np.float32, out=noise) < limit
            else:
                defaults = rng.standard_normal(dtype=np.float32, out=noise) < factors @ weights
            if sd == 0:
                losses[first : first + block] = defaults.astype(np.float32) @ amounts
                continue
            scenario, loan = np.divmod(np.flatnonzero(defaults), obligors)
            concentration = lgd * (1 - lgd) / sd**2 - 1
            drawn = rng.beta(lgd * concentration, (1 - lgd) * concentration, len(loan))
            losses[first : first + block] = np.bincount(scenario, drawn * exposure[loan], block)
        return losses[:scenarios]

    return run
