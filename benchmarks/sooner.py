"""How much sooner than plain Monte Carlo in NumPy the default method reaches a given error."""

import argparse
import re
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from common import header, row
from finance import Case, cases
from problems.finance import desk_history
from scipy.special import ndtr

import tailshift as ts

SAMPLES, ALPHA = 100_000, 0.999
Draw = Callable[[np.random.Generator, int], Any]


def columns(*draws: Draw) -> Draw:
    return lambda rng, n: np.column_stack([draw(rng, n) for draw in draws])


def normals(dim: int, correlation: float = 0) -> Draw:
    def draw(rng: np.random.Generator, n: int) -> Any:
        own = rng.standard_normal((n, dim))
        if not correlation:
            return own
        return np.sqrt(correlation) * rng.standard_normal((n, 1)) + np.sqrt(1 - correlation) * own

    return draw


def paretos(dim: int, shape: float) -> Draw:
    return lambda rng, n: np.exp(rng.standard_exponential((n, dim)) / shape)


def operational(rate: float, slots: int) -> Draw:
    return columns(lambda r, n: r.poisson(rate, n), lambda r, n: np.exp(2 * normals(slots)(r, n)))


def histories() -> Draw:
    days = np.sort(desk_history(), axis=0)
    scores = normals(10, 0.4)
    return lambda rng, n: days[(1000 * ndtr(scores(rng, n))).astype(int), np.arange(10)]


def numpy_draw(case: Case) -> Draw:
    """The model's variables from NumPy's own generators, as a user would draw them."""
    draws = {
        "options, 10 assets, t": columns(normals(10), lambda r, n: r.chisquare(5, n)),
        "100 Paretos": paretos(100, 2.5),
        "operational, 10 a year": operational(10, 36),
        "operational, 100 a year": operational(100, 165),
        "reinsurance layer": columns(lambda r, n: r.poisson(8, n), paretos(32, 1.5)),
        "insurer": columns(normals(5, 0.3), lambda r, n: r.chisquare(4, n)),
        "ten desks": histories(),
        "ruin": lambda r, n: r.standard_exponential((n, 200)),
    }
    return draws.get(case.name, lambda r, n: case.model._scenarios(normals(case.model.dim)(r, n)))


def plain(case: Case, seed: int) -> float:
    """Its time, in blocks that stay in cache."""
    rng, draw, started = np.random.default_rng(seed), numpy_draw(case), time.process_time()
    losses = np.concatenate([case.model._loss(draw(rng, 1000)) for _ in range(SAMPLES // 1000)])
    np.quantile(losses, ALPHA)
    assert 50 < np.sum(losses > case.quantile) < 150
    return time.process_time() - started


def compare(seeds: int, only: str) -> None:
    header("100,000 samples", "variance ratio", "seconds", "NumPy's", "times sooner")
    for case in cases("finance", ALPHA, only):
        ours, theirs, errors = [], [], []
        for seed in range(seeds):
            started = time.process_time()
            result = ts.estimate(case.model, ALPHA, samples=SAMPLES, seed=seed)
            ours.append(time.process_time() - started)
            errors.append(result.tail_probability(case.quantile).value - case.exceedance)
            if seed < 3:
                theirs.append(plain(case, seed))
        ratio = case.exceedance * (1 - case.exceedance) / SAMPLES / np.mean(np.square(errors))
        own, peer = statistics.median(ours[:3]), statistics.median(theirs)
        row(case.name, f"{ratio:,.0f}", f"{own:.2f}", f"{peer:.2f}", f"{ratio * peer / own:,.0f}")


def growth() -> None:
    header("largest of normals", "variance ratio by its error", "ns per variable", "NumPy's")
    for dim in (50, 64, 65, 500, 5000):
        model = ts.GaussianModel(lambda x: x.max(axis=1), dim)
        started = time.process_time()
        result = ts.estimate(model, ALPHA, samples=10_000, seed=dim)
        own, rng = time.process_time() - started, np.random.default_rng(dim)
        for _ in range(100):
            rng.standard_normal((100, dim)).max(axis=1)
        peer = time.process_time() - started - own
        error = result.tail_probability(result.quantile(ALPHA).value).stderr
        times = (f"{1e5 * seconds / dim:.0f}" for seconds in (own, peer))
        row(f"{dim:,}", f"{(1 - ALPHA) / 10_000 / error**2:,.0f}", *times)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--only", default="", help="a pattern for the problems' names")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ts.TailshiftWarning)
    compare(arguments.seeds, arguments.only)
    if re.search(arguments.only, "growth"):
        growth()
