"""Extreme quantiles, expected shortfall and tail probabilities by adaptive importance sampling."""

from ._accumulators.accumulators import WeightedSample, WeightedSketch
from ._accumulators.normalization import LIL, OrderStatistic
from ._base.warnings import TailshiftWarning
from ._core import version as __version__
from ._credit.files import read_portfolio
from ._credit.portfolio import CreditPortfolio, MigrationPortfolio
from ._models.copula import CopulaModel
from ._models.correlation import nearest_correlation
from ._models.models import GaussianModel
from ._results.result import Result
from ._results.values import Contributions, Estimate, TailScenarios
from ._run.estimate import estimate, estimate_mean
from ._run.methods import Adaptive, Crude, RobbinsMonro, Static
from ._run.sampler import Sampler

__all__ = [
    "LIL",
    "Adaptive",
    "Contributions",
    "CopulaModel",
    "CreditPortfolio",
    "Crude",
    "Estimate",
    "GaussianModel",
    "MigrationPortfolio",
    "OrderStatistic",
    "Result",
    "RobbinsMonro",
    "Sampler",
    "Static",
    "TailScenarios",
    "TailshiftWarning",
    "WeightedSample",
    "WeightedSketch",
    "__version__",
    "estimate",
    "estimate_mean",
    "nearest_correlation",
    "read_portfolio",
]
