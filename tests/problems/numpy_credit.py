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


def simulate_migration(
    portfolio: "ts.MigrationPortfolio", scenarios: int, sparse: bool, seed: int = 0
) -> Callable[[], np.ndarray]:
    """The same for migration under the Gaussian copula, with one position for each obligor.

    The dense way compares uniform numbers with every threshold's probability. The sparse way looks
    up the new state only of the obligors that leave their own.
    """
    book, moves = portfolio._book, portfolio._book.migration
    below = np.cumsum(moves.transitions[moves.rating, :0:-1], axis=1)[:, ::-1]
    rows = np.c_[special.ndtri(below.clip(0, 1)), -independent_loadings(portfolio)]
    rows /= book.residual[:, None]
    distinct, group, sizes = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    order, steps = np.argsort(group, kind="stable"), below.shape[1]
    thresholds, weights = (each.astype(np.float32) for each in np.split(distinct.T, [steps]))
    losses = book.worth_today[:, None] - moves.values
    losses[:, -1] += book.at_default * book.lgd
    losses = losses[order].astype(np.float32)
    rises, base = np.ascontiguousarray(np.diff(losses).T), losses[:, 0].sum()
    group, obligors = group[order], len(order)
    rating = moves.rating[order][np.cumsum(sizes) - 1]
    block = max(1, 200_000 // obligors)

    def run() -> np.ndarray:
        rng = np.random.Generator(np.random.SFC64(seed))
        found = np.zeros(-(-scenarios // block) * block)
        noise = np.empty((block, obligors), np.float32)
        for first in range(0, scenarios, block):
            drive = rng.standard_normal((block, len(weights)), np.float32) @ weights
            limits = special.ndtr(thresholds[:, None, :] + drive)
            rng.random(dtype=np.float32, out=noise)
            total = found[first : first + block]
            if not sparse:
                total += base
                for limit, rise in zip(limits, rises, strict=True):
                    total += (noise < np.repeat(limit, sizes, axis=1)).astype(np.float32) @ rise
                continue
            edges = np.concatenate([np.ones_like(limits[:1]), limits])
            high, low = (edges[rating + k, :, range(len(sizes))].T for k in (0, 1))
            moved = (noise < np.repeat(low, sizes, 1)) | (noise >= np.repeat(high, sizes, 1))
            scenario, obligor = np.divmod(movers := np.flatnonzero(moved), obligors)
            own = limits.reshape(steps, -1).take(scenario * len(sizes) + group[obligor], axis=1)
            state = (noise.take(movers) < own).sum(axis=0)
            total += np.bincount(scenario, losses[obligor, state], block)
        return found[:scenarios]

    return run
