"""OpenTURNS' rare-event methods on a problem, with about 10,000 calls of the loss."""

import time

import numpy as np
import openturns as ot
from problems import Problem

# Each method, with the share of samples that sets its next level.
METHODS = [("cross-entropy", 0.25), ("cross-entropy", 0.1), ("NAIS", 0.25), ("subset", 0.1)]


def _run(problem: Problem, method: str, share: float, size: int, seed: int) -> tuple[float, int]:
    model = problem.model()
    calls = 0

    def margin(z: ot.Sample) -> np.ndarray:
        nonlocal calls
        calls += len(z)
        if calls > 50_000:
            raise RuntimeError("no convergence")
        return (model._losses(np.array(z)) - problem.quantile)[:, None]

    function = ot.PythonFunction(problem.dim, 1, func_sample=margin)
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(problem.dim)))
    event = ot.ThresholdEvent(output, ot.Greater(), 0.0)
    algorithm = {
        "cross-entropy": lambda: ot.StandardSpaceCrossEntropyImportanceSampling(event, share),
        "NAIS": lambda: ot.NAIS(event, share),
        "subset": lambda: ot.SubsetSampling(event, 2.0, share),
    }[method]()
    algorithm.setBlockSize(100)
    algorithm.setMaximumOuterSampling(max(size // 100, 1))
    algorithm.setMaximumCoefficientOfVariation(0)
    ot.RandomGenerator.SetSeed(seed)
    try:
        algorithm.run()
    except (RuntimeError, TypeError):  # how OpenTURNS reports that a method broke down
        return np.nan, calls
    return algorithm.getResult().getProbabilityEstimate(), calls


def best(problem: Problem, seeds: int) -> tuple[str, float, float]:
    """The most accurate method: its name, its relative error, and its seconds per run."""
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    outcomes = []
    for method, share in METHODS:
        if method == "NAIS" and problem.dim > 10:
            continue  # its kernels degenerate there, and it takes minutes
        # A trial run tells how many levels the budget must be split among.
        size = 10_000 * 1000 // _run(problem, method, share, 1000, seeds)[1]
        started = time.perf_counter()
        found, calls = np.array([_run(problem, method, share, size, s) for s in range(seeds)]).T
        seconds = (time.perf_counter() - started) / seeds
        error = np.sqrt(np.mean((np.nan_to_num(found) / problem.probability - 1) ** 2))
        outcomes.append((error * np.sqrt(calls.mean() / 10_000), f"{method} {share}", seconds))
    error, name, seconds = min(outcomes)
    return name, error, seconds
