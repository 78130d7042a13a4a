"""Feeds a sampler with the parts that threads or workers compute."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from typing import Protocol

from ... import _core
from ..._base.progress import progress_bar

Progress = bool | Callable[[int, int], object] | None


class Spread(Protocol):
    def parts(self, stage: _core.Stage, first: int, last: int) -> Generator[_core.Part, None, None]:
        """The outcome of samples [first, last), in order."""

    def close(self) -> None:
        """Free what the run holds elsewhere."""


class Pace:
    """Sizes pieces of work to take a given time. Their size never changes the result."""

    def __init__(self, seconds: float, most: int) -> None:
        self.seconds, self._most = seconds, most
        self.samples = 1
        self.per_sample = math.inf  # seconds

    def record(self, samples: int, seconds: float) -> None:
        self.per_sample = max(seconds, 1e-6) / samples
        wanted = int(self.seconds / self.per_sample)
        self.samples = max(1, min(wanted, 16 * max(samples, self.samples), self._most))


class Threads:
    """Works on this machine, in slices short enough for Ctrl-C, progress and checkpoints."""

    def __init__(self, engine: _core.Model, threads: int) -> None:
        self._engine, self._threads = engine, threads
        self._pace = Pace(0.1, 2**17 * threads)

    def parts(self, stage: _core.Stage, first: int, last: int) -> Generator[_core.Part, None, None]:
        one_each = stage.block * self._threads
        while first < last:
            size = max(self._pace.samples // one_each, 1) * one_each
            started = time.perf_counter()
            end = min(last, stage.block_end(first + size - stage.block))
            part = stage.run(self._engine, first, end, self._threads)
            self._pace.record(end - first, time.perf_counter() - started)
            yield part
            first = end

    def close(self) -> None:
        pass


def drive(
    run: _core.Sampler,
    engine: _core.Model,
    spread: Spread,
    save: Callable[[_core.Sampler], None] | None,
    progress: Progress,
) -> None:
    with _reporter(progress, run) as report:
        if run.done:  # resumed at its end
            report()
        while not run.done:
            with closing(spread.parts(run.stage, run.position, run.horizon)) as parts:
                while (part := _next_part(parts)) is not None:
                    run.absorb(part, engine)
                    if save:
                        save(run)
                    report()


def _next_part(parts: Iterator[_core.Part]) -> _core.Part | None:
    try:
        return next(parts, None)
    except RuntimeError as error:
        # Python wraps a StopIteration that leaves a generator, but the user's must arrive as it is.
        cause, trace = error.__cause__, error.__traceback__
        if not (isinstance(cause, StopIteration) and trace and trace.tb_next is None):
            raise
    raise cause


@contextmanager
def _reporter(progress: Progress, run: _core.Sampler) -> Iterator[Callable[[], object]]:
    budget = run.settings.samples
    if callable(progress):
        yield lambda: progress(run.used, budget)
    elif progress:
        with progress_bar() as advance:
            advance(run.used, budget)
            yield lambda: advance(run.used, budget)
    else:
        yield lambda: None
