"""Extreme quantiles, expected shortfall and tail probabilities by adaptive importance sampling."""

from ._accumulators.accumulators import WeightedSample, WeightedSketch
from ._core import version as __version__
from ._models.correlation import nearest_correlation
from ._credit.portfolio import CreditPortfolio, read_portfolio
from ._run.estimate import estimate, estimate_mean
from ._run.methods import Adaptive, Crude, RobbinsMonro, Static
from ._models.models import CopulaModel, GaussianModel
from ._accumulators.normalization import LIL, OrderStatistic
from ._results.result import Result
from ._run.sampler import Sampler
from ._results.values import Contributions, Estimate
from ._base.warnings import TailshiftWarning

__all__ = [
    "LIL",
    "Adaptive",
    "Contributions",
    "CopulaModel",
    "CreditPortfolio",
    "Crude",
    "Estimate",
    "GaussianModel",
    "OrderStatistic",
    "Result",
    "RobbinsMonro",
    "Sampler",
    "Static",
    "TailshiftWarning",
    "WeightedSample",
    "WeightedSketch",
    "__version__",
    "estimate",
    "estimate_mean",
    "nearest_correlation",
    "read_portfolio",
]
