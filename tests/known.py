"""Comparisons with values known by other means, and the simplest things to compare."""

import pytest

import tailshift as ts

ESTIMATORS = ("right", "left", "self_normalized")
both_accumulators = pytest.mark.parametrize("kind", [ts.WeightedSample, ts.WeightedSketch])


def assert_near(estimate, truth, errors=4.0, precision=None, slack=0.0):
    """Within some standard errors, which `precision` keeps from being conveniently large."""
    assert abs(estimate.value - truth) <= errors * estimate.stderr + slack * abs(truth), estimate
    if precision is not None:
        assert estimate.stderr <= precision * abs(truth), estimate


def filled(accumulator, values, weights=None):
    accumulator.add(values, weights)
    return accumulator


def first(x):
    return x[:, 0]


def normal(dim=1):
    return ts.GaussianModel(first, dim=dim)
