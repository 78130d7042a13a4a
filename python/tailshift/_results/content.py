"""A result as plain data, for JSON and for the report. Nothing here issues a warning."""

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from .._report.shapes import Content, Ranking
from .._report.text import percent
from . import curves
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
        probability = Estimate._of(result._estimates.tail_probability(result.threshold))
        found |= {"threshold": result.threshold, "tail_probability": probability.to_dict()}
    return found


def page_content(result: "Result") -> Content:
    tuning = [curves.tuning(result)]
    if tuning[0].series:
        tuning.append(curves.tuning_aim(result))
    rankings: list[Ranking] | str
    try:
        rankings = result._rankings()
    except ValueError as error:
        rankings = str(error)
    return Content(
        subject=result._subject(),
        summary=result.to_dict(),
        diagnostics=result.diagnostics,
        tail_charts=[curves.tail(result), curves.convergence(result)],
        tuning_charts=tuning,
        tuning_note=result._tuning_note(),
        rankings=rankings,
        stress=result._stress_content(),
        inputs=_inputs(result),
    )


def stressed_tails(result: "Result") -> dict[str, dict[Hashable, float] | str]:
    aims: dict[str, float | None] = {}
    if result.threshold is not None:
        aims[f"Beyond {result.threshold:,.12g}"] = None
    for alpha in _outermost(result.alpha):
        aims[f"Beyond VaR at {percent(alpha)}"] = alpha
    tails: dict[str, dict[Hashable, float] | str] = {}
    for title, level in aims.items():
        try:
            tails[title] = result.stress_scenario(level)
        except ValueError as error:
            tails[title] = str(error)
    return tails


def _outermost(levels: Sequence[float]) -> list[float]:
    """The farthest level of each tail."""
    return sorted(a for a in levels if a < 0.5)[:1] + sorted(a for a in levels if a >= 0.5)[-1:]


def _inputs(result: "Result") -> dict[str, object]:
    settings, inputs = result._run.settings, dict(result._inputs)
    return {
        "command": inputs.pop("command", None),
        "tailshift version": inputs.pop("version"),
        **inputs,
        **result._model_inputs(),
        "alpha": ", ".join(map(str, result.alpha)) or None,
        "threshold": result.threshold,
        "samples (budget)": f"{settings.samples:,}",
        "rtol": settings.rtol or None,
        "atol": settings.atol or None,
        "confidence": settings.confidence,
        "seed": settings.seed,
    }
