"""Ask and tell, stopping on precision, and long runs."""

import gc
import pickle

import numpy as np
import pytest
from runs import COV, EARLY, EXACT, MEAN, SETTINGS, bits, function, reference, total
from scipy import stats

import tailshift as ts

# A short run may be doubtful, which says nothing of how it was driven.
doubts_allowed = pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")
QUANTILE = MEAN.sum() + np.sqrt(COV.sum()) * stats.norm.ppf(0.999)


def new_sampler(name="adaptive"):
    return ts.Sampler(mean=MEAN, cov=COV, seed=1, **SETTINGS[name])


def complete(sampler):
    while not sampler.done:
        sampler.tell(total(sampler.ask()))
    return sampler.result()


def reborn(thing):
    return pickle.loads(pickle.dumps(thing))


@doubts_allowed
@pytest.mark.parametrize("name", ["adaptive", "recursion", "precision"])
def test_pickling_between_any_two_calls_changes_nothing(name):
    sampler = new_sampler(name)
    while not (sampler := reborn(sampler)).done:
        scenarios = sampler.ask()
        sampler = reborn(sampler)
        sampler.tell(total(scenarios))
    assert bits(sampler.result()) == reference("function", name)


def test_pickling_around_the_move_to_sketches_changes_nothing():
    sampler = new_sampler("sketched")
    for stop in (EARLY - 50_000, EARLY + 100_000):
        while sampler.samples < stop:
            sampler.tell(total(sampler.ask()))
        sampler = reborn(sampler)
    result = complete(sampler)
    assert result.diagnostics["sketched"]
    assert bits(result) == reference("function", "sketched")


@doubts_allowed
@pytest.mark.parametrize("name", ["adaptive", "recursion"])
def test_refused_tells_change_nothing(name):
    sampler = new_sampler(name)
    while not sampler.done:
        with pytest.raises(ValueError, match="out of turn"):
            sampler.tell([1.0])
        with pytest.raises(ValueError, match="not done"):
            sampler.result()
        scenarios = sampler.ask()
        losses = total(scenarios)
        for bad, message in [
            (losses[1:], f"for {len(losses)} scenarios"),
            (np.append(losses[1:], np.nan), f"NaN in row {len(losses) - 1}"),
            (np.append(np.inf, losses[1:]), "infinite in row 0"),
            (scenarios, rf"shape \({len(losses)}, 3\)"),
            (None, "None"),
            (["high"] * len(losses), "losses"),
        ]:
            with pytest.raises((ValueError, TypeError), match=message):
                sampler.tell(bad)
        sampler.tell(losses.tolist())
    with pytest.raises(ValueError, match="done"):
        sampler.ask()
    with pytest.raises(ValueError, match="out of turn"):
        sampler.tell(losses)
    assert bits(sampler.result()) == reference("function", name)


def test_the_caller_may_overwrite_its_arrays():
    mean, cov = MEAN.copy(), COV.copy()
    sampler = ts.Sampler(mean=mean, cov=cov, seed=1, **SETTINGS["adaptive"])
    mean[:] = cov[:] = 0
    while not sampler.done:
        sampler.ask()[:] = 0
        losses = total(sampler.ask())
        sampler.tell(losses)
        losses[:] = 0
    assert bits(sampler.result()) == reference("function", "adaptive")


def test_a_result_outlives_its_sampler():
    result = complete(new_sampler())
    gc.collect()
    direct = ts.estimate(function(), seed=1, **SETTINGS["adaptive"])
    assert result.quantile(0.995) == direct.quantile(0.995)
    assert result.stress_scenario() == direct.stress_scenario()


@pytest.mark.parametrize("tolerance", [{"rtol": 1e-3}, {"atol": 5e-3}])
def test_a_run_stops_once_it_is_precise(tolerance):
    result = ts.estimate(function(), seed=2, samples=2_000_000, **tolerance)
    assert result.samples < 1_000_000
    for found in (result.quantile(0.999), result.expected_shortfall(0.999)):
        allowed = tolerance.get("atol") or tolerance["rtol"] * found.value
        assert (found.high - found.low) / 2 <= allowed


def test_intervals_cover_after_stopping_on_precision():
    seeds = 100
    model = function()
    results = [ts.estimate(model, seed=s, rtol=2e-4, samples=100_000) for s in range(seeds)]
    assert len({result.samples for result in results}) > 1  # the stop depends on the data
    covered = sum(q.low <= QUANTILE <= q.high for q in (r.quantile(0.999) for r in results))
    assert covered >= 0.95 * seeds - 4 * np.sqrt(seeds * 0.95 * 0.05)


def test_running_out_of_budget_first_is_a_warning():
    with pytest.warns(ts.TailshiftWarning, match="budget of 10,000 samples ran out"):
        result = ts.estimate(function(), seed=1, rtol=1e-7, samples=10_000)
    assert result.samples == 10_000
    assert "ran out" in result.warnings[0]
    with pytest.warns(ts.TailshiftWarning, match="ran out"):
        ts.estimate_mean(function(), seed=1, rtol=1e-9, samples=10_000)


@pytest.mark.parametrize(
    ("keywords", "exact"),
    [
        ({"samples": EXACT + 100_000}, EARLY),
        ({"samples": 200_000_000}, 2**20),
        ({"samples": 10**12}, EXACT),
        ({"samples": EXACT + 1, "method": ts.Crude()}, EXACT),
        ({"samples": EXACT + 100_000, "rtol": 1e-9}, EXACT),
    ],
)
def test_a_run_moves_to_sketches_early_only_if_it_is_sure_to_need_them(keywords, exact):
    sampler = ts.Sampler(dim=1, seed=1, **keywords)
    while sampler._run.tally.pooled.count < exact:
        assert not sampler._run.tally.sketched
        sampler.tell(total(sampler.ask()))
    assert sampler._run.tally.sketched


def test_the_sketch_stays_accurate_under_a_large_offset():
    model = ts.GaussianModel(lambda x: 1e9 + total(x) / np.sqrt(2), dim=2)
    result = ts.estimate(model, seed=1, samples=EXACT + 200_000)
    assert result.diagnostics["sketched"]
    z = stats.norm.ppf(0.999)
    for found, exact in [
        (result.quantile(0.999), z),
        (result.expected_shortfall(0.999), stats.norm.pdf(z) / 0.001),
    ]:
        assert found.stderr < 1e-3
        # Five standard errors, and the spacing of doubles near 1e9.
        assert abs(found.value - 1e9 - exact) < 5 * found.stderr + 3e-7
