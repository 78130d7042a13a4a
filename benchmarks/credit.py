"""Variance ratios on credit portfolios with known tails."""

import argparse
import warnings
from typing import Any

import numpy as np
from common import header, row, variance_ratios
from problems.books import GLASSERMAN_LI, T_COPULA, equal_obligors_tail, glasserman_li, t_copula

import tailshift as ts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=400)
    seeds = parser.parse_args().seeds
    warnings.simplefilter("ignore", ts.TailshiftWarning)

    def runs(portfolio: ts.CreditPortfolio, **keywords: Any) -> list[ts.Result]:
        return [ts.estimate(portfolio, seed=seed, threads=1, **keywords) for seed in range(seeds)]

    header("Glasserman-Li loss", "probability", "published ratio", "ratio")
    ratios = variance_ratios(runs(glasserman_li(), threshold=10_000, samples=20_000), GLASSERMAN_LI)
    for (loss, p, published), ratio in zip(GLASSERMAN_LI, ratios, strict=True):
        row(f"{loss:,}", p, published, f"{ratio:,.0f}")

    header("portfolio", "loss", "runs twisted", "ratio")

    def show(name: str, results: list[ts.Result], loss: int, p: float) -> None:
        twisted = np.mean([bool(result.diagnostics["twists"]) for result in results])
        row(name, loss, f"{twisted:.0%}", f"{variance_ratios(results, [(loss, p)])[0]:,.0f}")

    for loading in (0, 0.05, 0.1, 0.2, 0.3, 0.6):
        tail = equal_obligors_tail(1000, 0.01, loading)
        quantile = int(np.argmax(tail <= 1e-3))
        portfolio = ts.CreditPortfolio(np.ones(1000), 0.01, loading=loading)
        results = runs(portfolio, alpha=0.999, samples=10_000)
        show(f"1,000 equal obligors, loading {loading}", results, quantile, tail[quantile])
    for dof, p in T_COPULA.items():
        show(f"t copula, dof {dof}", runs(t_copula(dof), alpha=0.999, samples=10_000), 62, p)


if __name__ == "__main__":
    main()
