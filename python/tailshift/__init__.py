"""Extreme quantiles by adaptive importance sampling."""

from ._accumulators import WeightedSample, WeightedSketch
from ._normalization import LIL, OrderStatistic
from ._warnings import TailshiftWarning

__all__ = ["LIL", "OrderStatistic", "TailshiftWarning", "WeightedSample", "WeightedSketch"]
