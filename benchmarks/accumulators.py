"""Time both accumulators against numpy.quantile and fastdigest on weighted samples."""

import argparse
import time
from collections.abc import Callable

import fastdigest
import numpy as np

import tailshift as ts

ALPHA = 0.9999
SHIFT = 3.7  # samples of N(SHIFT, 1), weighted back to N(0, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000_000)
    parser.add_argument("--chunk", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()

    values = np.random.default_rng(1).normal(SHIFT, 1, args.samples)
    weights = np.exp(SHIFT**2 / 2 - SHIFT * values)
    starts = range(0, args.samples, args.chunk)
    chunks = [(values[i : i + args.chunk], weights[i : i + args.chunk]) for i in starts]

    # The peers have only the self-normalized estimator, so all four use it.
    def ours(accumulator: ts.WeightedSample | ts.WeightedSketch) -> float:
        for chunk in chunks:
            accumulator.add(*chunk)
        return accumulator.quantile(ALPHA, "self_normalized")

    def digest() -> float:
        sketch = fastdigest.TDigest()
        for chunk in chunks:
            sketch.batch_update(*chunk)
        return sketch.quantile(ALPHA)

    def numpy() -> float:
        return np.quantile(values, ALPHA, weights=weights, method="inverted_cdf")

    runs: dict[str, Callable[[], float]] = {
        "numpy.quantile": numpy,
        "WeightedSample": lambda: ours(ts.WeightedSample()),
        "fastdigest": digest,
        "WeightedSketch": lambda: ours(ts.WeightedSketch(1e-4)),
    }
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    answers = {}
    for _ in range(args.repeats):  # in turns, so that a busy spell slows all four
        for name, run in runs.items():
            start = time.process_time()
            answers[name] = run()
            seconds[name].append(time.process_time() - start)

    print(f"{args.samples:,} samples in chunks of {args.chunk:,}, level {ALPHA}")
    print(f"{'':16}{'median CPU s':>14}{'relative error':>16}")
    median = {name: np.median(times) for name, times in seconds.items()}
    for name in runs:
        error = abs(answers[name] / answers["WeightedSample"] - 1)
        print(f"{name:16}{median[name]:14.3f}{error:16.1e}")
    for name, peer in ("WeightedSample", "numpy.quantile"), ("WeightedSketch", "fastdigest"):
        print(f"{name} is {median[peer] / median[name]:.1f} times as fast as {peer}")


if __name__ == "__main__":
    main()
