"""Measures of a run: the health of its weights, and the path of its tuning."""

import math
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Floats
from .._base.levels import LEFT

_REASONS = {1: "jumped too far", 2: "left the compact set"}


def pareto_k(weights: Floats) -> float:
    """The shape of a generalized Pareto fit to the largest weights, by Zhang and Stephens (2009).

    Above 0.5 the weights behave as if their variance were infinite. NaN if there are too few.
    """
    size = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    if size < 5:
        return math.nan
    top = np.sort(np.partition(weights, -size - 1)[-size - 1 :])
    excess = top[1:] - top[0]
    quartile = excess[int(size / 4 + 0.5) - 1]
    if not quartile > 0:
        return 0.0  # equal weights
    excess /= quartile
    grid = 30 + int(math.sqrt(size))
    rates = 1 / excess[-1] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / 3
    rates = rates[rates != 0]
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    likelihood = size * (np.log(-rates / shapes) - shapes - 1)
    rate = np.average(rates, weights=np.exp(np.maximum(likelihood - likelihood.max(), -100)))
    return float(np.log1p(-rate * excess).mean())


class TailWeights:
    """The health of the weights on one side of a loss."""

    KEYS = ("effective_sample_size", "largest_weight_share", "pareto_k")

    def __init__(
        self,
        tally: _core.Tally,
        estimates: _core.Estimates,
        side: _core.Estimator,
        loss: float,
        including: bool,
    ) -> None:
        self._tally, self._loss, self._including = tally, loss, including
        self._estimates, self.side = estimates, side
        health = estimates.health(side, loss, including)
        self.effective_size, self.largest_share = health.effective_size, health.largest_share

    def pareto_k(self) -> float:
        beyond = np.greater_equal if self._including else np.greater
        sign = -1 if self.side == LEFT else 1
        inside = beyond(sign * self._tally.head_losses(), sign * self._loss)
        weights = self._tally.head_weights()[inside]
        return pareto_k(weights[weights > 0])

    def blurred(self) -> bool:
        """Whether one cell of a sketch holds many different losses and much of the tail."""
        if not self._tally.sketched:
            return False
        tail = self._estimates.tail(self.side, self._loss, False)
        return tail.unresolved > tail.beyond / 4

    def excess_error(self) -> float:
        """The relative standard error of the mean excess over the loss."""
        return self._estimates.tail(self.side, self._loss, False).excess_error

    def to_dict(self) -> dict[str, float]:
        figures = (self.effective_size, self.largest_share, self.pareto_k())
        return dict(zip(self.KEYS, figures, strict=True))


def tuning_path(run: _core.Sampler) -> dict[str, Any]:
    steps = run.steps()
    width = max((len(step[2]) for step in steps), default=0)
    shift = np.array([step[2] for step in steps]).reshape(len(steps), width)
    averaged = bool(steps) and len(steps[0][3]) > 0
    return {
        "samples": np.array([step[0] for step in steps], dtype=np.int64),
        "level": np.array([step[1] for step in steps]),
        "shift": shift,
        # A fit to the pooled stages is an average already.
        "average": np.array([step[3] for step in steps]) if averaged else shift,
        "truncations": [
            {"samples": used, "reason": _REASONS[verdict], "set": active, "step_index": index}
            for used, _, _, _, verdict, active, index in steps
            if verdict
        ],
    }
