"""A result as plain data, for JSON and for tables. Nothing here issues a warning."""

import math
from typing import TYPE_CHECKING, Any

from .values import Estimate

if TYPE_CHECKING:
    from .result import Result

_UNKNOWN = Estimate(math.nan, math.inf, -math.inf, math.inf)


def summary(result: "Result") -> dict[str, Any]:
    mean = result._exact_mean
    levels = []
    for alpha in result.alpha:
        try:
            quantile, shortfall = (result._bounded(Estimate._of(e)) for e in result._level(alpha))
        except ValueError:
            quantile = shortfall = _UNKNOWN
        level = {"quantile": quantile, "expected_shortfall": shortfall}
        if mean is not None:
            level["economic_capital"] = quantile._less(mean)
        levels.append({"alpha": alpha, **{name: e.to_dict() for name, e in level.items()}})

    found: dict[str, Any] = {
        "schema": 1,
        "samples": result.samples,
        "seed": result.seed,
        "confidence": result.confidence,
        # Every result has every key of the schema. A model's own result fills in these two.
        "total_exposure": None,
        "expected_loss": mean,
        "ignored_columns": [],
        "warnings": list(result.warnings),
        "levels": levels,
    }
    if result.threshold is not None:
        above = Estimate._of(result._estimates.tail_probability(result.threshold))
        below = Estimate._of(result._estimates.probability_below(result.threshold))
        found |= {
            "threshold": result.threshold,
            "tail_probability": above.to_dict(),
            "probability_below": below.to_dict(),
        }
    return found
