"""Extreme quantiles, expected shortfall and tail probabilities by adaptive importance sampling."""

from ._accumulators import WeightedSample, WeightedSketch
from ._core import version as __version__
from ._correlation import nearest_correlation
from ._credit import CreditPortfolio, read_portfolio
from ._estimate import estimate, estimate_mean
from ._methods import Adaptive, Crude, RobbinsMonro, Static
from ._models import CopulaModel, GaussianModel
from ._normalization import LIL, OrderStatistic
from ._result import Result
from ._sampler import Sampler
from ._values import Contributions, Estimate
from ._warnings import TailshiftWarning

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
