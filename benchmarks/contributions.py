"""The precision of a portfolio's contributions for the time spent, and their intervals' coverage.

The first table also runs on earlier releases, for comparison: pass --seeds 0.
"""

import argparse
import time
import warnings

import numpy as np
from common import header, row
from problems import wholesale
from problems.books import table1
from problems.convolution import Exact
from wholesale import own_books, read_books, run

import tailshift as ts

CRITICAL = 2.04  # Student's t for 32 replicates


def coverage(name: str, sizes: np.ndarray, loading: float, seeds: int, count: int = 1) -> None:
    pd = np.exp(np.random.default_rng(1).uniform(np.log(5e-4), np.log(0.05), len(sizes)))
    exact = Exact.of_defaults(sizes, pd, loading, count=count, nodes=301)
    book = ts.CreditPortfolio(sizes, pd, loading=loading, count=count)
    measures = ("expected_shortfall", "quantile")
    found = [
        run(book, seed, samples=30_000)._allocate([0.999], ["obligor"], measures)
        for seed in range(seeds)
    ]
    shares = []
    for measure in measures:
        truth, parts = (
            exact.contributions(0.999, measure),
            [each[0.999, "obligor", measure] for each in found],
        )
        shares.append(
            np.mean([abs(each.value - truth) <= CRITICAL * each.stderr for each in parts])
        )
    row(name, *(f"{share:.1%}" for share in shares))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="for coverage")
    own_books(parser)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ts.TailshiftWarning)
    books = {
        "the example": table1(),
        "80 sovereigns": wholesale.sovereigns(),
        "50 issuers": wholesale.issuers(),
    }
    header(
        "book, at 99.9%", "median obligor's error", "seconds, with the run", "squared times time"
    )
    for name, portfolio in (books | read_books(options.book)).items():
        run(portfolio, samples=5000)
        started = time.process_time()
        values = np.array([run(portfolio, seed).contributions(0.999).value for seed in range(12)])
        seconds = (time.process_time() - started) / len(values)
        values = values[:, values.any(axis=0)]
        error = np.median(values.std(axis=0, ddof=1) / abs(values.mean(axis=0)))
        row(name, f"{error:.2%}", f"{seconds:.3f}", f"{error**2 * seconds:.2e}")
    if not options.seeds:
        return

    rng = np.random.default_rng(0)
    header("coverage of exact values", "expected shortfall", "VaR")
    coverage("300 names, sizes to 12", rng.integers(1, 13, 300), 0.5, options.seeds)
    coverage("200 names, sizes to 100", rng.integers(10, 101, 200), 0.4, options.seeds)
    coverage("200 names, weakly correlated", rng.integers(1, 40, 200), 0.1, options.seeds)
    coverage("20 pools of 500", rng.integers(1, 8, 20), 0.35, options.seeds, count=500)
    coverage("50 names, concentrated", np.ceil(rng.lognormal(2, 1.2, 50)), 0.5, options.seeds)


if __name__ == "__main__":
    main()
