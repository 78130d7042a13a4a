"""The outcome of a run."""

import math
import os
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .. import _core, _report
from .._accumulators.normalization import (
    Normalization,
    Normalized,
    estimator_for,
    nu_at_any_level,
    resolve,
)
from .._base.arguments import fraction, real, usable_cpus
from .._base.levels import LEFT, RIGHT, farthest, own_side, tail_mass
from .._base.stored import check_version
from .._base.warnings import warn
from .._models.coordinates import Coordinates
from .._models.models import Model
from .._report.shapes import Chart, Ranking
from .._report.text import as_table
from . import curves
from .content import summary
from .diagnostics import TailWeights, tuning_path
from .doubts import (
    cure,
    distance_doubt,
    estimator_doubt,
    level_doubt,
    run_doubts,
    weights_doubt,
)
from .reporter import Reporter
from .values import Contributions, Estimate, Measure

_NEEDS = "{} needs the result of a CreditPortfolio, or of another model that can supply it"


class Result:
    """A finished run, which answers questions about any level or loss.

    samples, seed: the evaluations used, and the seed that repeats them.
    alpha, threshold: what the run was tuned for. Answers are most precise there.
    warnings: every doubt so far, in words. Each is also issued as a `TailshiftWarning`.
    """

    __module__ = "tailshift"

    def __init__(
        self,
        run: _core.Sampler,
        model: Model | Coordinates,
        method: str,
        notes: list[str],
        threads: int,
    ) -> None:
        self._attach(run, model, threads)
        name = repr(model) if isinstance(model, Model) else f"Sampler(dim={model.dim})"
        self._inputs = {"model": name, "method": method, "version": _core.version}
        for note in (*notes, *run_doubts(run)):
            self._doubt(note)
        for alpha in self.alpha:
            try:
                self.expected_shortfall(alpha)
            except ValueError:
                self._doubt(
                    f"level {alpha} was never reached: the proposal overshot it, so the weights "
                    f"add up to less than the tail. {cure(run, True, f'alpha={alpha}')}"
                )
        if self.threshold is not None:
            self.tail_probability(self.threshold)

    def _attach(self, run: _core.Sampler, model: Model | Coordinates | None, threads: int) -> None:
        settings = run.settings
        self.samples: int = run.used
        self.seed: int = settings.seed
        self.alpha: tuple[float, ...] = tuple(settings.levels)
        self.threshold: float | None = settings.threshold
        self.confidence: float = settings.confidence
        self.warnings: list[str] = []
        self._run, self._model, self._threads = run, model, threads
        self._estimates = _core.Estimates(run.tally, settings.confidence)
        self._levels: dict[float, tuple[_core.Estimate, _core.Estimate]] = {}
        self._doubts: dict[float, str | None] = {}
        self._stress: dict[tuple[str, float], dict[Hashable, float]] = {}

    def quantile(
        self, alpha: float, estimator: str | None = None, normalization: Normalization = None
    ) -> Estimate:
        """The lower quantile, inf{y : F(y) >= alpha}: the value at risk.

        estimator: "right" (4.29), "left" (4.28) or "self_normalized" (4.25). None picks the
            tail's own, which is by far the most precise.
        normalization: None, "lil", `LIL(...)`, `OrderStatistic(...)` or a function n -> nu(n).
        """
        alpha = fraction(alpha, "alpha")
        chosen = _core.Estimator[estimator_for(estimator, alpha)]
        normalized = self._resolve(alpha, chosen, normalization)
        own = chosen == own_side(alpha)
        if own and normalized.nu is None:
            found = self._level(alpha)[0]
        else:
            found = self._estimates.quantile(alpha, chosen, normalized.nu)
        self._doubt(normalized.warning)
        doubt = None if own else estimator_doubt(self._run, self._estimates, alpha, chosen, found)
        self._doubt(doubt or self._level_doubt(alpha))
        return self._bounded(Estimate._of(found, normalized.level))

    def expected_shortfall(self, alpha: float) -> Estimate:
        """q + E[(loss - q)+] / (1 - alpha), mirrored for the left tail."""
        alpha = fraction(alpha, "alpha")
        self._doubt(self._level_doubt(alpha))
        return self._bounded(Estimate._of(self._level(alpha)[1]))

    def tail_probability(self, loss: float) -> Estimate:
        """P(loss > the argument)."""
        loss = real(loss, "loss")
        found = self._estimates.tail_probability(loss)
        advice = cure(self._run, loss == self.threshold, f"threshold={loss:.6g}")
        what, weights = f"P(loss > {loss:.6g})", self._weights_at(loss)
        self._doubt(
            weights_doubt(weights, what, advice)
            or distance_doubt(
                self._run, self._estimates, weights.side, tail_mass(found.value), what, advice
            )
        )
        return Estimate._of(found)

    def cdf(
        self,
        y: float,
        estimator: str | None = "right",
        normalization: Normalization = None,
        *,
        alpha: float | None = None,
    ) -> float:
        """The distribution function that `quantile` inverts, (4.25) to (4.29), not clipped.

        `LIL` and `OrderStatistic` depend on the level, so they need `alpha`.
        """
        chosen = _core.Estimator[estimator_for(estimator, 0.5 if alpha is None else alpha)]
        pooled = self._run.tally.pooled
        if alpha is None:
            nu = nu_at_any_level(normalization, pooled.count)
        else:
            nu = self._resolve(alpha, chosen, normalization).nu
        return pooled.distribution(real(y, "y"), chosen, nu)

    @property
    def expected_loss(self) -> float:
        """The exact expected loss, of a model that knows it."""
        return self._known_mean("expected_loss")

    def economic_capital(self, alpha: float) -> Estimate:
        """The value at risk less the exact expected loss."""
        expected = self._known_mean("economic_capital")
        return self.quantile(alpha)._less(expected)

    def contributions(
        self, alpha: float, by: Any = None, measure: Measure = "expected_shortfall"
    ) -> Contributions:
        """Each part's share of a measure of the tail."""
        raise TypeError(_NEEDS.format("contributions"))

    def stress_scenario(self, alpha: float | None = None) -> dict[Hashable, float]:
        """Typical values of the model's variables in a tail: the image of the mean of z there.

        By default the tail is that of the run's threshold, or of its farthest level.
        """
        if alpha is None and self.threshold is not None:
            side, loss = self._estimates.lighter_side(self.threshold), self.threshold
        else:
            alpha = farthest(self.alpha) if alpha is None else fraction(alpha, "alpha")
            side, loss = own_side(alpha), self._level(alpha)[0].value
        if (side.name, loss) not in self._stress:
            model = self._model
            if model is None:
                raise ValueError(
                    "a pickled result keeps only the stress scenarios of its own levels"
                )
            z = np.array([_core.tail_centre(self._run, side, loss)])
            x = model._scenarios(z) if isinstance(model, Model) else model.from_standard(z)
            labels = model._labels if isinstance(model, Model) else model.labels
            self._stress[side.name, loss] = dict(zip(labels, x[0].tolist(), strict=True))
        return dict(self._stress[side.name, loss])

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        """The tuning path, its truncations, and the health of the weights; see docs/losses.md."""
        tails = []
        for alpha in self.alpha:
            with suppress(ValueError):  # never reached, as the warnings say
                tails.append({"alpha": alpha, **self._weights_of(alpha).to_dict()})
        if self.threshold is not None:
            tails.append(
                {"threshold": self.threshold, **self._weights_at(self.threshold).to_dict()}
            )
        worst = min(tails, key=lambda tail: tail["effective_sample_size"], default={})
        path = tuning_path(self._run)
        return {
            **{key: worst.get(key, math.nan) for key in TailWeights.KEYS},
            "tails": tails,
            "truncations": path.pop("truncations"),
            "path": path,
            "reached": self._run.reached,
            "tuning_samples": self.samples - self._run.tally.pooled.count,
            "twists": self._run.stage.twists,
            "rare_defaults_raised": self._run.stage.raises_rare,
            "sketched": self._run.tally.sketched,
            "instruction_set": _core.instruction_set(),
        }

    def to_dict(self) -> dict[str, Any]:
        """What `tailshift run --json` prints."""
        return summary(self)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        currency: str | None = None,
        by: Any = None,
    ) -> None:
        """Write a report for a risk committee, as one HTML page that prints on A4.

        The page gives the risk figures, the assumptions, and contributions at 99.9% or the run's
        nearest level. An appendix says how the run was tuned, and how to repeat it.

        Parameters
        ----------
        path : str or path
            The file to write. An older one is replaced.
        title : str, optional
            The page's heading.
        currency : str, optional
            The unit of the amounts, such as "EUR" or "USD millions". Nothing is converted.
        by : optional
            What to show contributions by: anything that `contributions` takes as `by`, a list
            of several such, or a mapping from headings to them. For a portfolio the default is
            its sectors, and its obligors are always shown.

        Returns
        -------
        None

        Examples
        --------
        >>> book = ts.CreditPortfolio(range(1, 51), pd=0.01, loading=0.5)
        >>> result = ts.estimate(book, alpha=0.999, samples=20_000, seed=1)
        >>> result.report("risk.html", title="Small loans", currency="EUR")
        """
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be the path of a file, not {path!r}")
        _report.write_page(self._reporter().content(title, currency, by), path)

    def plot(
        self,
        kind: Literal["tail", "convergence", "tuning", "contributions"] = "tail",
        ax: Any = None,
    ) -> Any:
        """Draw one of the report's plots on matplotlib axes, new by default, and return them."""
        plots: dict[str, Callable[[], Chart | Ranking]] = {
            "tail": lambda: curves.tail(self),
            "convergence": lambda: curves.convergence(self),
            "tuning": lambda: curves.tuning(self),
            "contributions": self._reporter().plotted_ranking,
        }
        if not isinstance(kind, str) or kind not in plots:
            raise ValueError(f"kind must be one of {', '.join(map(repr, plots))}, not {kind!r}")
        return _report.plot(plots[kind], ax)

    def __str__(self) -> str:
        return as_table(self.to_dict())

    def __repr__(self) -> str:
        aim = f"alpha={self.alpha}" if self.alpha else f"threshold={self.threshold}"
        return f"<tailshift.Result: {aim}, samples={self.samples}, seed={self.seed}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle names only this public class. The model in it picks the subclass on loading.
        return object.__new__, (Result,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        # A loss function may not pickle, so what depends on it is worked out now.
        for alpha in self.alpha or [None]:
            with suppress(ValueError):
                self.stress_scenario(alpha)
        return {
            "version": 1,
            "run": self._run.to_bytes(),
            "portfolio": self._kept_model(),
            "inputs": self._inputs,
            "warnings": self.warnings,
            "stress": self._stress,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, 1, "Result")
        model = state["portfolio"]
        self.__class__ = result_class(model)
        self._attach(_core.Sampler.from_bytes(state["run"]), model, usable_cpus())
        self._inputs, self._stress = state["inputs"], state["stress"]
        self.warnings = list(state["warnings"])

    # A model's own kind of result overrides the methods from here to `_reporter`.

    def _kept_model(self) -> Model | None:
        """The model, if it goes into the result's pickle."""
        return None

    def _model_doubt(self, alpha: float) -> str | None:
        """What the model can tell is wrong at a level where the samples show nothing."""
        return None

    def _reporter(self) -> Reporter:
        """What gathers the report."""
        return Reporter(self)

    @cached_property
    def _exact_mean(self) -> float | None:
        return self._model._exact_mean() if isinstance(self._model, Model) else None

    def _known_mean(self, what: str) -> float:
        if self._exact_mean is None:
            raise TypeError(_NEEDS.format(what))
        return self._exact_mean

    def _doubt(self, doubt: str | None) -> None:
        if doubt is not None:
            if doubt not in self.warnings:
                self.warnings.append(doubt)
            warn(doubt)

    def _level(self, alpha: float) -> tuple[_core.Estimate, _core.Estimate]:
        if alpha not in self._levels:
            quantile = self._estimates.quantile(alpha, None, None)
            self._levels[alpha] = quantile, self._estimates.expected_shortfall(alpha, quantile)
        return self._levels[alpha]

    @cached_property
    def _loss_range(self) -> tuple[float, float]:
        model = self._model
        return model._loss_range() if isinstance(model, Model) else (-math.inf, math.inf)

    def _bounded(self, found: Estimate) -> Estimate:
        """The model's own limits close an interval that the samples leave open."""
        if math.isfinite(found.stderr):
            return found
        low = min(max(found.low, self._loss_range[0]), found.value)
        high = max(min(found.high, self._loss_range[1]), found.value)
        return replace(found, low=low, high=high, stderr=(high - low) / 4)

    def _weights_of(self, alpha: float) -> TailWeights:
        loss = self._level(alpha)[0].value
        return TailWeights(self._run.tally, self._estimates, own_side(alpha), loss, True)

    def _weights_at(self, loss: float) -> TailWeights:
        side = self._estimates.lighter_side(loss)
        return TailWeights(self._run.tally, self._estimates, side, loss, side == LEFT)

    def _level_doubt(self, alpha: float) -> str | None:
        if alpha not in self._doubts:
            limit = self._loss_range[alpha >= 0.5]
            self._doubts[alpha] = level_doubt(
                self._run,
                self._estimates,
                alpha,
                self._weights_of(alpha),
                *self._level(alpha),
                limit,
            ) or self._model_doubt(alpha)
        return self._doubts[alpha]

    def _resolve(self, alpha: float, estimator: _core.Estimator, rule: Normalization) -> Normalized:
        pooled = self._run.tally.pooled
        return resolve(
            rule,
            estimator=estimator.name,
            alpha=alpha,
            n=pooled.count,
            event_variance=lambda: self._event_variance(alpha, estimator),
            weight_variance=pooled.weight_variance,
            unweighted=pooled.unweighted,
        )

    def _event_variance(self, alpha: float, estimator: _core.Estimator) -> float:
        """v_alpha of (4.35). That of stratified samples comes from the replicates."""
        pooled = self._run.tally.pooled
        if not isinstance(self._run.settings.method, _core.Adaptive):
            return pooled.event_variance(alpha, estimator)
        side = RIGHT if estimator == RIGHT else LEFT
        try:
            loss = pooled.quantile(alpha, estimator, None)
        except ValueError:
            return pooled.event_variance(alpha, estimator)
        tail = self._estimates.tail(side, loss, False)
        share = 1 - alpha if side == RIGHT else alpha
        return pooled.count * (share * max(tail.beyond_error, tail.including_error)) ** 2


def result_class(model: Model | None) -> type[Result]:
    """The kind of result that a model's runs give."""
    return Result if model is None or model._result_class is None else model._result_class
