"""Losses that are not finite end a run only where they could matter."""

import pickle
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from known import assert_near
from scipy import stats

import tailshift as ts

Z = stats.norm.ppf(0.999)


def root(x):
    return np.sqrt(x[:, 0])


def undefined_beyond(edge, value=np.nan, offset=0.0, dim=2):
    return ts.GaussianModel(lambda x: np.where(x[:, 0] > edge, value, x[:, 0] + offset), dim=dim)


def cut_off(x):
    return np.where(x[:, 0] > 5.6, np.nan, x[:, 0])


# Whatever the default method explores, this shift meets the NaNs in one sample out of 30.
SHIFTED = {"method": ts.Static([3.8, 0]), "samples": 10_000, "seed": 1}


@pytest.mark.parametrize("seed", range(4))
def test_the_square_root_of_a_normal(seed):
    model = ts.GaussianModel(root, mean=[30], cov=[[9]])
    result = ts.estimate(model, [0.001, 1e-12], samples=10_000, seed=seed)
    assert_near(result.quantile(0.001), np.sqrt(30 - 3 * Z), 4.5, precision=0.01)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("offset", [0, -1e6])
@pytest.mark.parametrize("method", [ts.Adaptive(), ts.Static([3.8, 0])], ids=["tuned", "fixed"])
def test_a_negligible_region_inside_the_tail(value, offset, method, tmp_path):
    model = undefined_beyond(5.8, value, offset)
    result = ts.estimate(model, samples=20_000, seed=1, method=method)
    assert abs(result.quantile(0.999).value - offset - Z) < 0.03
    assert abs(result.expected_shortfall(0.999).value - offset - stats.norm.pdf(Z) / 0.001) < 0.03
    assert result.tail_scenarios().losses.max() < 5.8 + offset
    result.report(tmp_path / "report.html")


def test_the_account():
    result = ts.estimate(ts.GaussianModel(cut_off, dim=2), **SHIFTED)
    account = result.diagnostics["not_finite"]
    assert account["samples"] == pytest.approx(10_000 * stats.norm.sf(1.8), abs=80)
    assert account["probability"] == pytest.approx(stats.norm.sf(5.6), rel=0.3)
    assert 5.6 < account["example"][0] < 5.7
    assert pickle.loads(pickle.dumps(result)).diagnostics["not_finite"] == account
    with pytest.warns(ts.TailshiftWarning, match="left out scenarios"):
        result.quantile(1 - 1e-7)
    with pytest.warns(ts.TailshiftWarning, match="left out scenarios"):
        result.tail_probability(5.2)
    clean = ts.estimate(undefined_beyond(100), **SHIFTED).diagnostics["not_finite"]
    assert clean == {"samples": 0, "probability": 0, "example": None}


@pytest.mark.parametrize("aim", [{"alpha": 0.999}, {"threshold": Z}], ids=str)
@pytest.mark.parametrize("edge", [-10, 2, 3.6])
@pytest.mark.parametrize("method", [ts.Adaptive(), ts.Crude(), ts.RobbinsMonro()])
def test_a_region_that_matters_is_refused(aim, edge, method):
    with pytest.raises(ValueError, match=r"the loss is NaN where x\[0\] = "):
        ts.estimate(undefined_beyond(edge), **aim, samples=50_000, seed=1, method=method)


def test_what_is_negligible_depends_on_the_tail():
    model = ts.GaussianModel(cut_off, dim=2)
    assert_near(ts.estimate(model, threshold=3, **SHIFTED).tail_probability(3), stats.norm.sf(3))
    for aim in ({"threshold": 5}, {"alpha": 1 - 1e-7}):
        with pytest.raises(ValueError, match="loss is NaN"):
            ts.estimate(model, **aim, **SHIFTED)


def test_between_negligible_and_refused_there_is_a_warning():
    with pytest.warns(ts.TailshiftWarning, match="left out scenarios"):
        ts.estimate(undefined_beyond(stats.norm.isf(3e-6)), **SHIFTED)


def test_a_mean():
    settings = {"samples": 10_000, "seed": 1, "method": ts.Static(-1)}
    found = ts.estimate_mean(ts.GaussianModel(root, mean=[30], cov=[[9]]), **settings)
    assert_near(found, stats.norm(30, 3).expect(np.sqrt, lb=0, ub=60))
    # This option pays so rarely that a probability of 1e-8 is much of its worth.
    option = ts.GaussianModel(lambda x: np.maximum(cut_off(x) - 5, 0), dim=2)
    with pytest.raises(ValueError, match="loss is NaN"):
        ts.estimate_mean(option, **SHIFTED)


def test_the_refusal_shows_the_users_own_variables():
    model = ts.GaussianModel(lambda x: np.log(x[:, 37]), mean=np.arange(50) * 100.0 - 3696.5)
    with pytest.raises(ValueError, match="loss is NaN") as refusal:
        ts.estimate(model, method=ts.Crude(), seed=1)
    assert type(refusal.value) is ValueError
    assert -2 < float(re.search(r"x\[37\] = ([-.\de]+)", str(refusal.value))[1]) < 0


def test_numpy_still_raises_for_those_who_ask():
    with np.errstate(invalid="raise"), pytest.raises(FloatingPointError):
        ts.estimate(ts.GaussianModel(root, dim=1), seed=1)


def test_every_driver_gives_the_same_run(tmp_path):
    model = ts.GaussianModel(cut_off, dim=2)

    def outcome(**driver):
        result = ts.estimate(model, **SHIFTED, **driver)
        return result.to_dict(), result.diagnostics["not_finite"]

    expected = outcome()
    assert outcome(threads=3) == expected
    for pool in (ThreadPoolExecutor, ProcessPoolExecutor):
        with pool(2) as executor:
            assert outcome(executor=executor) == expected
    assert outcome(checkpoint=tmp_path / "run") == outcome(checkpoint=tmp_path / "run") == expected

    sampler = ts.Sampler(2, **SHIFTED)
    while not sampler.done:
        sampler.tell(cut_off(sampler.ask()), omit_not_finite=True)
        sampler = pickle.loads(pickle.dumps(sampler))
    assert (sampler.result().to_dict(), sampler.result().diagnostics["not_finite"]) == expected


def test_workers_that_send_sketches_keep_the_account():
    settings = SHIFTED | {"samples": 2_300_000}
    with ThreadPoolExecutor(2) as executor:
        result = ts.estimate(ts.GaussianModel(cut_off, dim=2), executor=executor, **settings)
    assert result.diagnostics["sketched"]
    found = result.diagnostics["not_finite"]["probability"]
    assert found == pytest.approx(stats.norm.sf(5.6), rel=0.02)


def test_tell_refuses_unless_told_otherwise_and_a_refusal_changes_nothing():
    sampler = ts.Sampler(2, **SHIFTED)
    losses, before = cut_off(sampler.ask()), pickle.dumps(sampler)
    with pytest.raises(ValueError, match=r"NaN in row \d+.*omit_not_finite"):
        sampler.tell(losses)
    with pytest.raises(ValueError, match=r"infinite where x\[0\]"):
        sampler.tell(np.full_like(losses, np.inf), omit_not_finite=True)
    assert pickle.dumps(sampler) == before


def test_a_threshold_is_judged_when_its_probability_is_known():
    sampler = ts.Sampler(2, threshold=5.2, **SHIFTED | {"samples": 2000})
    while not sampler.done:
        sampler.tell(cut_off(sampler.ask()), omit_not_finite=True)
    with pytest.raises(ValueError, match="loss is NaN"):
        sampler.result()
