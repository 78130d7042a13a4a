"""Spreads a run over a `concurrent.futures.Executor`."""

import secrets
from collections import deque
from collections.abc import Generator
from concurrent.futures import Executor
from typing import Any

from ... import _core
from ..._base.arguments import usable_cpus
from ..._models.models import FunctionModel, Model
from . import remote
from .loop import Pace
from .remote import Outcome


class Workers:
    """Keeps two tasks per worker in flight, and hands their parts on in order."""

    _task_seconds = 0.25  # a pool cannot be shut down before its tasks end

    def __init__(self, executor: Any, model: Model) -> None:
        self._executor, self._model = executor, model
        self._pace = Pace(self._task_seconds, 2**26)

    def close(self) -> None:
        """Free what the run holds on the workers."""

    def _count(self) -> int:
        return getattr(self._executor, "_max_workers", None) or usable_cpus()

    def _submit(self, stage: _core.Stage, first: int, last: int, again: bool) -> Any:
        return self._executor.submit(remote.work, self._model, stage, first, last)

    def _collect(self, future: Any) -> Outcome:
        outcome: Outcome = future.result()
        return outcome

    def _cancel(self, futures: list[Any]) -> None:
        for future in futures:
            future.cancel()

    def _worth_sending(self, stage: _core.Stage, first: int, last: int) -> bool:
        """A compiled model finishes a lone block or a quick tuning stage sooner here."""
        if isinstance(self._model, FunctionModel):
            return True
        quick = (last - first) * self._pace.per_sample < 0.03
        return last > stage.block_end(first) and (stage.counted or not quick)

    def parts(self, stage: _core.Stage, first: int, last: int) -> Generator[_core.Part, None, None]:
        if not self._worth_sending(stage, first, last):
            yield stage.run(self._model._engine(), first, last, 1)
            return
        total = last - first
        pending: deque[tuple[Any, int, int]] = deque()
        try:
            while pending or first < last:
                workers = self._count()
                # However many workers there are, at most 20 parts a second come back to be merged.
                self._pace.seconds = max(self._task_seconds, workers / 20)
                while first < last and len(pending) < 2 * workers:
                    # Tasks shrink toward the end, so that the workers finish together.
                    least = min(-(-total // workers), self._pace.samples // 8)
                    size = min(self._pace.samples, max((last - first) // workers, least, 1))
                    end = min(last, stage.block_end(first + size - 1))
                    pending.append((self._submit(stage, first, end, False), first, end))
                    first = end
                if (outcome := self._collect(pending[0][0])) is None:
                    # Other tasks will have come back for the same reason.
                    for i, (future, begin, end) in enumerate(list(pending)):
                        if i == 0 or (future.done() and self._collect(future) is None):
                            pending[i] = (self._submit(stage, begin, end, True), begin, end)
                    continue
                _, begin, end = pending.popleft()
                self._pace.record(end - begin, outcome[1])
                yield outcome[0]
        finally:
            self._cancel([future for future, _, _ in pending])


class PoolWorkers(Workers):
    """Workers in other processes. The model goes along only when one says that it lacks it."""

    def __init__(self, executor: Executor, model: Model, sent: bytes | Model) -> None:
        super().__init__(executor, model)
        self._key, self._sent = secrets.token_hex(16), sent
        self._unasked = self._count()

    def _submit(self, stage: _core.Stage, first: int, last: int, again: bool) -> Any:
        self._unasked -= 1
        sent = self._sent if again or self._unasked >= 0 else None
        task = (_core.version, self._key, sent, stage, first, last)
        return self._executor.submit(remote.work_in_pool, *task)
