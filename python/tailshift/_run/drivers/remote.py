"""What a worker does."""

import pickle
import time
import weakref
from collections.abc import Callable
from typing import Any

from ... import _core
from ..._models.models import Model

Outcome = tuple[_core.Part, float] | None  # with the seconds taken. None: the model is not there.


def work(model: Model, stage: _core.Stage, first: int, last: int) -> Outcome:
    started = time.perf_counter()
    return stage.run_compact(model._engine(), first, last), time.perf_counter() - started


# An Executor has no place but this to keep something between tasks.
_in_pool: dict[str, Model] = {}


def work_in_pool(release: str, key: str, sent: bytes | Model | None, *task: Any) -> Outcome:
    if release != _core.version:
        raise RuntimeError(
            f"a worker has tailshift {_core.version}, and the caller has {release}. Install the "
            "same release everywhere."
        )
    model = _in_pool.get(key)
    if model is None:
        if sent is None:
            return None
        for old in list(_in_pool)[:-3]:
            _in_pool.pop(old, None)
        model = _in_pool[key] = pickle.loads(sent) if isinstance(sent, bytes) else sent
    return work(model, *task)


class Held:
    """Keeps a model on a Dask worker for as long as Dask keeps this result of a task."""

    def __init__(self, key: str, model: Model) -> None:
        self.model = model
        _on_dask[key] = self
        _latest[:] = [self]

    def __reduce__(self) -> tuple[Any, ...]:
        return bool, ()  # the model stays where it is


_on_dask: weakref.WeakValueDictionary[str, Held] = weakref.WeakValueDictionary()
_latest: list[Held] = []  # stays even if Dask spills its result to disk, when memory is short


def hold(key: str, pickled: bytes) -> Held | str:
    """The model, or why it cannot be had."""
    try:
        return _on_dask.get(key) or Held(key, pickle.loads(pickled))
    except Exception as error:
        return f"cannot load the model ({type(error).__name__}: {error})"


def work_on_dask(key: str, task: bytes) -> bytes | None:
    held = _on_dask.get(key)
    return None if held is None else pickle.dumps(work(held.model, *pickle.loads(task)))


def doorway() -> Callable[..., Any]:
    """A function that calls one of this module's by name, or says why it cannot.

    Dask pickles a nested function by value, so it arrives where tailshift is absent or different.
    """

    def tailshift_task(release: str, name: str, *arguments: Any) -> Any:
        from importlib import import_module

        try:
            found = import_module("tailshift").__version__
        except Exception as error:
            return f"cannot import tailshift ({error})"
        if found != release:
            return f"has tailshift {found}, not {release}"
        return getattr(import_module("tailshift._run.drivers.remote"), name)(*arguments)

    return tailshift_task
