"""What the benchmarks share: timing, variance ratios and tables."""

import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np

import tailshift as ts


def variance_ratios(results: Sequence[ts.Result], rows: Iterable[Sequence[float]]) -> list[float]:
    """Plain Monte Carlo's variance over the mean squared error, with tuning charged."""
    ratios = []
    for loss, p, *_ in rows:
        found = np.array([result.tail_probability(loss).value for result in results])
        ratios.append(p * (1 - p) / results[0].samples / np.mean((found - p) ** 2))
    return ratios


def best_times(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The fastest time of each. They take turns, so that a slow spell falls on all of them."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for i, work in enumerate(works):
            started = time.perf_counter()
            work()
            best[i] = min(best[i], time.perf_counter() - started)
    return best


def header(*titles: str) -> None:
    """Starts a Markdown table."""
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
