"""Contributions by a function, the tail's scenarios, and their tables in Jupyter."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import tailshift as ts

COV = np.array([[4, 1, -1], [1, 1, 0], [-1, 0, 2.0]])
MEAN = np.array([10, 0, -5.0])
MEASURES = ["expected_shortfall", "quantile"]
NAMES = ["<script>alert(1)</script>", "b & c", "d"]


def total(x):
    return x.sum(axis=1)


def identity(x):
    return x


def desks(x):
    return pd.DataFrame(x, columns=NAMES)


NORMAL = ts.GaussianModel(total, mean=MEAN, cov=COV)


def exact(alpha, measure):
    """Each part of a normal sum is linear in the sum."""
    z = stats.norm.ppf(alpha)
    depth = z if measure == "quantile" else np.sign(z) * stats.norm.pdf(z) / min(alpha, 1 - alpha)
    return MEAN + COV.sum(axis=1) / np.sqrt(COV.sum()) * depth


@pytest.fixture(scope="module")
def result():
    return ts.estimate(NORMAL, 0.999, samples=10_000, seed=1)


@pytest.mark.parametrize(
    ("alpha", "method"), [(0.999, ts.Adaptive()), (0.001, ts.Adaptive()), (0.97, ts.Crude())]
)
def test_values_add_up_and_errors_are_true(alpha, method):
    scores = {measure: [] for measure in MEASURES}
    for seed in range(30):
        run = ts.estimate(NORMAL, alpha, samples=6000, seed=seed, method=method)
        for measure in MEASURES:
            parts = run.contributions(alpha, identity, measure)
            assert parts.value.sum() == pytest.approx(getattr(run, measure)(alpha).value, rel=1e-11)
            scores[measure].append((parts.value - exact(alpha, measure)) / parts.stderr)
    for found in scores.values():
        assert 0.7 < np.sqrt(np.mean(np.square(found))) < 1.35


@pytest.mark.parametrize("measure", MEASURES)
def test_a_loss_with_atoms(measure):
    cuts, sizes = stats.norm.isf([0.05, 0.05, 0.05]), np.array([1.0, 2, 3])
    model = ts.GaussianModel(lambda x: (x > cuts) @ sizes, dim=3)
    outcomes = np.indices((2, 2, 2)).reshape(3, -1).T
    chances, losses = np.where(outcomes, 0.05, 0.95).prod(axis=1), outcomes @ sizes
    weights = chances * (losses == 3) / chances[losses == 3].sum()  # VaR at 99% is 3
    if measure == "expected_shortfall":
        weights = weights * (1 - chances[losses > 3].sum() / 0.01) + chances * (losses > 3) / 0.01
    run = ts.estimate(model, 0.99, samples=30_000, seed=1)
    parts = run.contributions(0.99, lambda x: (x > cuts) * sizes, measure)
    assert (abs(parts.value - weights @ (outcomes * sizes)) < 4.5 * parts.stderr).all()
    assert (parts.stderr < 0.1).all()
    assert parts.value.sum() == pytest.approx(getattr(run, measure)(0.99).value)


def test_parts_that_are_curved_in_the_loss():
    def parts_of(x):
        return np.column_stack([np.exp(2 * x[:, 0]), 100 * x[:, 0]])

    model = ts.GaussianModel(lambda x: total(parts_of(x)), dim=1)
    truth = parts_of(np.array([[stats.norm.ppf(0.99)]]))[0]
    for seed in range(5):
        run = ts.estimate(model, 0.99, samples=10_000, seed=seed)
        parts = run.contributions(0.99, parts_of, "quantile")
        assert (abs(parts.value - truth) < 4.5 * parts.stderr).all()


@pytest.mark.parametrize("measure", MEASURES)
def test_only_tail_scenarios_are_evaluated(result, measure):
    seen = []
    result.contributions(0.999, lambda x: seen.append(total(x)) or x, measure)
    assert np.concatenate(seen).min() >= result.quantile(0.999).value - 1e-12


def test_beside_a_loss_of_one_scenario_both_kinds_of_function_serve():
    model = ts.GaussianModel(sum, mean=MEAN, cov=COV, vectorized=False)
    run = ts.estimate(model, 0.99, samples=3000, seed=1)
    batch = run.contributions(0.99, lambda x: x[:, ::-1])
    single = run.contributions(0.99, lambda x: {"c": x[2], "b": x[1], "a": x[0]})
    assert single.labels == ["c", "b", "a"]
    np.testing.assert_allclose(single.value, batch.value)


def test_a_sketched_run_uses_its_leading_samples():
    run = ts.estimate(NORMAL, 0.99, samples=2_200_000, seed=1, method=ts.Crude())
    assert run.diagnostics["sketched"]
    for measure in MEASURES:
        parts = run.contributions(0.99, identity, measure)
        assert parts.value.sum() == pytest.approx(getattr(run, measure)(0.99).value, rel=1e-11)
        assert (abs(parts.value - exact(0.99, measure)) < 4.5 * parts.stderr).all()
        assert (parts.stderr < 0.25).all()
    assert len(run.tail_scenarios().losses) == pytest.approx(2**17 / 100, rel=0.15)
    with pytest.warns(ts.TailshiftWarning, match="first 131,072 samples"):
        run.tail_scenarios(0.99993)


def test_labels_and_the_report(tmp_path):
    run = ts.estimate(NORMAL, 0.999, samples=5000, seed=1)
    assert run.contributions(0.999, by=desks).labels == NAMES
    named = run.contributions(0.999, lambda x: {"one": x[:, 0], "two": total(x[:, 1:])}, "quantile")
    assert named.labels == ["one", "two"]
    loaded = pickle.loads(pickle.dumps(run))
    for each in (run, loaded):
        each.report(tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text("utf-8")
        assert "Expected shortfall at 99.9%, by desks" in page
        assert "VaR at 99.9%, by part" in page
        assert "b &amp; c" in page
        assert each.plot("contributions", Figure().subplots()).get_title().startswith("VaR")
    for ask in (loaded.tail_scenarios, lambda: loaded.contributions(0.999, desks)):
        with pytest.raises(ValueError, match="a pickled result has no model"):
            ask()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((), TypeError, "by must be a function"),
        (("sector",), TypeError, "by must be a function"),
        ((identity, "var"), ValueError, "measure must be"),
        ((total,), ValueError, "one column for each part"),
        ((np.transpose,), ValueError, "one row for each scenario"),
        ((lambda x: x[:, :2],), ValueError, "must add up to the loss"),
        ((np.log,), ValueError, "not finite for the part"),
    ],
)
def test_a_bad_request_is_explained(result, arguments, error, message):
    with pytest.raises(error, match=message):
        result.contributions(0.999, *arguments)


@pytest.mark.parametrize("alpha", [0.999, 0.001])
@pytest.mark.parametrize("method", [ts.Adaptive(), ts.RobbinsMonro()], ids=["tuned", "recursion"])
def test_tail_scenarios(alpha, method):
    run = ts.estimate(NORMAL, alpha, samples=10_000, seed=1, method=method)
    tail = run.tail_scenarios(alpha)
    np.testing.assert_allclose(total(tail.scenarios), tail.losses, atol=1e-12)
    assert tail.weights.sum() == pytest.approx(1)
    assert tail.weights @ tail.losses == pytest.approx(run.expected_shortfall(alpha).value)
    assert tail.losses[-1] == run.quantile(alpha).value
    np.testing.assert_allclose(
        tail.weights @ tail.scenarios, exact(alpha, "expected_shortfall"), atol=0.2
    )


@pytest.mark.parametrize("threshold", [3, -3])
def test_the_scenarios_beyond_a_threshold(threshold):
    model = ts.GaussianModel(lambda x: np.ceil(x[:, 0]), dim=1)
    tail = ts.estimate(model, threshold=threshold, samples=10_000, seed=1).tail_scenarios()
    assert tail.losses[-1] == (4 if threshold > 0 else -3)
    assert abs(tail.weights @ tail.scenarios[:, 0]) == pytest.approx(
        stats.norm.pdf(3) / stats.norm.sf(3), abs=0.03
    )


def test_a_portfolios_scenarios_are_its_factors():
    book = ts.CreditPortfolio(np.arange(1.0, 101), 0.01, loading=0.5)
    run = pickle.loads(pickle.dumps(ts.estimate(book, samples=10_000, seed=1)))
    tail = run.tail_scenarios()
    assert tail.labels == list(run.stress_scenario())
    assert tail.weights @ tail.losses == pytest.approx(run.expected_shortfall(0.999).value)
    assert tail.weights @ tail.scenarios[:, 0] < -2.5


def test_tables_in_jupyter_show_the_figures_and_escape_labels(result):
    parts = result.contributions(0.999, desks)
    many = ts.Contributions([*range(29), NAMES[0]], np.arange(30.0), np.ones(30), np.ones(30))
    tail = ts.TailScenarios(np.ones((50, 3)), np.full(50, 1234.0), np.full(50, 0.02), NAMES)
    for thing in (parts, many, tail):
        assert "<script>" not in thing._repr_html_()
        assert "&lt;script&gt;" in thing._repr_html_()
    assert "20 largest of 30" in many._repr_html_()
    assert "<th>exposure</th>" in many._repr_html_()
    assert "<td>1,234</td>" in tail._repr_html_()
    var = str(result).splitlines()[1].split()[2]
    assert f"<td>{var}</td>" in result._repr_html_()
    assert f"<td>{var}</td>" in result.quantile(0.999)._repr_html_()
    assert "unknown" in ts.Estimate(1, np.inf, 0, np.inf)._repr_html_()


def test_stored_contributions_of_each_version():
    folder = Path(__file__).parent / "data" / "formats"
    old, new = (pickle.loads((folder / f"Contributions.v{v}.pickle").read_bytes()) for v in (1, 2))
    assert old.exposure is old.expected_loss is None
    assert (new.labels, new.exposure.tolist(), new.expected_loss.tolist()) == (["a"], [3], [4])
