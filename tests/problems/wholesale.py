"""Made-up credit books that look like real ones: concentrated, pooled, or with rating migration."""

from typing import Any

import numpy as np

import tailshift as ts

from .books import table1

STATES = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D"]
PDS = np.array([0.0001, 0.0003, 0.0008, 0.0025, 0.01, 0.04, 0.2])
SPREADS = np.array([0.004, 0.006, 0.009, 0.016, 0.035, 0.06, 0.13])


def transitions() -> dict[str, dict[str, float]]:
    """Each notch is five times less likely than the last, and downgrades outnumber upgrades."""
    notches = np.arange(7) - np.arange(7)[:, None]
    moves = np.where(notches > 0, 0.3, 0.2) * 0.2 ** np.abs(notches) * (notches != 0)
    matrix = np.c_[moves + np.diag(1 - PDS - moves.sum(axis=1)), PDS]
    return {STATES[i]: dict(zip(STATES, row, strict=True)) for i, row in enumerate(matrix)}


def bonds(exposure: Any, rating: Any, **rest: Any) -> "ts.MigrationPortfolio":
    """Bonds with a duration of five years, and ratings numbered from 0."""
    worth = np.c_[np.exp(-5 * (SPREADS - SPREADS[rating, None])), np.ones(len(rating))]
    labels = np.array(STATES)[rating]
    return ts.MigrationPortfolio(exposure[:, None] * worth, labels, transitions(), lgd=0.55, **rest)


def table1_bonds() -> "ts.MigrationPortfolio":
    """The example's 2,000 obligors and 14 sectors, each with the rating nearest to its PD."""
    book = table1()._book
    rating = np.abs(np.log(book.pd[:, None] / PDS)).argmin(axis=1)
    return bonds(
        book.exposure,
        rating,
        loading=book.loading_value,
        sector=book.sector,
        correlation=book.correlation,
    )


def hundred_bonds() -> "ts.MigrationPortfolio":
    rng = np.random.default_rng(100)
    rating = rng.choice(7, 100, p=[0.03, 0.1, 0.27, 0.3, 0.17, 0.1, 0.03])
    exposure = rng.lognormal(0, 1.2, 100)
    return bonds(exposure, rating, loading=0.55, sector=np.arange(100) % 50, correlation=0.4)


def sovereigns() -> ts.CreditPortfolio:
    """Eighty borrowers on one factor. The largest ten hold over half of the exposure."""
    rng = np.random.default_rng(80)
    exposure = np.sort(rng.lognormal(0, 1.5, 80).clip(max=20))
    rating = np.clip(np.round(np.linspace(5.2, 3.3, 80) + rng.normal(0, 0.9, 80)), 2, 6)
    return ts.CreditPortfolio(exposure, PDS[rating.astype(int)], loading=0.5)


def issuers() -> ts.CreditPortfolio:
    """Fifty large issuers in twelve sectors, most of them very safe."""
    rng = np.random.default_rng(50)
    pd = np.exp(rng.uniform(np.log(2e-5), np.log(0.03), 50))
    exposure, sector = rng.lognormal(0, 0.5, 50), np.arange(50) % 12
    return ts.CreditPortfolio(exposure, pd, loading=0.45, lgd=0.4, sector=sector, correlation=0.7)


def corporates(names: int = 400) -> ts.CreditPortfolio:
    """Lognormal sizes with a sigma of 1.2, and a PD of its own for each, from 0.02% to 6%."""
    rng = np.random.default_rng(names)
    pd = np.exp(rng.uniform(np.log(2e-4), np.log(0.06), names))
    return ts.CreditPortfolio(rng.lognormal(0, 1.2, names), pd, loading="basel", lgd=0.45)


def retail(count: int, **rest: Any) -> ts.CreditPortfolio:
    """Two hundred pools in four sectors."""
    rng = np.random.default_rng(200)
    pd = np.exp(rng.uniform(np.log(0.002), np.log(0.1), 200))
    return ts.CreditPortfolio(
        rng.lognormal(0, 0.8, 200),
        pd,
        loading=rng.uniform(0.2, 0.4, 200),
        sector=np.arange(200) % 4,
        correlation=0.6,
        count=count,
        **rest,
    )
