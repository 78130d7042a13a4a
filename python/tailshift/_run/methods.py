"""The update rules that `estimate` can run."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import real, whole
from .._base.levels import farthest
from .._base.stored import PickledByField
from .._models.coordinates import Coordinates


@dataclass(frozen=True)
class Adaptive(PickledByField):
    """The default method, which learns from its first samples where the tail lies.

    It tunes a stratified mixture of distributions to the tail, and draws the rest of the budget
    from that. It has no settings.

    Examples
    --------
    >>> model = ts.GaussianModel(lambda x: x[:, 0], dim=1)
    >>> method = ts.Adaptive()
    >>> result = ts.estimate(model, alpha=0.999, samples=20_000, seed=1, method=method)
    >>> print(f"{result.quantile(0.999):.1f}")
    3.1
    """

    __module__ = "tailshift"

    def _rule(self, coordinates: Coordinates, settings: _core.Settings) -> _core.Adaptive:
        factor = coordinates.factor
        return _core.Adaptive(np.empty(0) if factor is None else factor)


@dataclass(frozen=True)
class Crude(PickledByField):
    """Plain Monte Carlo, which draws from the model itself and gives every sample equal weight.

    It is a check on the other methods, and needs far more samples than they do in a far tail.

    Examples
    --------
    >>> model = ts.GaussianModel(lambda x: x[:, 0], dim=1)
    >>> method = ts.Crude()
    >>> result = ts.estimate(model, alpha=0.9, samples=100_000, seed=1, method=method)
    >>> print(f"{result.quantile(0.9):.1f}")
    1.3
    """

    __module__ = "tailshift"

    def _rule(self, coordinates: Coordinates, settings: _core.Settings) -> _core.Static:
        return _core.Static([])


@dataclass(frozen=True)
class Static(PickledByField):
    """Importance sampling with a fixed shift of the mean, and no tuning.

    A good shift moves the mean to the likeliest point of the tail. The run cannot warn of a region
    of the tail that the shift leads away from.

    Parameters
    ----------
    shift : float or array_like
        A number, or one for each of the model's normal variables: those of a `GaussianModel`, the
        normal scores of a `CopulaModel`, or a portfolio's factors, whose low values bring defaults.

    Examples
    --------
    >>> model = ts.GaussianModel(lambda x: x[:, 0], dim=1)
    >>> method = ts.Static(3.0)
    >>> result = ts.estimate(model, alpha=0.999, samples=20_000, seed=1, method=method)
    >>> print(f"{result.quantile(0.999):.1f}")
    3.1
    """

    __module__ = "tailshift"

    shift: ArrayLike

    def _rule(self, coordinates: Coordinates, settings: _core.Settings) -> _core.Static:
        return _core.Static(coordinates.standard_shift(self.shift, "shift"))


@dataclass(frozen=True)
class RobbinsMonro(PickledByField):
    """The stochastic recursion of Egloff and Leippold, which moves one shift after every batch.

    Every sample counts equally. The recursion follows one shift, so it misses a second region of
    the tail, and cannot warn of that. Numbers in parentheses are those of the paper's equations.

    Parameters
    ----------
    q1, q2 : float, optional
        A moderate loss and one near the quantile (4.48). A pilot sample finds those left out.
    components : int or float, optional
        Shift only the leading principal components: so many, or those with this share of the
        variance.
    follow : bool, optional
        Let `q2` follow the running estimate of the quantile.
    bridge : callable, optional
        The weight b(n) of the term for `q1` after n samples, clipped to [0, 1]. The default is
        1 / log(n + 1).
    balance : bool, optional
        Scale the terms for `q1` and `q2` to equal size.
    a, cut, decay : float, optional
        Step n has the size ``a * cut**resets / (n + 1)**decay``. (4.60) has ``decay=1``.
    scaling : {"second_moment", "hessian", "none"}, optional
        Divide the gradient by a running second moment, by the Hessian (5.6), or by nothing.
    averaging : bool, optional
        Draw from Polyak's average of the shifts so far, and not from the latest.
    gradient : {"fisher", "euclidean"}, optional
        Take the gradient in the Fisher metric (4.13), or in the model's own variables.
    jump, jump_decay : float, optional
        A step n longer than ``jump / (n + 1)**jump_decay`` resets the recursion.
    radius, growth : float, optional
        After j resets, so does a shift longer than ``radius * sqrt(1 + growth * j)``.
    rewind : float, optional
        A reset after nu steps moves the step index by ``1 - floor(rewind * nu)``.
    start : float or array_like, optional
        The first shift, given as for `Static`.
    batch : int, optional
        The number of samples in each step.
    steps : int, optional
        The number of steps after which the shift stays as it is.

    References
    ----------
    Egloff and Leippold (2010), Quantile estimation with adaptive importance sampling, Annals of
    Statistics 38(2).

    Examples
    --------
    >>> model = ts.GaussianModel(lambda x: x[:, 0], dim=1)
    >>> method = ts.RobbinsMonro(q1=1.5, q2=3.0)
    >>> result = ts.estimate(model, alpha=0.999, samples=20_000, seed=1, method=method)
    >>> print(f"{result.quantile(0.999):.1f}")
    3.1
    """

    __module__ = "tailshift"

    q1: float | None = None
    q2: float | None = None
    components: int | float | None = None
    _: KW_ONLY
    follow: bool = False
    bridge: Callable[[int], float] | None = None
    balance: bool = True
    a: float = 0.5
    cut: float = 0.5
    decay: float = 2 / 3
    scaling: Literal["second_moment", "hessian", "none"] = "second_moment"
    averaging: bool = True
    gradient: Literal["fisher", "euclidean"] = "fisher"
    jump: float = 8.0
    jump_decay: float = 0.25
    radius: float = 8.0
    growth: float = 1.0
    rewind: float = 0.0
    start: ArrayLike | None = None
    batch: int = 16
    steps: int = 16_384

    def __post_init__(self) -> None:
        if self.gradient not in ("fisher", "euclidean"):
            raise ValueError(f'gradient must be "fisher" or "euclidean", not {self.gradient!r}')
        if not (self.bridge is None or callable(self.bridge)):
            raise TypeError(f"bridge must be a function of n, not {self.bridge!r}")
        if isinstance(self.components, Integral):
            whole(self.components, "components", 1, 100_000)
        elif self.components is not None and not 0 < real(self.components, "components") <= 1:
            raise ValueError(
                f"components must be a count, or a share in (0, 1], not {self.components}"
            )
        self._plain_rule().check()

    def _plain_rule(self) -> _core.RobbinsMonro:
        """The settings that do not depend on the model."""
        if self.scaling not in _core.Scaling.__members__:
            raise ValueError(
                f'scaling must be "second_moment", "hessian" or "none", not {self.scaling!r}'
            )
        rule = _core.RobbinsMonro()
        rule.q1 = None if self.q1 is None else real(self.q1, "q1")
        rule.q2 = None if self.q2 is None else real(self.q2, "q2")
        rule.a, rule.cut = real(self.a, "a"), real(self.cut, "cut")
        rule.decay = real(self.decay, "decay")
        rule.follow, rule.balance = bool(self.follow), bool(self.balance)
        rule.averaging = bool(self.averaging)
        rule.scaling = _core.Scaling[self.scaling]
        bounds = ("radius", "growth", "jump", "jump_decay", "rewind")
        rule.truncation = _core.TruncationRule(*(real(getattr(self, n), n) for n in bounds))
        rule.batch = whole(self.batch, "batch", 1, 65_536)
        rule.steps = whole(self.steps, "steps", 1, 2**21)
        return rule

    def _rule(self, coordinates: Coordinates, settings: _core.Settings) -> _core.RobbinsMonro:
        rule = self._plain_rule()
        sign = -1 if farthest(settings.levels) < 0.5 else 1
        if (
            settings.levels
            and rule.q1 is not None
            and rule.q2 is not None
            and sign * rule.q1 > sign * rule.q2
        ):
            raise ValueError(
                f"q1 = {rule.q1} must not lie farther into the tail than q2 = {rule.q2}"
            )

        variances = coordinates.variances
        if isinstance(self.components, Integral):
            rule.components = int(self.components)
        elif self.components is not None:
            explained = np.cumsum(variances) / variances.sum()
            rule.components = int(np.searchsorted(explained, self.components - 1e-12)) + 1
        if self.gradient == "euclidean":
            rule.metric = [1 / float(variance) if variance else 0.0 for variance in variances]
        if self.start is not None:
            rule.start = coordinates.standard_shift(self.start, "start")
        if self.bridge is not None:
            steps = range(1, min(rule.steps, settings.samples // rule.batch + 1) + 1)
            rule.bridge = [real(self.bridge(k * rule.batch), "the bridge b(n)") for k in steps]
        return rule


Method = Adaptive | Crude | Static | RobbinsMonro
