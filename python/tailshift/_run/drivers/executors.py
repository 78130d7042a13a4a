"""Chooses how to reach an executor's workers."""

import pickle
import sys
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

from ..._models.models import Model
from .workers import PoolWorkers, Workers


def workers_for(executor: Any, model: Model) -> Workers:
    distributed = sys.modules.get("distributed")  # whoever has a Client has imported it
    if distributed:
        from .cluster import DaskWorkers  # it imports asyncio, which is slow to load

        if isinstance(executor, distributed.Client):
            return DaskWorkers(executor, model, {})
        if isinstance(executor, distributed.cfexecutor.ClientExecutor):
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
        return PoolWorkers(executor, model, model)  # it may have a pickler of its own, or need none
    # Such a pickler, like loky's, also carries the script's own functions, which workers lack.
    by_name = b"__main__" not in pickled or isinstance(executor, ProcessPoolExecutor)
    return PoolWorkers(executor, model, pickled if by_name else model)
