"""Error and interval coverage of the default method on losses with known tails."""

import argparse
import re
import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from common import header, row
from problems import books, shapes
from problems.reliability import public
from problems.shapes import Problem

import tailshift as ts


@dataclass
class Outcome:
    error: float  # relative root mean squared error, in terms of probability
    coverage: list[float]  # of quantile, expected shortfall and tail probability; NaN if unknown
    warned: float
    seconds: float


def covers(estimate: ts.Estimate, truth: float) -> bool:
    return estimate.low <= truth <= estimate.high


def measure(problem: Problem, model: object, seeds: range) -> Outcome:
    aim = {"threshold": problem.quantile} if problem.by_threshold else {"alpha": problem.alpha}
    exceedance = problem.exceedance or (
        1 - problem.probability if problem.left else problem.probability
    )
    errors, covered, warned, seconds = [], [], [], 0.0
    for seed in seeds:
        started = time.perf_counter()
        result = ts.estimate(model, samples=problem.samples, seed=seed, threads=1, **aim)
        seconds += time.perf_counter() - started
        warned.append(bool(result.warnings))
        probability = result.tail_probability(problem.quantile)
        error, own = probability.value / exceedance - 1, [np.nan, np.nan]
        if not problem.by_threshold:
            quantile = result.quantile(problem.alpha)
            own[0] = covers(quantile, problem.quantile)
            if problem.shortfall is not None:
                own[1] = covers(result.expected_shortfall(problem.alpha), problem.shortfall)
            if not problem.discrete:
                error = (quantile.value - problem.quantile) * problem.slope
        errors.append(error)
        covered.append([*own, covers(probability, exceedance)])
    rmse = float(np.sqrt(np.mean(np.square(errors))))
    return Outcome(rmse, list(np.mean(covered, axis=0)), np.mean(warned), seconds / len(seeds))


def percent(shares: list[float]) -> list[str]:
    return ["" if np.isnan(share) else f"{share:.1%}" for share in shares]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, help="fewer from 30 dimensions on")
    parser.add_argument("--peer-seeds", type=int, default=100, help="for OpenTURNS; 0 skips it")
    parser.add_argument("--only", default="", help="a pattern for the problems' names")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ts.TailshiftWarning)

    cases = [(p, p.model()) for p in public() + shapes.linear() + shapes.own()]
    cases += books.known()

    def table(cases: list[tuple[Problem, Any]], first: int) -> dict[str, Outcome]:
        outcomes = {}
        header("problem", "error", "VaR covered", "shortfall", "probability", "warned", "ms")
        for index, (problem, model) in enumerate(cases, first):
            if re.search(arguments.only, problem.name):
                # Problems share no seeds, or their misses would go together.
                count = arguments.seeds // (
                    8 if problem.dim >= 300 else 2 if problem.dim >= 30 else 1
                )
                found = measure(problem, model, range(10_000 * index, 10_000 * index + count))
                outcomes[problem.name] = found
                figures = percent([*found.coverage, found.warned])
                row(problem.name, f"{found.error:.2%}", *figures, f"{1000 * found.seconds:.0f}")
        return outcomes

    table([(p, p.model()) for p in shapes.limits()], len(cases))
    outcomes = table(cases, 0)
    coverage = np.array([found.coverage for found in outcomes.values()])
    row("**pooled**", "", *percent(np.nanmean(coverage, axis=0)), "", "")
    row("**lowest**", "", *percent(np.nanmin(coverage, axis=0)), "", "")
    if errors := [outcomes[p.name].error for p in public() if p.name in outcomes]:
        print(f"\nMedian error on the {len(errors)} public problems: {np.median(errors):.2%}")

    if arguments.peer_seeds:
        import openturns_peer

        header("problem", "error", "ms", "OpenTURNS' best here", "error", "ms", "reference error")
        for problem, _ in cases:
            if problem.openturns and (ours := outcomes.get(problem.name)):
                name, error, seconds = openturns_peer.best(problem, arguments.peer_seeds)
                row(
                    problem.name,
                    f"{ours.error:.2%}",
                    f"{1000 * ours.seconds:.0f}",
                    name,
                    f"{error:.1%}",
                    f"{1000 * seconds:,.0f}",
                    f"{problem.openturns:.1%}",
                )


if __name__ == "__main__":
    main()
