"""From the core's standard normal coordinates to the variables that the user knows."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from .. import _core
from .._base.arrays import Floats
from .._models.coordinates import Coordinates
from .._models.models import Model

_MOST_SHOWN = 8


def scenarios_of(model: Model | Coordinates, z: Floats) -> Floats:
    return model._scenarios(z) if isinstance(model, Model) else model.from_standard(z)


def labels_of(model: Model | Coordinates) -> Sequence[Hashable]:
    return model._labels if isinstance(model, Model) else model.labels


def scenario_at(model: Model | Coordinates, z: Sequence[float]) -> dict[Hashable, float]:
    values = scenarios_of(model, np.array([z]))[0]
    return dict(zip(labels_of(model), values.tolist(), strict=True))


@contextmanager
def naming_variables(model: Model | Coordinates) -> Iterator[None]:
    """Rewords the core's refusal of losses that are not finite, in the model's own variables."""
    try:
        yield
    except _core.NotFiniteError as error:
        message, z = error.args
        fault, reason = message.partition(" where ")[0], message.partition("). ")[2]
        raise ValueError(f"{fault} where {_in_words(model, z)}. {reason}.") from None


def _in_words(model: Model | Coordinates, z: Sequence[float]) -> str:
    """Of many variables, those that lie farthest out are the likeliest cause."""
    shown = list(scenario_at(model, z).items())
    others = len(shown) - _MOST_SHOWN
    if others > 0:
        factor = (model._coordinates if isinstance(model, Model) else model).factor
        depth = np.abs(z)
        if factor is not None:
            depth = np.abs(factor @ z) / np.maximum(np.linalg.norm(factor, axis=1), 1e-300)
        shown = [shown[i] for i in np.argsort(-depth[: len(shown)], kind="stable")[:_MOST_SHOWN]]
    text = ", ".join(
        f"x[{label}] = {value:.6g}" if isinstance(label, int) else f"{label!s:.40} = {value:.6g}"
        for label, value in shown
    )
    return text + (f", and {others:,} other variables lie nearer the middle" if others > 0 else "")
