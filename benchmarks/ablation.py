"""Turns off each family and mechanism of the default method in turn, to show what it buys.

Each is tried on the problems where it is most likely to matter, with the same seeds on and off.
"""

import argparse
import re
import warnings
from functools import cache
from typing import Any

import numpy as np
from common import header, row
from finance import cases
from problems import books, reliability, shapes

import tailshift as ts

TRIED_ON = {
    "subspace": ["linear, d=20", "two regions, d=10"],
    "product": ["reinsurance layer", "hedging error"],
    "quadratic": ["delta-gamma, 50"],
    "windows": ["GARCH, 250 days"],
    "jumps": ["operational, 10 a year", "largest of thirty"],
    "probes": ["a senior sector among seven", "cliff in one variable, d=30"],
    "held-out samples": ["hedging error", "reinsurance layer"],
    "merit": ["linear, d=20", "RP22"],
    "early stop": ["noise of its own"],
    "level weights": ["three levels"],
    "shapes": ["reinsurance layer"],
    "joining mixture": ["hedging error", "reinsurance layer"],
    "early tilt": ["ruin"],
    "cross terms": ["delta-gamma, 50"],
    "boundary": ["linear, d=20", "RP22"],
    "all directions": ["four corners"],
    "curvature": ["unequal signs, d=100"],
    "moments": ["three regions, d=50"],
    "scouts' hits": ["indicator, d=10"],
    "strays": ["deceptive, d=20"],
    "follow": ["deceptive, d=20"],
    "walls": ["oblique cliff, d=30", "indicator of two regions, d=30"],
}


@cache
def problems() -> dict[str, tuple[Any, dict[str, Any], float, float, float | None]]:
    """By name: a model, the aim, a quantile, the probability past it, and the shortfall."""
    found = {}
    known = [(p, p.model()) for p in reliability.public() + shapes.linear() + shapes.own()]
    for p, model in known + books.known():
        aim = {"threshold": p.quantile} if p.by_threshold else {"alpha": p.alpha}
        shortfall = None if p.by_threshold else p.shortfall
        found[p.name] = model, aim, p.quantile, p.exceedance or p.probability, shortfall
    for c in cases("finance", 0.999):
        found[c.name] = c.model, {"alpha": 0.999}, c.quantile, c.exceedance, c.shortfall
    rng = np.random.default_rng(0)
    noisy = ts.GaussianModel(lambda x: rng.standard_normal(len(x)), dim=3)
    found["noise of its own"] = noisy, {"alpha": 0.99}, 2.326348, 0.01, 2.665214
    linear = ts.GaussianModel(lambda x: x[:, :2].sum(axis=1) + 0.5 * x[:, 2], dim=3)
    found["three levels"] = linear, {"alpha": [0.99, 0.999, 0.9999]}, 3.489522, 0.01, 3.997821
    return found


@cache
def squared_errors(name: str, off: str, seeds: int) -> Any:
    """Mean squared errors of the tail probability and of the shortfall."""
    model, aim, quantile, probability, shortfall = problems()[name]
    ts._core.switch_off(off)
    errors = []
    for seed in range(seeds):
        result = ts.estimate(model, samples=10_000, seed=seed, threads=1, **aim)
        other = np.nan
        if shortfall:
            other = result.expected_shortfall(result.alpha[0]).value - shortfall
        errors.append([result.tail_probability(quantile).value - probability, other])
    ts._core.switch_off("")
    return np.mean(np.square(errors), axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--only", default="", help="a pattern for the parts' names")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ts.TailshiftWarning)
    header("switched off", "problem", "times the squared error: probability", "shortfall")
    for part, names in TRIED_ON.items():
        for name in names if re.search(arguments.only, part) else []:
            off, on = (squared_errors(name, which, arguments.seeds) for which in (part, ""))
            row(part, name, *("" if np.isnan(x) else f"{x:,.1f}" for x in off / on))


if __name__ == "__main__":
    main()
