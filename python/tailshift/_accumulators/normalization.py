"""The normalizations nu(n) of Egloff and Leippold, section 4.3."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from .._base.arguments import real
from .._base.levels import own_side
from .._base.stored import PickledByField

# A normalization that changes the tail probability by more than this factor gets a warning.
_FAR = 1.25


@dataclass(frozen=True)
class _IteratedLogarithm(PickledByField):
    variance: Literal["estimated", "binomial", "worst_case"] | float = "estimated"
    eta: float = 0.1

    def __post_init__(self) -> None:
        if isinstance(self.variance, str):
            valid = self.variance in ("estimated", "binomial", "worst_case")
        else:
            valid = 0 < real(self.variance, "variance") < math.inf
        if not valid:
            raise ValueError(
                'variance must be "estimated", "binomial", "worst_case" or a positive number, '
                f"not {self.variance!r}"
            )
        if not 0 < real(self.eta, "eta") < math.inf:
            raise ValueError(f"eta must be positive and finite, not {self.eta!r}")

    def _event_variance(self, alpha: float, estimate: Callable[[], float]) -> float:
        if self.variance == "estimated":
            return estimate()
        if self.variance == "binomial":
            return alpha * (1 - alpha)
        return 0.25 if self.variance == "worst_case" else float(self.variance)

    def _margin(self, n: int, variance: float) -> float:
        """How far a sum of n terms can stray, by the law of the iterated logarithm."""
        # The paper's log log(n v) is undefined for n v < e, which is usual in a tail.
        log_log = math.log(math.log(max(n, n * variance, math.e)))
        return (1 + self.eta) * math.sqrt(2 * n * max(variance, 0) * log_log)


class LIL(_IteratedLogarithm):
    """A normalization that keeps a quantile on the lower side of a gap in the distribution.

    Where the distribution function is flat exactly at the level, a plain estimate lands on either
    side of the gap, however many samples it has. This rule lowers the level by a margin that
    shrinks with the samples. It is Theorem 4.2 of Egloff and Leippold.

    Parameters
    ----------
    variance : {"estimated", "binomial", "worst_case"} or float, optional
        The variance of a sample's weight times the indicator of the tail. It is estimated from the
        samples, or alpha (1 - alpha), or 1/4, or the number given.
    eta : float, optional
        The level is lowered by 1 + `eta` times the bound of the law of the iterated logarithm.

    Examples
    --------
    >>> sample = ts.WeightedSample()
    >>> sample.add([0] * 8990 + [100] * 1010)  # the true probability of 0 may well be 0.9
    >>> sample.quantile(0.9), sample.quantile(0.9, normalization=ts.LIL())
    (100.0, 0.0)
    """

    __module__ = "tailshift"


class OrderStatistic(_IteratedLogarithm):
    """The counterpart of `LIL` for unweighted samples, whose answer is a sample of fixed rank.

    It is Theorem 4.3 of Egloff and Leippold.

    Parameters
    ----------
    variance : {"estimated", "binomial", "worst_case"} or float, optional
        The variance of a sample's weight times the indicator of the tail. It is estimated from the
        samples, or alpha (1 - alpha), or 1/4, or the number given.
    eta : float, optional
        The level is lowered by 1 + `eta` times the bound of the law of the iterated logarithm.

    Examples
    --------
    >>> sample = ts.WeightedSample()
    >>> sample.add([0] * 8990 + [100] * 1010)  # the true probability of 0 may well be 0.9
    >>> sample.quantile(0.9), sample.quantile(0.9, normalization=ts.OrderStatistic())
    (100.0, 0.0)
    """

    __module__ = "tailshift"


Normalization = (
    LIL | OrderStatistic | Literal["lil", "order_statistic"] | Callable[[int], float] | None
)


@dataclass(frozen=True)
class Normalized:
    """What a normalization comes to for one estimator, level and sample."""

    nu: float | None  # None stands for Theorem 4.1's
    level: float  # the level at which the plain estimator gives the same answer
    warning: str | None = None


def estimator_for(estimator: str | None, alpha: float) -> str:
    """Check a level and an estimator's name. None picks the estimator of alpha's own tail."""
    if not 0 < real(alpha, "alpha") < 1:
        raise ValueError(f"alpha must be strictly between 0 and 1, not {alpha}")
    if estimator is None:
        return own_side(alpha).name
    if estimator not in ("right", "left", "self_normalized"):
        raise ValueError(
            f'estimator must be "right", "left", "self_normalized" or None, not {estimator!r}'
        )
    return estimator


def _rule_for(normalization: Normalization) -> LIL | OrderStatistic | Callable[[int], float] | None:
    """Check a normalization, and replace a name by the object that it stands for."""
    expected = 'normalization must be None, "lil", "order_statistic", LIL(), OrderStatistic() or '
    message = f"{expected}a function of n, not {normalization!r}"
    if isinstance(normalization, str):
        if normalization not in ("lil", "order_statistic"):
            raise ValueError(message)
        return LIL() if normalization == "lil" else OrderStatistic()
    is_function = callable(normalization) and not isinstance(normalization, type)
    if not (normalization is None or isinstance(normalization, _IteratedLogarithm) or is_function):
        raise TypeError(message)
    return normalization


def _user_nu(function: Callable[[int], float], n: int) -> float:
    """Call a user's nu(n), and check what it returns."""
    nu = real(function(n), f"the normalization nu({n})")
    if not 0 < nu < math.inf:
        raise ValueError(f"the normalization nu({n}) must be positive and finite, not {nu}")
    return nu


def nu_at_any_level(normalization: Normalization, n: int) -> float | None:
    """nu(n) for a distribution function, where no level is given."""
    rule = _rule_for(normalization)
    if isinstance(rule, LIL | OrderStatistic):
        raise ValueError(f"{rule} depends on the level: pass alpha= to cdf")
    return None if rule is None else _user_nu(rule, n)


def resolve(
    normalization: Normalization,
    *,
    estimator: str,
    alpha: float,
    n: int,
    event_variance: Callable[[], float],
    weight_variance: Callable[[], float],
    unweighted: Callable[[], bool],
) -> Normalized:
    """Work out nu(n). The three functions are called only when their answers are needed.

    `event_variance` is the variance of weight * 1{the estimator's own event}, and
    `weight_variance` that of the weights. For "self_normalized", both are for weights of mean 1.
    """
    rule = _rule_for(normalization)
    if rule is None:
        return Normalized(None, alpha)
    if n < 1:
        raise ValueError("there are no samples to normalize")

    if isinstance(rule, OrderStatistic):
        if not unweighted():
            raise ValueError('the order statistic needs unweighted samples: use "lil" instead')
        margin = rule._margin(n, rule._event_variance(alpha, lambda: alpha * (1 - alpha)))
        rank = math.floor(n * Fraction(str(alpha))) - math.ceil(margin)  # (4.43)
        # Aim between two ranks, so that the rounding of nu cannot move the answer.
        nu = (n - rank + 0.5) / (1 - alpha) if estimator == "right" else (rank - 0.5) / alpha
        nu /= n if estimator == "self_normalized" else 1
        level = rank / n
    else:
        if isinstance(rule, LIL):
            margin = rule._margin(n, rule._event_variance(alpha, event_variance))
            # (4.38), (4.40) and (4.36), each at the bound that is nearest to the plain nu
            nu = n + margin / (1 - alpha) if estimator == "right" else n - margin / alpha
            if estimator == "self_normalized":
                nu /= n + rule._margin(n, weight_variance())
        else:
            nu = _user_nu(rule, n)
        stretch = nu if estimator == "self_normalized" else nu / n
        level = 1 - (1 - alpha) * stretch if estimator == "right" else alpha * stretch

    cure = "use more samples, a smaller variance or the tail's own estimator"
    if not isinstance(rule, _IteratedLogarithm):
        cure = f"the plain nu(n) is {1 if estimator == 'self_normalized' else 'n'}"
    elif not level > 0:
        raise ValueError(f"the normalization moves the level from {alpha} to 0 or below: {cure}")
    ratio = level / alpha if alpha < 0.5 else (1 - level) / (1 - alpha)
    warning = f"the normalization moves the level from {alpha} to {level:.10g}: {cure}"
    return Normalized(nu, level, None if 1 / _FAR <= ratio <= _FAR else warning)
