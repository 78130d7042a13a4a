"""Euler allocation of a tail measure to the parts of a loss (Tasche, 2008).

A part X contributes E[X | tail] to expected shortfall, and E[X | loss = quantile] to the quantile.
"""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Floats, Indices, as_floats
from .._base.quiet import quietly
from .._models.coordinates import Coordinates
from .._models.models import FunctionModel, Model
from .tail import TailSamples, effective_size
from .values import Contributions, Estimate, Measure
from .variables import scenarios_of

_BATCH = 2048
_ROUNDING = 1e-5  # the parts may have been computed in single precision


def allocate(
    run: _core.Sampler,
    model: Model | Coordinates,
    by: Callable[[Floats], Any],
    tail: TailSamples,
    measure: Measure,
    quantile: Estimate,
    shortfall: Estimate,
) -> Contributions:
    counts = np.bincount(_core.replicate_of(np.arange(run.tally.head_count))).astype(float)
    used = (
        _near_edge(tail, quantile.value) if measure == "quantile" else np.arange(len(tail.losses))
    )
    labels, parts = _evaluate(run, model, by, tail.samples[used], tail.losses[used])
    if measure == "quantile":
        return Contributions(labels, *_quantile_parts(tail, used, parts, quantile, counts))
    if run.tally.sketched:
        return Contributions(labels, *_sketched_shortfall_parts(tail, parts, shortfall, counts))
    return Contributions(labels, *_shortfall_parts(tail, parts, quantile.value, shortfall, counts))


def _evaluate(
    run: _core.Sampler,
    model: Model | Coordinates,
    by: Callable[[Floats], Any],
    samples: Indices,
    losses: Floats,
) -> tuple[list[Hashable], Floats]:
    """The labels of the parts, and their values in these samples, which add up to the losses."""
    labels: list[Hashable] = []
    batches: list[Floats] = []
    size = max(min(_BATCH, 2**22 // run.settings.dim), 1)
    for first in range(0, len(samples), size):
        x = scenarios_of(model, _core.redraw(run, samples[first : first + size]))
        own_labels, values = _as_parts(quietly(_call, model, by, x), len(x))
        if batches and own_labels != labels:
            raise ValueError("by must return the same parts for every batch of scenarios")
        labels = own_labels
        batches.append(values)
    parts = np.concatenate(batches)
    if not np.isfinite(parts).all():
        part = labels[int(np.argmin(np.isfinite(parts).all(axis=0)))]
        raise ValueError(f"by returned a value that is not finite for the part {part!r}")
    sizes, gap = np.abs(parts).sum(axis=1), losses - parts.sum(axis=1)
    if (wrong := np.abs(gap) > _ROUNDING * (sizes + np.median(sizes))).any():
        row = int(np.argmax(wrong))
        raise ValueError(
            f"the parts that by returns must add up to the loss, but they add up to "
            f"{parts[row].sum():.8g} in a scenario whose loss is {losses[row]:.8g}. Return the "
            "remainder as one more part, and check that the loss is the one that the run used."
        )
    parts[:, np.argmax(np.abs(parts).sum(axis=0))] += gap
    return labels, parts


def _call(model: Model | Coordinates, by: Callable[[Floats], Any], x: Floats) -> Any:
    """Beside a loss of one scenario, `by` may be a function of a batch or of one scenario."""
    if isinstance(model, FunctionModel) and not model._vectorized:
        with suppress(Exception):
            _as_parts(returned := by(x), len(x))
            return returned
        return model._apply(by, x)
    return by(x)


def _as_parts(returned: Any, count: int) -> tuple[list[Hashable], Floats]:
    labels = getattr(returned, "columns", None)
    if isinstance(returned, list) and returned and hasattr(returned[0], "keys"):
        returned = {label: [row[label] for row in returned] for label in returned[0].keys()}  # noqa: SIM118
    if isinstance(returned, dict):
        labels, returned = returned, np.transpose([np.asarray(v) for v in returned.values()])
    values = as_floats(returned, "the result of by")
    if values.ndim != 2 or len(values) != count or not values.size:
        raise ValueError(
            f"the result of by has shape {values.shape}, but {count} scenarios need shape "
            f"({count}, k): one row for each scenario, and one column for each part of the loss"
        )
    return list(range(values.shape[1]) if labels is None else labels), values


def _near_edge(tail: TailSamples, quantile: float) -> Indices:
    """The positions of the samples nearest to the quantile.

    Their number grows more slowly than the tail's, so that the bias of a line through them fades
    faster than its noise.
    """
    distances = np.abs(tail.losses - quantile)
    size = min(int(2 * len(distances) ** (2 / 3)) + int(tail.at_edge.sum()), len(distances))
    return np.flatnonzero(distances <= np.partition(distances, size - 1)[size - 1])


@dataclass(frozen=True, eq=False)
class _Fit:
    """A weighted regression of the parts on the loss, read at one loss."""

    value: Floats
    slope: Floats  # how the parts share a small change of the loss
    terms: Floats  # each sample's term in the error of `value`


def _regress(parts: Floats, losses: Floats, weights: Floats, at: float, degree: int) -> _Fit:
    unit = float(np.abs(losses - at).max())
    if unit <= 1e-12 * abs(at):  # losses that differ by rounding alone are one atom
        degree = 0
    powers = np.vander((losses - at) / (unit or 1), degree + 1, increasing=True)
    root = np.sqrt(weights / weights.sum())
    if degree and np.linalg.matrix_rank(root[:, None] * powers, tol=1e-9) <= degree:
        return _regress(parts, losses, weights, at, degree - 1)
    solver = np.linalg.pinv(root[:, None] * powers) * root
    coefficients = solver @ parts
    # A sample pulls the fit toward itself, so its residual understates its noise.
    leverage = np.minimum(np.einsum("ij,ji->i", powers, solver), 0.99)
    terms = (solver[0] / np.sqrt(1 - leverage))[:, None] * (parts - powers @ coefficients)
    value = coefficients[0]
    if degree:
        return _Fit(value, coefficients[1] / unit, terms)
    sizes = np.abs(value) + np.finfo(float).tiny
    slope = sizes / sizes.sum()
    return _Fit(value + slope * (at - value.sum()), slope, terms)


def _error(terms: Floats, samples: Indices, counts: Floats) -> Floats:
    """The standard error of the sum of the terms, from its spread across the replicates."""
    sums = np.zeros((len(counts), terms.shape[1]))
    np.add.at(sums, _core.replicate_of(samples), terms)
    sums -= np.outer(counts / counts.sum(), sums.sum(axis=0))
    used = np.count_nonzero(counts)
    error: Floats = np.hypot.reduce(sums, axis=0) * np.sqrt(used / (used - 1))
    return error


def _with_shared(total: float, slope: Floats, error: Floats) -> Floats:
    """Adds each part's share of an error in the total."""
    if not np.isfinite(total):
        return np.full_like(error, np.inf)
    return np.hypot(error, slope * total)


def _quantile_parts(
    tail: TailSamples, near: Indices, parts: Floats, quantile: Estimate, counts: Floats
) -> tuple[Floats, Floats]:
    """Values and standard errors. `parts` has a row for each of `near`."""
    samples, losses, ratios = tail.samples[near], tail.losses[near], tail.ratios[near]
    line, fit = (_regress(parts, losses, ratios, quantile.value, degree) for degree in (1, 2))
    # A parabola is noisier than a line, so it is taken only where the line is plainly wrong.
    bend = np.abs(fit.value - line.value) - 1e-12 * np.abs(line.value).sum()
    if not (bend > 4 * _error(fit.terms - line.terms, samples, counts)).any():
        fit = line
    atom = np.abs(losses - quantile.value) <= 1e-12 * abs(quantile.value)
    if atom.sum() >= min(30, len(near) / 4):
        samples = samples[atom]
        fit = _regress(parts[atom], losses[atom], ratios[atom], quantile.value, 0)
    return fit.value, _with_shared(quantile.stderr, line.slope, _error(fit.terms, samples, counts))


def _shortfall_parts(
    tail: TailSamples, parts: Floats, quantile: float, shortfall: Estimate, counts: Floats
) -> tuple[Floats, Floats]:
    """Values and standard errors, from every sample of the run."""
    # An error in the quantile moves weight into the tail or out of it, at the parts' mean there.
    near = np.flatnonzero(tail.at_edge)
    if len(near) < 30:
        near = _near_edge(tail, quantile)
    degree = int(effective_size(tail.ratios[near]) >= 10)
    edge = _regress(parts[near], tail.losses[near], tail.ratios[near], quantile, degree).value
    error = _error(tail.weights[:, None] * (parts - edge), tail.samples, counts)
    # The shortfall's own error also allows for an atom that may be the wrong one.
    whole = _error((tail.weights * (tail.losses - quantile))[:, None], tail.samples, counts)[0]
    if shortfall.stderr > 1.01 * whole:
        rest = shortfall.stderr * np.sqrt(1 - (whole / shortfall.stderr) ** 2)
        slope = _regress(parts, tail.losses, tail.ratios, shortfall.value, 1).slope
        error = _with_shared(rest, slope, error)
    return tail.weights @ parts, error


def _sketched_shortfall_parts(
    tail: TailSamples, parts: Floats, shortfall: Estimate, counts: Floats
) -> tuple[Floats, Floats]:
    """From a long run's leading samples, with the loss as a control variate of known mean."""
    fit = _regress(parts, tail.losses, tail.weights, shortfall.value, 1)
    return fit.value, _with_shared(
        shortfall.stderr, fit.slope, _error(fit.terms, tail.samples, counts)
    )
