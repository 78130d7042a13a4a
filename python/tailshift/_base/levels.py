"""Which tail a level lies in, and how far out."""

from collections.abc import Iterable

from .. import _core

LEFT, RIGHT = _core.Estimator.left, _core.Estimator.right


def own_side(alpha: float) -> _core.Estimator:
    return LEFT if alpha < 0.5 else RIGHT


def tail_mass(alpha: float) -> float:
    return min(alpha, 1 - alpha)


def farthest(levels: Iterable[float]) -> float:
    """The level with the rarest tail, or the median if there is none."""
    return min(levels, key=tail_mass, default=0.5)
