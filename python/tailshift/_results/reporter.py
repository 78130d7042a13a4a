"""Gathers a result's report as plain data. Nothing here issues a warning."""

import datetime
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .._base.levels import farthest, tail_mass
from .._models.models import FunctionModel
from .._report.shapes import Content, Exposures, Ranking, Stress, ranking
from .._report.text import percent
from . import curves
from .values import Contributions

if TYPE_CHECKING:
    from .result import Result

_USUAL_LEVEL = 0.999  # that of Basel's capital rules


class Reporter:
    """A model's own kind of result may bring a subclass, which overrides the public methods."""

    title = "Tail risk report"

    def __init__(self, result: "Result") -> None:
        self._result = result

    def content(self, title: str | None, currency: str | None, by: Any) -> Content:
        for name, text in (("title", title), ("currency", currency)):
            if not isinstance(text, str | None):
                raise TypeError(f"{name} must be text, not {text!r}")
        result = self._result
        tuning = [curves.tuning(result)]
        if tuning[0].series:
            tuning.append(curves.tuning_aim(result))
        level = min(result.alpha, key=distance_from_usual, default=None)
        return Content(
            title=title or self.title,
            subject=self.subject(),
            date=datetime.date.today(),
            currency=currency,
            summary=result.to_dict(),
            level=level,
            assumptions=self.assumptions(),
            exposures=self.exposures(),
            rankings=self._rankings(level, self.groupings(by)),
            stress=self.stress(),
            tail_charts=[curves.tail(result), curves.convergence(result)],
            tuning_charts=tuning,
            tuning_note=self.tuning_note(),
            diagnostics=result.diagnostics,
            inputs=self._inputs(),
        )

    def subject(self) -> str:
        return self._result._inputs["model"]

    def assumptions(self) -> dict[str, str]:
        model = self._result._model  # an unpickled result has none
        own = model._assumptions() if isinstance(model, FunctionModel) else {}
        return {"Model": self._result._inputs["model"], **own}

    def exposures(self) -> Exposures | None:
        return None

    def groupings(self, by: Any) -> list[tuple[str, Any]]:
        """The heading and the `by` of each table of contributions."""
        if isinstance(by, Mapping):
            return [(str(name), each) for name, each in by.items()]
        several = [] if by is None else by if isinstance(by, list | tuple) else [by]
        return [(heading(each), each) for each in several]

    def rankings(self, alpha: float, title: str, groupings: list[tuple[str, Any]]) -> list[Ranking]:
        parts = self._result._parts
        return [_ranked(f"{title}, by {name}", parts(alpha, by)) for name, by in groupings]

    def plotted_ranking(self) -> Ranking:
        if not (asked := self._asked()):
            raise TypeError(
                "a plot of contributions needs the result of a CreditPortfolio, or an earlier "
                "call of contributions(alpha, by=function)"
            )
        return asked[-1]

    def stress(self) -> Stress:
        result = self._result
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
        return Stress(
            tails, "Typical values of the model's variables when the loss is in the tail."
        )

    def tuning_note(self) -> str:
        return ""

    def model_inputs(self) -> dict[str, object]:
        """More entries for the account of how to repeat the run."""
        return {}

    def _tail(self, alpha: float | None = None) -> tuple[float, str]:
        """A level, by default the farthest or the threshold's, and the name of its shortfall."""
        result = self._result
        if result.threshold is None:
            alpha = alpha or farthest(result.alpha)
            result._level(alpha)  # refuses a level that was never reached
            return alpha, f"Expected shortfall at {percent(alpha)}"
        alpha = result._estimates.probability_below(result.threshold).value
        if not 0 < alpha < 1:
            raise ValueError("the threshold lies outside the losses that the run sampled")
        return alpha, f"Expected shortfall beyond {result.threshold:,.12g}"

    def _rankings(
        self, level: float | None, groupings: list[tuple[str, Any]]
    ) -> list[Ranking] | str:
        if not groupings:
            return self._asked()
        try:
            alpha, title = self._tail(level)
        except ValueError as error:
            return str(error)
        return self.rankings(alpha, title, groupings)

    def _asked(self) -> list[Ranking]:
        """The contributions by a function that the user has asked the result for."""
        names = {"quantile": "VaR", "expected_shortfall": "Expected shortfall"}
        return [
            _ranked(f"{names[measure]} at {percent(alpha)}, by {name}", parts)
            for (alpha, measure, name, _), parts in self._result._allocations.items()
        ]

    def _inputs(self) -> dict[str, object]:
        result = self._result
        settings, inputs = result._run.settings, dict(result._inputs)
        return {
            "command": inputs.pop("command", None),
            "tailshift version": inputs.pop("version"),
            **inputs,
            **self.model_inputs(),
            "alpha": ", ".join(map(str, result.alpha)) or None,
            "threshold": result.threshold,
            "samples (budget)": f"{settings.samples:,}",
            "rtol": settings.rtol or None,
            "atol": settings.atol or None,
            "confidence": settings.confidence,
            "seed": settings.seed,
        }


def _ranked(title: str, parts: Contributions) -> Ranking:
    labels = [f"part {x}" if isinstance(x, int) else x for x in parts.labels]
    return ranking(title, labels.__getitem__, parts.value, parts.stderr)


def distance_from_usual(alpha: float) -> tuple[bool, float, float]:
    """By the ratio of the tails' probabilities. Losses go before gains, and a tie to the rarer."""
    ratio = tail_mass(alpha) / tail_mass(_USUAL_LEVEL)
    return alpha < 0.5, round(abs(math.log(ratio)), 6), ratio


def heading(by: Any) -> str:
    """A column's name, or that of a function or a Series."""
    name = by if isinstance(by, str) else getattr(by, "__name__", getattr(by, "name", None))
    if isinstance(name, str) and name != "<lambda>":
        return name
    return "part" if callable(by) else "group"


def _outermost(levels: Sequence[float]) -> list[float]:
    """The farthest level of each tail."""
    return sorted(a for a in levels if a < 0.5)[:1] + sorted(a for a in levels if a >= 0.5)[-1:]
