"""Memory and time as runs grow, and what a cluster gains. Every ratio comes from one invocation."""

import argparse
import multiprocessing
import pickle
import resource
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import tailshift as ts


def loans(obligors: int) -> dict[str, Any]:
    """Every obligor has its own exposure and PD, so that nothing can be pooled."""
    random = np.random.default_rng(1)
    return {
        "exposure": random.lognormal(10, 1, obligors),
        "pd": 10 ** random.uniform(-3.5, -1.3, obligors),
        "sector": random.integers(0, 14, obligors),
    }


def portfolio(obligors: int) -> ts.CreditPortfolio:
    return ts.CreditPortfolio(**loans(obligors), loading=0.5, correlation=0.5)


def timed(model: ts.CreditPortfolio, samples: int, **keywords: Any) -> float:
    started = time.perf_counter()
    ts.estimate(model, samples=samples, seed=1, **keywords)
    return time.perf_counter() - started


def long_run(samples: int) -> float:
    return timed(portfolio(100), samples)


def large_book(path: Path, samples: int) -> float:
    started = time.perf_counter()
    ts.estimate(ts.read_portfolio(path, loading=0.5, correlation=0.5), samples=samples, seed=1)
    return time.perf_counter() - started


def peak_megabytes() -> float:
    if sys.platform == "linux":  # where ru_maxrss starts from the parent's peak
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024e-6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1e-6


def alone(work: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    """The seconds and peak megabytes of work in a process of its own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments).result(), process.submit(peak_megabytes).result()


def growth(unit: str, sizes: list[int], measure: Callable[[int], tuple[float, float]]) -> None:
    print(f"\n{unit:>12} {'seconds':>9} {'peak MB':>9}  time per unit, over the first row's")
    # A short size comes several times, on both sides of a long one, to meet the same slow spells.
    found: dict[int, list[tuple[float, float]]] = {}
    for size in sizes:
        found.setdefault(size, []).append(measure(size))
    first = None
    for size, runs in found.items():
        seconds, peak = np.mean(runs, axis=0)[0], np.max(runs, axis=0)[1]
        first = first or seconds / size
        print(f"{size:>12,} {seconds:>9.2f} {peak:>9.0f}  {seconds / size / first:.2f}")


def from_file(obligors: int, samples: int) -> tuple[float, float]:
    with TemporaryDirectory() as folder:
        path, columns = Path(folder, "loans.csv"), loans(obligors)
        rows = np.column_stack([np.arange(obligors), *columns.values()])
        header = ",".join(["id", *columns])
        np.savetxt(path, rows, "L%d,%.2f,%.6g,S%d", header=header, comments="")
        return alone(large_book, path, samples)


def task_seconds() -> float:
    """The processor time of a Dask worker's task threads."""
    import psutil

    own = {t.native_id for t in threading.enumerate() if "Dask-Default" in t.name}
    return sum(t.user_time + t.system_time for t in psutil.Process().threads() if t.id in own)


def on_dask(model: ts.CreditPortfolio, samples: int, workers: int) -> tuple[float, float]:
    """The seconds of a run, and the processor seconds of its tasks."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        timed(model, 10_000, executor=client)  # the workers import tailshift
        before = sum(client.run(task_seconds).values())
        seconds = timed(model, samples, executor=client)
        return seconds, sum(client.run(task_seconds).values()) - before


def dask_speedup(model: ts.CreditPortfolio, samples: int, turns: int) -> None:
    """They take turns at going first, so that slow spells and drifts fall on both."""
    totals = np.zeros((2, 2))
    for turn in range(turns):
        order = (2, 1) if turn % 2 else (1, 2)
        found = {workers: on_dask(model, samples, workers) for workers in order}
        totals += [found[1], found[2]]
        one, two = found[1][0], found[2][0]
        print(f"Dask: one worker {one:.1f} s, two workers {two:.1f} s, ratio {one / two:.2f}")
    print(f"  ratio of the totals {totals[0, 0] / totals[1, 0]:.2f}")
    one, two = totals[:, 1] / totals[:, 0]
    print(f"  cores at work on tasks: {one:.2f} and {two:.2f}, ratio {two / one:.2f}")


class Metered(Executor):
    """One worker in this process, which notes its time and the size of its messages."""

    _max_workers = 1

    def __init__(self) -> None:
        self.seconds = 0.0
        self.traffic: list[tuple[int, int]] = []  # of tasks that return sketches

    def submit(self, work: Any, /, *arguments: Any, **keywords: Any) -> Future[Any]:
        task = pickle.dumps((work, arguments))
        started = time.process_time()
        reply = pickle.dumps(work(*pickle.loads(task)[1]))
        self.seconds += time.process_time() - started
        future: Future[Any] = Future()
        outcome = pickle.loads(reply)
        future.set_result(outcome)
        if not outcome[0].losses:
            self.traffic.append((len(task), len(reply)))
        return future


def serial_share(model: ts.CreditPortfolio, samples: int) -> None:
    """Processor time outside the workers. Dask's own scheduling is not in it."""
    worker, started = Metered(), time.process_time()
    marks = []  # the caller's seconds so far, at each part

    def progress(used: int, budget: int) -> None:
        marks.append(time.process_time() - started - worker.seconds)

    ts.estimate(model, samples=samples, seed=1, executor=worker, progress=progress)
    whole = time.process_time() - started
    share = 1 - worker.seconds / whole
    per_task = np.diff(marks)[-len(worker.traffic) :]
    merge, fixed = np.median(per_task), share * whole - per_task.sum()
    out, back = np.max(worker.traffic, axis=0)
    print(f"serial share {share:.2%} of {whole:.1f} processor seconds, {samples:,} samples")
    print(f"  merging a task's sketches: median {merge * 1e3:.1f} ms")
    print(f"  tuning, exact samples and the result: {fixed:.2f} s")
    print(
        f"bytes: model {len(pickle.dumps(model)):,} once; task at most {out:,} out, {back:,} back"
    )
    print("projections for 1,000 workers")
    print(f"  this run, by Amdahl: {1 / (share + (1 - share) / 1000):.0f} times")
    # Merges overlap with the work, but for each worker's last two.
    print(f"  ten minutes' work for each: {1000 * 600 / (600 + fixed + 2000 * merge):.0f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    if parser.parse_args().quick:
        lengths, books = [300_000, 3_000_000], [2000, 20_000]
        each, obligors, spread, turns = 5000, 100, 3, 1
    else:
        lengths, books = (
            [*[10**7] * 2, 10**8, *[10**7] * 2, 2 * 10**8, *[10**7] * 2],
            [10**5, 10**6],
        )
        each, obligors, spread, turns = 20_000, 2000, 40, 4
    print(f"A portfolio of 100 obligors; then {each:,} samples of one read from CSV")
    growth("samples", lengths, lambda samples: alone(long_run, samples))
    growth("obligors", books, lambda size: from_file(size, each))
    print(f"\n{obligors:,} obligors, {spread} million samples")
    dask_speedup(portfolio(obligors), spread * 10**6, turns)
    serial_share(portfolio(obligors), min(spread, 12) * 10**6)


if __name__ == "__main__":
    main()
