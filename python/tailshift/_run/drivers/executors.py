"""Spreads a run over a `concurrent.futures.Executor` or a Dask cluster."""

import math
import pickle
import secrets
import sys
import time
from collections import deque
from collections.abc import Generator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

from ... import _core
from ..._base.arguments import usable_cpus
from ..._models.models import FunctionModel, Model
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

    _task_seconds = 0.25  # a pool cannot be shut down before its tasks end

    def __init__(self, executor: Any, model: Model) -> None:
        self._executor, self._model = executor, model
        self._pace = Pace(self._task_seconds, 2**26)

    def _count(self) -> int:
        return getattr(self._executor, "_max_workers", None) or usable_cpus()

    def _submit(self, stage: _core.Stage, first: int, last: int, again: bool) -> Any:
        return self._executor.submit(_work, self._model, stage, first, last)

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

    def __init__(self, executor: Executor, model: Model, pickled: bytes) -> None:
        super().__init__(executor, model)
        self._key, self._pickled = secrets.token_hex(16), pickled
        self._unasked = self._count()

    def _submit(self, stage: _core.Stage, first: int, last: int, again: bool) -> Any:
        self._unasked -= 1
        pickled = self._pickled if again or self._unasked >= 0 else None
        return self._executor.submit(_work_in_pool, self._key, pickled, stage, first, last)


class DaskWorkers(Workers):
    """Dask reruns a lost worker's tasks. The model is sent again only if every copy is lost."""

    _task_seconds = 5.0  # each costs the scheduler and the caller tens of milliseconds

    def __init__(self, client: Any, model: Model, options: dict[str, Any]) -> None:
        if client.asynchronous:
            raise TypeError("executor must be a blocking Dask Client, not an asynchronous one")
        super().__init__(client, model)
        self._options = options | {"pure": False}
        self._sent: Any = None
        self._fruitless = 0  # times that the model was sent since a task last came back
        self._threads, self._counted_at = 0, -math.inf

    def _count(self) -> int:
        # Workers come and go, but asking is a trip to the scheduler.
        if time.monotonic() > self._counted_at + 1:
            self._threads = sum(self._executor.nthreads().values())
            self._counted_at = time.monotonic()
        return max(self._threads, 1)

    def _submit(self, stage: _core.Stage, first: int, last: int, again: bool) -> Any:
        client = self._executor
        if self._sent is None or self._sent.status != "finished":
            self._fruitless += 1
            # Unlike scatter, a task waits for a worker, and makes an adaptive cluster start one.
            client.submit(int, **self._options).result()
            self._sent = client.scatter(self._model, broadcast=True, hash=False)
        return client.submit(_work, self._sent, stage, first, last, **self._options)

    def _collect(self, future: Any) -> Outcome:
        try:
            outcome = super()._collect(future)
        except RuntimeError as error:
            # Python wraps the user's StopIteration as it leaves Dask's coroutine.
            if isinstance(error.__cause__, StopIteration) and str(error).startswith("coroutine"):
                raise error.__cause__ from None
            raise
        except CancelledError as error:
            if self._executor.status != "running" or future.status == "error":  # the user's own
                raise
            if self._fruitless > 3:
                raise RuntimeError(
                    "the cluster keeps losing every worker that holds the model. Look in their "
                    "logs for a crash in the loss function, or for a lack of memory."
                ) from error
            return None
        self._fruitless = 0
        return outcome

    def _cancel(self, futures: list[Any]) -> None:
        if futures and self._executor.status == "running":
            self._executor.cancel(futures)


def workers_for(executor: Any, model: Model) -> Workers:
    distributed = sys.modules.get("distributed")  # whoever has a Client has imported it
    if distributed and isinstance(executor, distributed.Client):
        return DaskWorkers(executor, model, {})
    if distributed and isinstance(executor, distributed.cfexecutor.ClientExecutor):
        return DaskWorkers(executor._client, model, executor._kwargs)
    if not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
        )
    if isinstance(executor, ThreadPoolExecutor):
        return Workers(executor, model)
    try:
        pickled = pickle.dumps(model)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        if isinstance(executor, ProcessPoolExecutor):
            raise TypeError(
                f"the model cannot be sent to the executor's workers: {error}. Define the loss "
                "function at the top level of a module, or use threads or a Dask client."
            ) from error
        return Workers(executor, model)  # it may need no pickle, or have a pickler of its own
    return PoolWorkers(executor, model, pickled)
