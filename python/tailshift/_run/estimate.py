"""`estimate` and `estimate_mean`."""

import os
from typing import Any

from .. import _core
from .._base.arguments import whole
from .._base.warnings import warn
from .._models.models import Model
from .._results.doubts import mean_doubts
from .._results.result import Result, estimates_of, result_class
from .._results.values import Estimate
from .._results.variables import naming_variables
from .drivers.checkpoint import Checkpoint
from .drivers.executors import workers_for
from .drivers.loop import Progress, Threads, drive
from .methods import Adaptive, Method
from .settings import Levels, default_levels, make_settings


def estimate(
    model: Model,
    alpha: Levels = None,
    *,
    threshold: float | None = None,
    samples: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    seed: int | None = None,
    method: Method | None = None,
    confidence: float = 0.95,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = None,
) -> Result:
    """Estimate the tail of a model's loss.

    alpha: a level or several, 0.999 by default. Below 0.5 means the left tail.
    threshold: in place of `alpha`, tune for P(loss > threshold).
    samples: the most model evaluations, tuning included. 100,000 by default, or ten million with
        a tolerance.
    rtol, atol: stop once every interval's half-width is within the larger of these.
    seed: None draws a fresh one, which the result records.
    method: `Adaptive()` by default, `RobbinsMonro(...)`, `Static(shift)` or `Crude()`.
    threads: by default every usable processor for a portfolio, and one for a Python function.
    executor: a `concurrent.futures.Executor` or a Dask `Client`.
    checkpoint: a file that the run saves itself to, and resumes from.
    progress: True for a bar on standard error, or a function of (samples used, budget).
    """
    settings = make_settings(
        _checked(model)._coordinates,
        alpha=default_levels(alpha, threshold),
        threshold=threshold,
        samples=samples,
        rtol=rtol,
        atol=atol,
        seed=seed,
        method=method,
        confidence=confidence,
    )
    threads = _threads(model, threads)
    run, notes = _run(model, settings, seed is None, threads, executor, checkpoint, progress)
    return result_class(model)(run, model, repr(method or Adaptive()), notes, threads)


def estimate_mean(
    model: Model,
    *,
    samples: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    seed: int | None = None,
    method: Method | None = None,
    confidence: float = 0.95,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = None,
) -> Estimate:
    """Estimate E[loss] by the paper's section 3. The keywords are those of `estimate`."""
    settings = make_settings(
        _checked(model)._coordinates,
        alpha=None,
        threshold=None,
        samples=samples,
        rtol=rtol,
        atol=atol,
        seed=seed,
        method=method,
        confidence=confidence,
    )
    threads = _threads(model, threads)
    run, notes = _run(model, settings, seed is None, threads, executor, checkpoint, progress)
    estimates = estimates_of(run, model)
    found = estimates.mean(run.centre)
    for doubt in (*notes, *mean_doubts(run, estimates, found, model._mean_doubt(found))):
        warn(doubt)
    return Estimate._of(found)


def _checked(model: object) -> Model:
    if not isinstance(model, Model):
        raise TypeError(
            f"model must be one of tailshift's models, such as a GaussianModel, not {model!r:.60}"
        )
    return model


def _threads(model: Model, threads: int | None) -> int:
    return model._default_threads() if threads is None else whole(threads, "threads", 1, 4096)


def _run(
    model: Model,
    settings: _core.Settings,
    any_seed: bool,
    threads: int,
    executor: Any,
    path: str | os.PathLike[str] | None,
    progress: Progress,
) -> tuple[_core.Sampler, list[str]]:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise TypeError(f"progress must be True, False or a function, not {progress!r}")
    settings.most_per_call = model._most_per_call()
    engine = model._engine()
    spread = Threads(engine, threads) if executor is None else workers_for(executor, model)
    checkpoint = None if path is None else Checkpoint(path, model)
    run = checkpoint.open(settings, any_seed, spread) if checkpoint else _core.Sampler(settings)
    with naming_variables(model):
        drive(run, engine, spread, checkpoint.offer if checkpoint else None, progress)
        run.check_omissions()
    return run, checkpoint.notes if checkpoint else []
