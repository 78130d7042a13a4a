"""OpenTURNS' rare-event methods on a problem, with about 10,000 calls of the loss."""

import time

import numpy as np
import openturns as ot
from problems.shapes import Problem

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


def _measure(problem: Problem, method: str, share: float, seeds: range) -> tuple[float, float]:
    """The relative error, scaled to 10,000 calls, and the seconds per run."""
    # A trial run tells how many levels the budget must be split among.
    size = 10_000 * 1000 // _run(problem, method, share, 1000, seeds.stop)[1]
    started = time.perf_counter()
    found, calls = np.array([_run(problem, method, share, size, seed) for seed in seeds]).T
    seconds = (time.perf_counter() - started) / len(seeds)
    error = np.sqrt(np.mean((np.nan_to_num(found) / problem.probability - 1) ** 2))
    return error * np.sqrt(calls.mean() / 10_000), seconds


def best(problem: Problem, seeds: int) -> tuple[str, float, float]:
    """The method that does best on 12 seeds, with its error and time on fresh ones."""
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    # NAIS's kernels degenerate in high dimension, and it takes minutes there.
    methods = [method for method in METHODS if method[0] != "NAIS" or problem.dim <= 10]
    name, share = min(methods, key=lambda m: _measure(problem, *m, range(seeds + 1, seeds + 13)))
    return (f"{name} {share}", *_measure(problem, name, share, range(seeds)))
