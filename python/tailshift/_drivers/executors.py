"""Spreads a run over a `concurrent.futures.Executor` or a Dask cluster."""

import pickle
import secrets
import sys
import time
from collections import deque
from collections.abc import Generator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from typing import Any

from .. import _core
from .._arguments import usable_cpus
from .._models import Model
from .loop import Pace

Outcome = tuple[_core.Part, float] | None  # None: the worker does not have the model

# Filled in pool workers only: an Executor has no other place to keep something between tasks.
_received: dict[str, Model] = {}


def _work(model: Model, stage: _core.Stage, first: int, last: int) -> Outcome:
    started = time.perf_counter()
    return stage.run_compact(model._engine(), first, last), time.perf_counter() - started


def _work_in_pool(key: str, pickled: bytes | None, *task: Any) -> Outcome:
    model = _received.get(key)
    if model is None:
        if pickled is None:
            return None
        for old in list(_received)[:-3]:
            _received.pop(old, None)
        model = _received[key] = pickle.loads(pickled)
    return _work(model, *task)


class Workers:
    """Keeps two tasks per worker in flight, and hands their parts on in order."""

    def __init__(self, executor: Any, model: Model) -> None:
        self._executor, self._model = executor, model
        self._pace = Pace(1.0, 2**23)

    def _count(self) -> int:
        return getattr(self._executor, "_max_workers", None) or usable_cpus()

    def _submit(self, stage: _core.Stage, first: int, last: int, again: bool) -> Any:
        return self._executor.submit(_work, self._model, stage, first, last)

    def _collect(self, future: Any) -> Outcome:
        outcome: Outcome = future.result()
        return outcome

    def parts(self, stage: _core.Stage, first: int, last: int) -> Generator[_core.Part, None, None]:
        workers = self._count()
        # Tasks shrink toward the end, so that the workers finish together.
        least = -(-(last - first) // workers)
        pending: deque[tuple[Any, int, int]] = deque()
        try:
            while pending or first < last:
                while first < last and len(pending) < 2 * workers:
                    share = max((last - first) // workers, min(least, self._pace.samples // 8), 1)
                    end = min(last, stage.block_end(first + min(self._pace.samples, share) - 1))
                    pending.append((self._submit(stage, first, end, False), first, end))
                    first = end
                future, begin, end = pending[0]
                if (outcome := self._collect(future)) is None:
                    pending[0] = (self._submit(stage, begin, end, True), begin, end)
                    continue
                pending.popleft()
                self._pace.record(end - begin, outcome[1])
                yield outcome[0]
        finally:
            for future, *_ in pending:
                future.cancel()


class PoolWorkers(Workers):
    """Workers in other processes. The model goes along only when one says that it lacks it."""

    def __init__(self, executor: Executor, model: Model) -> None:
        super().__init__(executor, model)
        self._key = secrets.token_hex(16)
        self._unasked = self._count()
        try:
            self._pickled = pickle.dumps(model)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                f"the model cannot be sent to the executor's workers: {error}. Define the loss "
                "function at the top level of a module, or use threads or a Dask client."
            ) from error

    def _submit(self, stage: _core.Stage, first: int, last: int, again: bool) -> Any:
        self._unasked -= 1
        pickled = self._pickled if again or self._unasked >= 0 else None
        return self._executor.submit(_work_in_pool, self._key, pickled, stage, first, last)


class DaskWorkers(Workers):
    """Dask reruns the tasks of a lost worker. The model is sent again only if every copy is lost."""

    def __init__(self, client: Any, model: Model) -> None:
        super().__init__(client, model)
        self._sent: Any = None
        self._losses = 0

    def _count(self) -> int:
        return max(sum(self._executor.nthreads().values()), 1)

    def _submit(self, stage: _core.Stage, first: int, last: int, again: bool) -> Any:
        if self._sent is None or self._sent.status != "finished":
            self._sent = self._executor.scatter(self._model, broadcast=True, hash=False)
        return self._executor.submit(_work, self._sent, stage, first, last, pure=False)

    def _collect(self, future: Any) -> Outcome:
        try:
            outcome = super()._collect(future)
        except CancelledError:
            self._losses += 1
            if self._losses > 10 or self._executor.status != "running":
                raise
            return None
        self._losses = 0
        return outcome


def workers_for(executor: Any, model: Model) -> Workers:
    distributed = sys.modules.get("distributed")  # whoever has a Client has imported it
    if distributed and isinstance(executor, distributed.Client):
        return DaskWorkers(executor, model)
    if distributed and isinstance(executor, distributed.cfexecutor.ClientExecutor):
        return DaskWorkers(executor._client, model)
    if isinstance(executor, ThreadPoolExecutor):
        return Workers(executor, model)
    if isinstance(executor, Executor):
        return PoolWorkers(executor, model)
    raise TypeError(
        f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
    )
