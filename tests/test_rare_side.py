"""Where failure is a low value, every answer and stopping rule uses the rare side."""

import math

import numpy as np
import pytest
from known import assert_near, normal
from scipy import stats

import tailshift as ts
from tailshift._results import curves

METHODS = [ts.Adaptive(), ts.RobbinsMonro(), ts.Static([-2.4, 2.4])]


def margin(beta=3.36):
    """Strength less load, which is negative with probability Phi(-beta)."""
    return ts.GaussianModel(lambda x: x[:, 0] - x[:, 1], mean=[beta * math.sqrt(2), 0])


@pytest.mark.filterwarnings("ignore:.*degenerate weights")  # the recursion's can be
@pytest.mark.parametrize("method", METHODS, ids=lambda m: type(m).__name__)
def test_every_answer(method):
    exact = stats.norm.cdf(-3.36)
    result = ts.estimate(margin(), threshold=0, samples=20_000, seed=1, method=method)
    below = result.probability_below(0)
    assert_near(below, exact, precision=0.1)
    assert result.cdf(0) == pytest.approx(below.value, rel=1e-12)
    assert result.tail_probability(0).value == pytest.approx(1 - below.value, abs=1e-15)
    assert result.to_dict()["probability_below"] == below.to_dict()
    assert f"{below.value:.6f}"[:7] in str(result).split("P(loss <= 0)")[1]
    assert curves.convergence(result).series[0].points[-1, 1] == below.value


def test_a_probability_too_small_to_subtract_from_one():
    result = ts.estimate(margin(9), threshold=0, samples=20_000, seed=1)
    assert_near(result.probability_below(0), stats.norm.cdf(-9), precision=0.05)
    assert result.cdf(0) == pytest.approx(stats.norm.cdf(-9), rel=0.2, abs=0)
    assert "e-19" in str(result)
    with pytest.warns(ts.TailshiftWarning, match=r"P\(loss <= -2.5\)"):
        result.probability_below(-2.5)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("method", [ts.Adaptive(), ts.Crude()], ids=repr)
def test_rtol_is_measured_against_the_rare_side(sign, method):
    rtol = 0.05 if method == ts.Crude() else 0.005
    result = ts.estimate(normal(), threshold=sign * 2.5, rtol=rtol, seed=1, method=method)
    rare = result.tail_probability(2.5) if sign > 0 else result.probability_below(-2.5)
    assert rare.high - rare.low <= 2 * rtol * rare.value
    assert_near(rare, stats.norm.sf(2.5))


def test_cdf_inverts_the_quantile_in_both_tails():
    result = ts.estimate(normal(), [1e-5, 1 - 1e-5], samples=20_000, seed=1)
    assert result.cdf(result.quantile(1e-5).value) == pytest.approx(1e-5, rel=0.01)
    assert 1 - result.cdf(result.quantile(1 - 1e-5).value) == pytest.approx(1e-5, rel=0.01)
    assert result.cdf(-4, alpha=1e-5) == result.cdf(-4, "left") != result.cdf(-4, "right")


def test_an_atom_at_the_threshold_counts_as_below():
    model = ts.GaussianModel(lambda x: np.ceil(x[:, 0]), dim=1)
    result = ts.estimate(model, threshold=-3, samples=10_000, seed=1)
    assert_near(result.probability_below(-3), stats.norm.cdf(-3), precision=0.05)
