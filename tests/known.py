"""Comparisons with values known by other means."""

import tailshift as ts


def assert_near(estimate, truth, errors=4.0, precision=None, slack=0.0):
    """Within some standard errors, which `precision` keeps from being conveniently large."""
    assert abs(estimate.value - truth) <= errors * estimate.stderr + slack * abs(truth), estimate
    if precision is not None:
        assert estimate.stderr <= precision * abs(truth), estimate


def first(x):
    return x[:, 0]


def normal(dim=1):
    return ts.GaussianModel(first, dim=dim)
