"""What a result's methods return."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .. import _core
from .._base.arguments import HoldsNumber
from .._base.arrays import Floats
from .._base.stored import PickledByField
from .._report import notebook

Measure = Literal["expected_shortfall", "quantile"]


@dataclass(frozen=True)
class Estimate(PickledByField, HoldsNumber):
    """A value with its standard error and confidence interval.

    An end that the run cannot bound is infinite. For a quantile, `level` is the level in effect,
    which a normalization may have moved.
    """

    __module__ = "tailshift"

    value: float
    stderr: float
    low: float
    high: float
    level: float | None = field(default=None, repr=False)

    @classmethod
    def _of(cls, found: _core.Estimate, level: float | None = None) -> "Estimate":
        return cls(found.value, found.stderr, found.low, found.high, level)

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def _less(self, amount: float) -> "Estimate":
        return Estimate(self.value - amount, self.stderr, self.low - amount, self.high - amount)

    def to_dict(self) -> dict[str, float | None]:
        """For JSON, which has no infinity: None takes its place."""
        fields = {"value": self.value, "stderr": self.stderr, "low": self.low, "high": self.high}
        return {name: x if math.isfinite(x) else None for name, x in fields.items()}

    def _repr_html_(self) -> str:
        return notebook.estimate_table(self.to_dict())


@dataclass(frozen=True, eq=False)
class Contributions(PickledByField):
    """Parts of expected shortfall, which add up to it."""

    __module__ = "tailshift"
    _version = 2

    labels: list[Hashable]
    value: Floats
    stderr: Floats
    exposure: Floats | None = None
    expected_loss: Floats | None = None

    def _repr_html_(self) -> str:
        columns = {"exposure": self.exposure, "expected loss": self.expected_loss}
        more = {name: np.asarray(x) for name, x in columns.items() if x is not None}
        value, stderr = np.asarray(self.value), np.asarray(self.stderr)
        return notebook.contributions_table(self.labels, value, stderr, more)


@dataclass(frozen=True, eq=False)
class TailScenarios(PickledByField):
    """Scenarios."""

    __module__ = "tailshift"

    scenarios: Floats
    losses: Floats
    weights: Floats
    labels: list[Hashable]

    def _repr_html_(self) -> str:
        return notebook.scenarios_table(self.labels, self.scenarios, self.losses, self.weights)
