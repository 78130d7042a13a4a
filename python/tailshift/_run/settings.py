"""From the keywords of `estimate` and `Sampler` to the core's settings."""

import secrets
from collections.abc import Iterable

import numpy as np

from .. import _core
from .._base.arguments import fraction, real, whole
from .._models.coordinates import Coordinates
from .methods import Adaptive, Method

Levels = float | Iterable[float] | None


def default_levels(alpha: Levels, threshold: float | None) -> Levels:
    return 0.999 if alpha is None and threshold is None else alpha


def make_settings(
    coordinates: Coordinates,
    *,
    alpha: Levels,
    threshold: float | None,
    samples: int | None,
    rtol: float | None,
    atol: float | None,
    seed: int | None,
    method: Method | None,
    confidence: float,
) -> _core.Settings:
    """With neither `alpha` nor `threshold`, the run is for the mean."""
    settings = _core.Settings()
    settings.dim = coordinates.dim
    if alpha is not None:
        alpha = alpha.tolist() if isinstance(alpha, np.ndarray) else alpha
        several = isinstance(alpha, Iterable) and not isinstance(alpha, str)
        levels = [fraction(a, "alpha") for a in (alpha if several else [alpha])]  # type: ignore[union-attr]
        if not levels:
            raise ValueError("alpha is empty: give at least one level")
        settings.levels = list(dict.fromkeys(levels))
    if threshold is not None:
        settings.threshold = real(threshold, "threshold")
    for name, tolerance in (("rtol", rtol), ("atol", atol)):
        if tolerance is not None:
            if not real(tolerance, name) >= 0:
                raise ValueError(f"{name} must be positive, not {tolerance}")
            setattr(settings, name, float(tolerance))
    to_precision = rtol is not None or atol is not None
    if to_precision and not settings.rtol + settings.atol > 0:
        raise ValueError("rtol or atol must be positive")
    if samples is None:
        samples = 10_000_000 if to_precision else 100_000
    settings.samples = whole(samples, "samples", 64, 2**44)
    # A fresh seed stays exact in JSON readers that know only doubles.
    settings.seed = secrets.randbits(53) if seed is None else whole(seed, "seed", 0, 2**64 - 1)
    settings.confidence = fraction(confidence, "confidence")
    method = Adaptive() if method is None else method
    if not isinstance(method, Method):
        raise TypeError(
            f"method must be Adaptive(), RobbinsMonro(...), Static(...) or Crude(), not {method!r}"
        )
    settings.method = method._rule(coordinates, settings)
    settings.check()
    return settings
