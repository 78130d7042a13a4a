"""Spreads a run over a Dask cluster.

Each worker is greeted by a task that checks its release and loads the model. Work goes only to
those that have answered well. Tasks hold nothing but bytes and a function that travels by value,
so the scheduler needs no tailshift.
"""

import asyncio
import math
import pickle
import secrets
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, NamedTuple

from ... import _core
from ..._base.warnings import warn
from ..._models.models import Model
from . import remote
from .workers import Workers

_LOOK = 1.0  # seconds between looks at the list of workers, which is a trip to the scheduler
_STRAGGLERS = 2.0  # seconds that the first ready worker waits for the others
_MOST_SETBACKS = 10  # a crash of the only worker counts two or three
_NO_ANSWER = (CancelledError, TimeoutError, asyncio.TimeoutError)


class _Task(NamedTuple):
    future: Any
    workers: frozenset[str]
    round: int

    def done(self) -> bool:
        return bool(self.future.done())


class DaskWorkers(Workers):
    """`options` are those of `Client.get_executor`."""

    _task_seconds = 5.0  # each costs the scheduler and the caller tens of milliseconds

    def __init__(self, client: Any, model: Model, options: dict[str, Any]) -> None:
        if client.asynchronous:
            raise TypeError("executor must be a blocking Dask Client, not an asynchronous one")
        super().__init__(client, model)
        self._options: dict[str, Any] = options | {"pure": False}
        self._key = secrets.token_hex(16)
        # Workers that are threads of this process share the model, which then need not pickle.
        shared = client.scheduler.address.startswith("inproc://")
        self._shared = remote.Held(self._key, model) if shared else None
        self._sent: Any = None
        self._threads: dict[str, int] = {}  # of the live workers that the options allow
        self._greetings: dict[str, Any] = {}  # dropping one frees its worker's model
        self._ready: set[str] = set()
        self._unfit: dict[str, str] = {}
        self._round = 0  # of greetings
        self._warned = False
        self._looked_at = -math.inf
        self._setbacks = 0  # since a task last came back

    def close(self) -> None:
        for future in (self._sent, *self._greetings.values()):
            if future is not None:
                future.release()

    def _count(self) -> int:
        self._update()
        if not self._ready:
            self._wait_for_workers()
        if self._unfit and not self._warned:
            self._warned = True
            warn(f"the run goes on without some of the cluster's workers: {self._faults()}")
        return sum(self._threads[address] for address in self._ready)

    def _submit(self, stage: _core.Stage, first: int, last: int, again: bool) -> _Task:
        if not self._ready:
            self._count()
        task = pickle.dumps((stage, first, last))
        return _Task(
            self._call(self._ready, "work_on_dask", task), frozenset(self._ready), self._round
        )

    def _collect(self, future: _Task) -> remote.Outcome:
        # Dask reruns a lost worker's tasks on the others, but would wait for ever for the last one.
        while not _finishes(future.future, _LOOK):
            self._update()
            if future.workers.isdisjoint(self._threads):
                self._cancel([future])
                return None
        try:
            answer = future.future.result()
        except RuntimeError as error:
            # Python wraps the user's StopIteration as it leaves Dask's coroutine.
            if isinstance(error.__cause__, StopIteration) and str(error).startswith("coroutine"):
                raise error.__cause__ from None
            raise
        except CancelledError:
            if self._executor.status != "running" or future.future.status == "error":
                raise  # the user's own
            answer = None
        if not isinstance(answer, bytes):  # a worker has lost the model, or has been replaced
            if future.round == self._round:
                self._round += 1
                self._ready.clear()
                self._greetings.clear()
            return None
        self._setbacks = 0
        outcome: remote.Outcome = pickle.loads(answer)
        return outcome

    def _cancel(self, futures: list[_Task]) -> None:
        if futures and self._executor.status == "running":
            self._executor.cancel([task.future for task in futures])

    def _call(self, workers: Any, name: str, *arguments: Any) -> Any:
        options = self._options | {"workers": list(workers), "allow_other_workers": False}
        task = (remote.doorway(), _core.version, name, self._key, *arguments)
        return self._executor.submit(*task, **options)

    def _update(self) -> None:
        """Greet the workers that are new, hear those that have answered, and forget the gone."""
        if time.monotonic() > self._looked_at + (_LOOK if self._ready else _LOOK / 10):
            client = self._executor
            self._threads = self._allowed(client.sync(client.scheduler.identity)["workers"])
            self._looked_at = time.monotonic()
            if not self._ready and self._greetings.keys() - self._threads.keys():
                self._setback()  # loading the model may be what kills them
            self._ready.intersection_update(self._threads)
            self._greetings = {a: f for a, f in self._greetings.items() if a in self._threads}
        for address, greeting in list(self._greetings.items()):
            if address not in self._ready and greeting.done():
                self._hear(address, greeting)
        new = self._threads.keys() - self._greetings.keys() - self._unfit.keys()
        if new and self._send(sorted(new)):
            self._greetings |= {a: self._call([a], "hold", self._sent) for a in new}

    def _hear(self, address: str, greeting: Any) -> None:
        try:
            answer = greeting.result(30)
        except _NO_ANSWER:  # the worker, or the model's bytes, went meanwhile
            del self._greetings[address]
            return
        if isinstance(answer, str):
            self._unfit[address] = answer
            del self._greetings[address]
        else:
            self._ready.add(address)

    def _send(self, workers: list[str]) -> bool:
        """See that one worker has the model's bytes. The others fetch them from it."""
        if self._sent is None or self._sent.status != "finished":
            self._setback()
            pickled = b"" if self._shared else _pickled(self._model)
            try:
                self._sent = self._executor.scatter(pickled, workers=workers, hash=False)
            except (OSError, KeyError, *_NO_ANSWER):  # that worker has just gone
                self._looked_at = -math.inf
                return False
        return True

    def _wait_for_workers(self) -> None:
        self._setback()
        demand, deadline = None, math.inf
        while not self._ready or (
            self._greetings.keys() - self._ready and time.monotonic() < deadline
        ):
            if self._threads and self._threads.keys() <= self._unfit.keys():
                raise RuntimeError(f"none of the cluster's workers can be used: {self._faults()}")
            if not self._threads and demand is None:
                # A task that waits makes an adaptive cluster start a worker.
                demand = self._executor.submit(int, **self._options)
            time.sleep(0.005)
            self._update()
            if self._ready:
                deadline = min(deadline, time.monotonic() + _STRAGGLERS)

    def _setback(self) -> None:
        self._setbacks += 1
        if self._setbacks > _MOST_SETBACKS:
            raise RuntimeError(
                "the cluster keeps losing every worker that holds the model. Look in their "
                "logs for a crash in the loss function, or for a lack of memory."
            )

    def _allowed(self, workers: dict[str, dict[str, Any]]) -> dict[str, int]:
        """The threads of the workers that match the options, as Dask's scheduler matches them."""
        needs = self._options.get("resources") or {}
        able = {
            address: worker
            for address, worker in workers.items()
            if all(worker["resources"].get(name, 0) >= need for name, need in needs.items())
        }
        if (wanted := self._options.get("workers")) is not None:
            names = _spellings([wanted] if isinstance(wanted, str | int) else wanted)
            chosen = {
                address: worker
                for address, worker in able.items()
                if not names.isdisjoint((address, worker["name"], worker["host"]))
            }
            if chosen.keys() - self._unfit.keys() or not self._options.get("allow_other_workers"):
                able = chosen if names else able
        return {address: worker["nthreads"] for address, worker in able.items()}

    def _faults(self) -> str:
        first = [f"{address} {fault}" for address, fault in list(self._unfit.items())[:3]]
        more = f", and {len(self._unfit) - 3:,} more" if len(self._unfit) > 3 else ""
        return (
            f"{'; '.join(first)}{more}. Install tailshift {_core.version} on every worker, with "
            "whatever the loss function imports."
        )


def _spellings(workers: Any) -> set[Any]:
    """Names as they are, and hosts and addresses also as the scheduler lists them."""
    from distributed.comm.addressing import resolve_address
    from distributed.utils import ensure_ip

    names = set(workers)
    for name in [name for name in names if isinstance(name, str)]:
        with suppress(OSError, ValueError):
            if ":" in name:
                names.add(resolve_address(name))
            elif name == "localhost" or "." in name:
                names.add(ensure_ip(name))
    return names


def _finishes(future: Any, seconds: float) -> bool:
    """Wait for a future. Its own error is left for `result` to raise."""
    with suppress(*_NO_ANSWER):
        future.exception(seconds)
    return bool(future.done())


def _pickled(model: Model) -> bytes:
    import cloudpickle  # type: ignore[import-untyped, unused-ignore]

    try:
        return bytes(cloudpickle.dumps(model))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(f"the model cannot be sent to the cluster's workers: {error}") from error
