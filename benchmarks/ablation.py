"""Turns off each family and mechanism of the default method in turn, to show what it buys.

Each is tried on the problems where it is most likely to matter, with the same seeds on and off.
Each figure is a mean squared error, or a time, without the part over that with it.
"""

import argparse
import re
import time
import warnings
from functools import cache
from typing import Any

import numpy as np
from common import header, row
from finance import cases
from problems import books, reliability, shapes
from scipy import stats

import tailshift as ts

TRIED_ON = {
    # The families
    "subspace": ["two regions, d=10"],
    "product": ["hedging error"],
    "quadratic": ["delta-gamma, 50"],
    "windows": ["GARCH, 250 days"],
    "jumps": ["operational, 10 a year", "largest of thirty"],
    "pairs": ["100 policies"],
    # The schedule
    "probes": ["a senior sector among seven"],
    "walls": ["oblique cliff, d=30", "indicator of two regions, d=30"],
    "leaks": ["cliff beside a sphere, d=100"],
    "early stop": ["noise of its own"],
    "own proposal": ["1,000 loans, loading 0.4"],
    # The aim
    "band": ["linear, d=20", "two regions, d=10"],
    "excess": ["oblique cliff, d=30", "operational, 10 a year"],
    "past atoms": ["steps, d=6"],
    "nearer tail": ["cliff beside a sphere, d=100", "budget 1,000, d=20", "four corners"],
    "older stages": ["200 loans, PD 1e-5, level 1 - 1e-7"],
    "level weights": ["three levels"],
    # The contest
    "held-out samples": ["reinsurance layer", "noise of its own"],
    "merit": ["linear, d=20", "RP33"],
    "strikes": ["100 Paretos"],
    "each tail": ["both tails"],
    # Within the subspace
    "regions": ["two regions, d=10"],
    "curvature": ["both signs, d=30"],
    "all directions": ["four corners"],
    "boundary": ["linear, d=20", "RP22"],
    "twins": ["linear, d=20", "RP22"],
    # Within the other families
    "shapes": ["reinsurance layer"],
    "strides": ["interleaved count"],
    "joining mixture": ["hedging error"],
    "early tilt": ["ruin", "stochastic volatility"],
    "cross terms": ["delta-gamma, 50"],
    "neighbours": ["operational, 10 a year"],
}


def stochastic_volatility(x: Any) -> Any:
    """Minus the sum of 60 returns, whose log volatility is autoregressive."""
    level = total = np.zeros(len(x))
    for day in range(60):
        level = 0.92 * level + 0.3 * x[:, 2 * day]
        total = total - np.exp(level) * x[:, 2 * day + 1]
    return total


@cache
def problems() -> dict[str, tuple[Any, dict[str, Any], float, float, float | None]]:
    """By name: a model, the aim, a quantile, the probability past it, and the shortfall."""
    found = {}
    known = [(p, p.model()) for p in reliability.public() + shapes.linear() + shapes.own()]
    known += [(p, p.model()) for p in shapes.limits()]
    for p, model in known + books.known():
        aim = {"threshold": p.quantile} if p.by_threshold else {"alpha": p.alpha}
        exceedance = p.exceedance or (1 - p.probability if p.left else p.probability)
        shortfall = None if p.by_threshold else p.shortfall
        found[p.name] = model, aim | {"samples": p.samples}, p.quantile, exceedance, shortfall
    for c in cases("finance", 0.999):
        found[c.name] = c.model, {"alpha": 0.999}, c.quantile, c.exceedance, c.shortfall
    rng = np.random.default_rng(0)
    noisy = ts.GaussianModel(lambda x: rng.standard_normal(len(x)), dim=3)
    found["noise of its own"] = noisy, {"alpha": 0.99}, 2.326348, 0.01, 2.665214
    linear = ts.GaussianModel(lambda x: x[:, :2].sum(axis=1) + 0.5 * x[:, 2], dim=3)
    found["three levels"] = linear, {"alpha": [0.99, 0.999, 0.9999]}, 3.489522, 0.01, 3.997821
    # Only every second variable counts.
    counts = stats.binom(40, stats.norm.sf(1))
    alternate = ts.GaussianModel(lambda x: (x[:, ::2] > 1).sum(axis=1), 80)
    found["interleaved count"] = alternate, {"alpha": 0.999}, 14, counts.sf(14), None
    found["both tails"] = alternate, {"alpha": [0.01, 0.999]}, 14, counts.sf(14), None
    # The answers are from plain Monte Carlo on ten million paths, and their mirror images.
    volatile = ts.GaussianModel(stochastic_volatility, 120)
    found["stochastic volatility"] = volatile, {"alpha": 0.999}, 63.1, 0.001, 78.2
    return found


@cache
def measure(name: str, off: str, seeds: int) -> Any:
    """The mean squared errors of the probability and the shortfall, both as found and as the runs
    report them, and the processor time."""
    model, aim, quantile, probability, shortfall = problems()[name]
    ts._core.switch_off(off)
    errors, started = [], time.process_time()
    for seed in range(seeds):
        result = ts.estimate(model, seed=seed, threads=1, **{"samples": 10_000} | aim)
        tail = result.tail_probability(quantile)
        errors.append([tail.value - probability, tail.stderr, np.nan, np.nan])
        if shortfall:
            found = result.expected_shortfall(result.alpha[0])
            errors[-1][2:] = found.value - shortfall, found.stderr
    ts._core.switch_off("")
    return np.append(np.mean(np.square(errors), axis=0), time.process_time() - started)


def cell(off: float, on: float) -> str:
    """A ratio, unless the problem has no such figure or some run left its error open."""
    if np.isnan(off + on):
        return ""
    return "open" if np.isinf(off + on) else f"{off / on:,.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--only", default="", help="a pattern for the parts' names")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ts.TailshiftWarning)
    header(
        "switched off", "problem", "probability", "as reported", "shortfall", "as reported", "time"
    )
    for part, names in TRIED_ON.items():
        for name in names if re.search(arguments.only, part) else []:
            off, on = (measure(name, which, arguments.seeds) for which in (part, ""))
            row(part, name, *map(cell, off, on))


if __name__ == "__main__":
    main()
