"""The default method on losses that it knows nothing about."""

import json

import numpy as np
import pytest
from known import assert_near, first, normal
from problems import finance, shapes
from problems.reliability import public
from scipy import stats

import tailshift as ts

PROBLEMS = public() + shapes.linear() + shapes.own()


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_a_known_tail_is_found_with_no_settings(problem):
    aim = {"threshold": problem.quantile} if problem.by_threshold else {"alpha": problem.alpha}
    result = ts.estimate(problem.model(), samples=problem.samples, seed=1, **aim)
    assert result.samples == problem.samples
    found = result.tail_probability(problem.quantile)
    truth = problem.exceedance or problem.probability
    if problem.left:
        found = ts.Estimate(1 - found.value, found.stderr, 1 - found.high, 1 - found.low)
    assert_near(found, truth, precision=5 / np.sqrt(problem.samples))
    if not problem.by_threshold:
        assert_near(result.quantile(problem.alpha), problem.quantile)
        if problem.shortfall is not None:
            assert_near(result.expected_shortfall(problem.alpha), problem.shortfall)


@pytest.mark.parametrize("seed", [120, 138, 159, 278])
def test_a_climb_recovers_after_another_family_has_ousted_the_subspace(seed):
    (problem,) = (each for each in PROBLEMS if each.name == "deceptive, d=20")
    result = ts.estimate(problem.model(), problem.alpha, samples=10_000, seed=seed)
    assert_near(result.tail_probability(problem.quantile), problem.probability, precision=0.1)


@pytest.mark.parametrize(
    ("method", "alpha"), [(ts.Adaptive(), 0.999), (ts.Static(3), 0.999), (ts.Crude(), 0.9)]
)
def test_intervals_are_neither_narrow_nor_padded(method, alpha):
    q = stats.norm.ppf(alpha)
    truths = (q, stats.norm.pdf(q) / (1 - alpha), 1 - alpha)
    runs = [ts.estimate(normal(), alpha, samples=2000, seed=s, method=method) for s in range(200)]
    rows = [(r.quantile(alpha), r.expected_shortfall(alpha), r.tail_probability(q)) for r in runs]
    for truth, column in zip(truths, zip(*rows, strict=True), strict=True):
        assert np.mean([e.low <= truth <= e.high for e in column]) >= 0.95 - 3.5 * 0.0154
        errors = [(e.value - truth, e.stderr) for e in column]
        actual, claimed = np.sqrt(np.mean(np.square(errors), axis=0))
        assert 0.8 < claimed / actual < 1.25


def test_one_run_serves_several_levels_in_both_tails():
    levels = [1e-5, 0.5, 0.99, 1 - 1e-6]
    result = ts.estimate(normal(10), alpha=np.array(levels), samples=30_000, seed=1)
    for alpha in levels:
        q = stats.norm.ppf(alpha)
        assert_near(result.quantile(alpha), q)
        mean = -stats.norm.pdf(q) / alpha if alpha < 0.5 else stats.norm.pdf(q) / (1 - alpha)
        assert_near(result.expected_shortfall(alpha), mean, precision=0.02)
    assert [level["alpha"] for level in result.to_dict()["levels"]] == levels


@pytest.mark.parametrize("seed", range(8))
def test_any_mean_and_covariance(seed):
    rng = np.random.default_rng(seed)
    dim = rng.integers(1, 9)
    root = rng.normal(size=(dim, rng.integers(1, dim + 1))) * 10.0 ** rng.integers(-3, 4, (dim, 1))
    mean, weights = rng.normal(size=(2, dim))
    model = ts.GaussianModel(lambda x: x @ weights, mean=mean, cov=root @ root.T)
    result = ts.estimate(model, 0.9999, samples=5000, seed=seed)
    sd = np.linalg.norm(weights @ root)
    assert_near(result.quantile(0.9999), stats.norm.ppf(0.9999, mean @ weights, sd))
    beyond = stats.norm.pdf(stats.norm.ppf(0.9999)) / 1e-4
    stress = np.array(list(result.stress_scenario().values()))
    assert (stress - mean) @ weights / sd == pytest.approx(beyond, abs=0.03)


def test_stress_scenarios_of_two_tails_that_share_a_quantile():
    model = ts.GaussianModel(lambda x: np.trunc(x[:, 0] / 2.5), dim=1)
    result = ts.estimate(model, [0.05, 0.95], samples=20_000, seed=1)
    assert result.stress_scenario(0.05)[0] < 0 < result.stress_scenario(0.95)[0]


@pytest.mark.parametrize("marginal", [stats.t(5), stats.lognorm(1), stats.gamma(3)])
@pytest.mark.parametrize("alpha", [1e-15, 1 - 1e-15])
def test_marginals_keep_their_precision_in_both_tails(marginal, alpha):
    model = ts.CopulaModel(first, [marginal, stats.norm()], correlation=0.6)
    truth = marginal.ppf(alpha) if alpha < 0.5 else marginal.isf(1 - alpha)
    found = ts.estimate(model, alpha, samples=10_000, seed=1).quantile(alpha)
    assert_near(found, truth, precision=0.01)


def test_a_copula_joins_its_marginals():
    model = ts.CopulaModel(
        lambda x: np.log(x.prod(1)), [stats.lognorm(1)] * 2, correlation=[[1, -0.5], [-0.5, 1]]
    )
    found = ts.estimate(model, samples=10_000, seed=1).quantile(0.999)
    assert_near(found, stats.norm.ppf(0.999), precision=0.002)


def test_an_option_whose_quantile_is_zero_still_has_a_shortfall():
    model = ts.GaussianModel(lambda x: np.maximum(x[:, 0] - 4, 0), dim=5)
    result = ts.estimate(model, samples=10_000, seed=1)
    assert result.quantile(0.999).high == 0
    premium = stats.norm.pdf(4) - 4 * stats.norm.sf(4)
    assert_near(result.expected_shortfall(0.999), premium / 1e-3, precision=0.06)


def test_every_evaluation_is_charged_and_a_fresh_seed_is_recorded():
    calls = []
    model = ts.GaussianModel(lambda x: calls.append(len(x)) or x[:, 0], dim=3)
    result = ts.estimate(model, samples=5001)
    assert sum(calls) == result.samples == 5001
    again = ts.estimate(model, samples=5001, seed=result.seed)
    assert json.dumps(again.to_dict()) == json.dumps(result.to_dict())
    assert float(result.quantile(0.999)) == result.to_dict()["levels"][0]["quantile"]["value"]


@pytest.mark.parametrize(
    ("loss", "error", "message"),
    [
        (lambda x: np.where(x[:, 0] > 2, np.nan, 0), ValueError, "loss is NaN"),
        (lambda x: np.where(x[:, 0] > 2, np.inf, 0), ValueError, "loss is infinite"),
        (lambda x: x, ValueError, r"shape \(\d+, 2\)"),
        (lambda x: x[1:, 0], ValueError, "one loss for each row"),
        (lambda x: 1.0, ValueError, r"shape \(\)"),
        (lambda x: None, TypeError, "is None"),
        (lambda x: x[:, 0] + 1j, TypeError, "not a real number"),
    ],
)
def test_a_bad_loss_function_is_named(loss, error, message):
    with pytest.raises(error, match=message):
        ts.estimate(ts.GaussianModel(loss, dim=2), samples=1000, seed=1)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("alpha", a) for a in (0, 1, 99.9, np.nan, [], "0.9", [0.9, None])],
        *[("samples", n) for n in (0, 10, 1000.5, np.nan, np.inf, "many", True)],
        *[("seed", s) for s in (-1, 2**64, 0.5)],
        *[("threshold", np.inf), ("confidence", 95), ("rtol", -1), ("rtol", 0), ("atol", np.inf)],
        *[("threads", 0), ("method", "crude"), ("method", ts.Crude), ("progress", "yes")],
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        ts.estimate(normal(), **{name: value})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ts.estimate(first), "model must be"),
        (lambda: ts.estimate(normal(), 0.9, threshold=1), "either alpha or threshold"),
        (lambda: ts.estimate(normal(2), method=ts.Static([1, 2, 3])), "shift must be"),
        (lambda: ts.GaussianModel(first), "dim, or mean or cov"),
        (lambda: ts.GaussianModel(3, dim=1), "loss must be a function"),
        (lambda: ts.GaussianModel(first, dim=3, mean=[0, 0]), "dim has 3, mean has 2"),
        (lambda: ts.GaussianModel(first, cov=[[1, 2], [2, 1]]), "cov"),
        (lambda: ts.CopulaModel(first, [stats.t]), r"marginals\[0\] is not a frozen"),
        (lambda: ts.CopulaModel(first, [stats.norm(0, -1)]), "invalid parameters"),
        (lambda: ts.CopulaModel(first, [stats.norm()], np.eye(2)), "1 marginals"),
    ],
)
def test_a_bad_model_is_explained(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_numbers_may_come_wrapped():
    result = ts.estimate(normal(), np.array(0.99), samples=np.array(2000), seed=np.int64(1))
    var = result.quantile(np.array(0.99))
    assert result.tail_probability(var).value == pytest.approx(0.01, rel=0.02)
    assert ts.estimate(normal(), threshold=var, samples=2000, seed=1).threshold == var.value


def test_a_sketched_run_resolves_the_body_of_a_skewed_loss():
    model = ts.GaussianModel(lambda x: np.exp(3 * x[:, 0]), dim=1)
    result = ts.estimate(model, 0.9999, samples=2_200_000, seed=1)
    assert result.diagnostics["sketched"]
    assert_near(result.tail_probability(1), 0.5, precision=0.005)
    for alpha in (0.5, 0.9, 0.9999):
        q = stats.norm.ppf(alpha)
        assert_near(result.quantile(alpha), np.exp(3 * q), precision=0.01)
        truth = np.exp(4.5) * stats.norm.sf(q - 3) / (1 - alpha)
        assert_near(result.expected_shortfall(alpha), truth, precision=1e-3)


def test_a_sketched_run_resolves_both_sides_of_a_gap():
    edge = stats.norm.ppf(0.999)
    model = ts.GaussianModel(lambda x: x[:, 0] + 1e4 * (x[:, 0] > edge), dim=1)
    for seed in (1, 2):
        found = ts.estimate(model, samples=2_200_000, seed=seed).quantile(0.999, None, "lil")
        assert found.value == pytest.approx(edge, abs=2e-3)


def test_a_region_along_one_correlated_variable_is_found():
    # The first variable is independent of the others, and no principal axis follows those.
    cov = np.full((20, 20), 0.3) + 0.7 * np.eye(20)
    cov[0, 1:] = cov[1:, 0] = 0
    model = ts.GaussianModel(lambda x: x[:, 0] + 100 * (x[:, 7] > 4), cov=cov)
    rare = stats.norm.sf(4)
    q = stats.norm.isf((1e-3 - rare) / (1 - rare))
    truth = ((1 - rare) * stats.norm.pdf(q) + 100 * rare) / 1e-3
    for seed in range(10):
        result = ts.estimate(model, samples=10_000, seed=seed)
        assert_near(result.expected_shortfall(0.999), truth, precision=0.05)


def test_an_estimate_formats_as_its_value():
    found = ts.Estimate(1.234, 0.1, 1, 1.5)
    assert f"{found:.2f} {found}" == f"1.23 {found!r}"


def test_a_smooth_curved_tail_is_not_taken_for_walls():
    build, answers = finance.PROBLEMS["options, 10 assets"]
    runs = (ts.estimate(build(), 0.999, samples=10_000, seed=seed) for seed in range(7))
    error = np.median([run.tail_probability(answers[0.999][0]).stderr for run in runs])
    assert 0.001 / 10_000 / error**2 > 1500  # the variance ratio, which false walls cut to 650


@pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")
def test_a_cliff_is_found_beside_a_tail_whose_directions_are_only_roughly_known():
    (problem,) = (each for each in shapes.limits() if each.name == "cliff beside a sphere, d=100")
    runs = (ts.estimate(problem.model(), problem.alpha, samples=10_000, seed=s) for s in range(12))
    found = [run.expected_shortfall(problem.alpha) for run in runs]
    assert sum(each.low <= problem.shortfall <= each.high for each in found) >= 9
