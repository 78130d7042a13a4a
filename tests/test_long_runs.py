"""Runs of millions of samples keep true error bars, and true warnings."""

import numpy as np
import pytest
from known import assert_near, first, normal
from scipy import stats

import tailshift as ts

LONG = 2_200_000


def test_plain_monte_carlos_effective_sample_is_its_count_in_the_tail():
    counts = []
    model = ts.GaussianModel(lambda x: counts.append((x > 4).sum()) or first(x), dim=1)
    found = ts.estimate(model, threshold=4, samples=2 * LONG, seed=1, method=ts.Crude()).diagnostics
    assert found["sketched"]
    assert found["effective_sample_size"] == pytest.approx(sum(counts))
    assert found["largest_weight_share"] == pytest.approx(1 / sum(counts))


def test_intervals_cover_between_two_close_atoms():
    # The steps are well stratified, and the coin that splits each is not.
    model = ts.GaussianModel(
        lambda x: np.floor(4 * x[:, 0]) + (np.sin(1e6 * x[:, 1]) > 0) / 100, dim=2
    )
    tails = stats.norm.sf(np.arange(17) / 4)
    covered = []
    # One run's intervals miss together, since its tails share their samples.
    for seed in range(12):
        result = ts.estimate(model, samples=LONG, seed=seed)
        for step, truth in enumerate((tails[:-1] + tails[1:]) / 2):
            found = result.tail_probability(step + 0.005)
            covered.append(found.low <= truth <= found.high)
    assert np.mean(covered) > 0.9


def test_losses_beyond_a_far_jump_are_told_apart():
    model = ts.GaussianModel(lambda x: x[:, 0] + 1e9 * (x[:, 0] > 4.2), dim=1)
    found = ts.estimate(model, 0.9999, samples=LONG, seed=1).quantile(1 - 1e-6)
    assert_near(found, 1e9 + stats.norm.isf(1e-6), precision=1e-12)


def test_a_cell_that_hides_the_tail_is_a_warning():
    # No anchor falls between the two jumps.
    model = ts.GaussianModel(lambda x: x[:, 0] + 1e4 * np.digitize(x[:, 1], [3.15, 3.55]), dim=2)
    result = ts.estimate(model, 0.9, samples=LONG, seed=1)
    with pytest.warns(ts.TailshiftWarning, match="cannot tell losses apart"):
        found = result.tail_probability(1e4)
    assert found.low < stats.norm.sf([3.15, 3.55]).mean() < found.high


def test_one_late_scenario_that_carries_the_mean_is_a_warning():
    seen = [0]

    def loss(x):
        seen[0] += len(x)
        return first(x) + 1e9 * (seen[0] == LONG) * (np.arange(len(x)) == 0)

    with pytest.warns(ts.TailshiftWarning, match="one scenario carries 100%"):
        ts.estimate_mean(ts.GaussianModel(loss, dim=1), samples=LONG, seed=1, method=ts.Crude())


def test_the_stress_scenario_of_a_tail_that_the_first_samples_hardly_reach():
    with pytest.warns(ts.TailshiftWarning):
        result = ts.estimate(normal(), 1 - 1e-5, samples=2_000_000, seed=4, method=ts.Crude())
    mean = stats.norm.pdf(stats.norm.isf(1e-5)) / 1e-5
    assert result.stress_scenario()[0] == pytest.approx(mean, abs=0.2)
