"""A marginal that has no table is inverted by its own functions, batch by batch."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..._base.arrays import Floats
from .distribution import Distribution, quietly


def inverted(marginal: Any, scores: Floats) -> Floats:
    # Only SciPy's warnings are silenced, since doing so keeps other threads waiting.
    from_scipy = any(kind.__module__.startswith("scipy.") for kind in type(marginal).__mro__)
    with quietly() if from_scipy else nullcontext(), np.errstate(all="ignore"):
        return _inverted(Distribution(marginal), scores)


def _inverted(distribution: Distribution, scores: Floats) -> Floats:
    """Each tail is inverted from its own end, since 1 - p would round its precision away."""
    tail, upper = ndtr(-np.abs(scores)), scores > 0
    x = np.empty_like(tail)
    for side, own in ((-1, ~upper), (1, upper)):
        probabilities = np.maximum(tail[own], 1e-300)
        values = distribution.inverse(side, probabilities)
        # Some distributions do compute 1 - p, or overflow. They end where finite values do.
        for floor in (1e-100, 1e-30, 1e-15):
            if (lost := ~np.isfinite(values)).any():
                values[lost] = distribution.inverse(side, np.maximum(probabilities[lost], floor))
        x[own] = values
    return x
