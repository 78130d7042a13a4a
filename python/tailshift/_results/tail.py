"""The stored samples that make up one tail of a run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arrays import Floats, Indices
from .._base.levels import LEFT


@dataclass(frozen=True, eq=False)
class TailSamples:
    """In the order in which they were drawn."""

    samples: Indices
    losses: Floats
    ratios: Floats  # the likelihood ratios, in any unit
    weights: Floats  # shares of the tail, which add up to 1
    at_edge: NDArray[np.bool_]  # whether the loss is that at which the tail begins


def tail_samples(
    tally: _core.Tally,
    estimates: _core.Estimates,
    side: _core.Estimator,
    loss: float,
    probability: float,
) -> TailSamples:
    """Those beyond `loss`, and those at it with just the weight that makes up `probability`.

    A sketched run has only its leading samples to offer, but the whole run decides that split.
    """
    tail = estimates.tail(side, loss, False)
    losses, ratios = tally.head_losses(), tally.head_weights()
    low, high = tail.cell
    edge_share = 1 - tail.beyond / (probability * tally.pooled.count) if probability else 0
    at_edge = (low <= losses) & (losses <= high) & (edge_share > -1e-9)
    beyond = losses < low if side == LEFT else losses > high
    samples = np.flatnonzero((beyond | at_edge) & (ratios > 0))
    losses, ratios, at_edge = losses[samples], ratios[samples], at_edge[samples]
    weights = np.zeros_like(ratios)
    for inside, share in ((at_edge, max(edge_share, 0)), (~at_edge, 1 - edge_share)):
        weights[inside] = ratios[inside] / ratios[inside].sum() * share
    if not weights.sum() > 0:
        raise ValueError(
            "no sample that the run kept lies in that tail: tune the default method for it"
        )
    return TailSamples(samples, losses, ratios / ratios.max(), weights / weights.sum(), at_edge)


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))
