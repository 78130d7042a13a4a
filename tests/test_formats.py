"""Stored runs, models and results of version 1 still load, and still give right answers."""

import io
import json
import lzma
import pickle
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from known import assert_near
from scipy import stats

import tailshift as ts

FOLDER = Path(__file__).parent / "data" / "formats"
made = SimpleNamespace(**runpy.run_path(str(FOLDER / "make_runs.py")))
# The other names are those of the samples' own loss function and marginals.
PUBLIC = {"tailshift", "numpy", "builtins", "operator", "functools", "types"}


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert module in PUBLIC or module.startswith("numpy."), f"{module}.{name}"
        assert module != "tailshift" or name in ts.__all__
        return super().find_class(module, name)


def load(name, version=1):
    """The sample, after it has also been through this release's pickling."""
    with (FOLDER / f"{name}.v{version}.pickle").open("rb") as file:
        return PublicOnly(io.BytesIO(pickle.dumps(PublicOnly(file).load()))).load()


def assert_normal(result):
    assert_near(result.quantile(0.99), stats.norm(3, 2).ppf(0.99), 4.5, precision=0.013)


def assert_binomial_mixture(result):
    factor, weights = np.polynomial.hermite_e.hermegauss(150)
    pd = stats.norm.cdf((stats.norm.ppf(0.02) - 0.5 * factor) / np.sqrt(0.75))
    exact = weights @ stats.binom.sf(8, 50, pd) / weights.sum()
    assert_near(result.tail_probability(8.5), exact, 4.5, precision=0.1)


def assert_stored_answers(result, name):
    stored = json.loads((FOLDER / f"{name}.v1.json").read_text())
    for found, then in zip(made.answers(result), stored, strict=True):
        # Values are sums of what is stored. How errors are estimated is no part of the format.
        assert found["value"] == pytest.approx(then["value"], rel=1e-13)
        assert found["stderr"] == pytest.approx(then["stderr"], rel=0.25)


@pytest.mark.parametrize(
    ("name", "check"), [("function", assert_normal), ("portfolio", assert_binomial_mixture)]
)
def test_a_checkpoint_resumes(name, check, tmp_path):
    path = tmp_path / "run"
    path.write_bytes((FOLDER / f"{name}.v1.checkpoint").read_bytes())
    # With no seed given, only the file can supply it.
    result = ts.estimate(getattr(made, name)(), checkpoint=path, **made.SETTINGS | {"seed": None})
    assert (result.seed, result.samples) == (1, 4000)
    check(result)


def test_a_finished_sketched_run_gives_its_answers(tmp_path):
    path = tmp_path / "run"
    path.write_bytes(lzma.decompress((FOLDER / "sketched.v1.checkpoint.xz").read_bytes()))
    result = ts.estimate(made.portfolio(), checkpoint=path, **made.SKETCHED | {"seed": None})
    assert result.diagnostics["sketched"]
    assert_stored_answers(result, "sketched")
    assert_binomial_mixture(result)


@pytest.mark.parametrize("name", ["Sampler-tuning", "Sampler-recursion"])
def test_a_sampler_goes_on(name):
    sampler = load(name)
    assert 0 < sampler.samples < 1000
    with pytest.raises(ValueError, match="got 0 losses"):  # not out of turn: it had been asked
        sampler.tell([])
    while not sampler.done:
        sampler.tell(made.total(sampler.ask()))
    assert_normal(sampler.result())


def test_a_result_and_its_contributions():
    result, parts = load("Result"), load("Contributions")
    assert_stored_answers(result, "Result")
    assert_binomial_mixture(result)
    shortfall = result.expected_shortfall(0.99).value
    for found in (parts, result.contributions(0.99)):
        assert found.labels == [f"n{i}" for i in range(50)]
        assert found.value.sum() == pytest.approx(shortfall)
        assert (abs(found.value - shortfall / 50) < 5 * found.stderr).all()


def test_plain_values():
    assert load("Estimate") == ts.Estimate(2.0, 0.25, 1.5, 2.5, 0.99)
    assert load("methods") == made.METHODS


def test_models():
    assert_normal(ts.estimate(load("GaussianModel"), **made.SETTINGS))
    assert_binomial_mixture(ts.estimate(load("CreditPortfolio"), **made.SETTINGS))
    model = load("CopulaModel")
    fresh = ts.CopulaModel(made.total, [made.uniform] * 2, correlation=0.5)
    found, expected = (ts.estimate(m, **made.SETTINGS).quantile(0.99) for m in (model, fresh))
    assert_near(found, expected.value, 4.5, precision=0.01 / expected.value)


@pytest.mark.parametrize(
    "name", ["Sampler-tuning", "Result", "CreditPortfolio", "GaussianModel", "CopulaModel"]
)
def test_a_newer_pickle_is_refused(name):
    thing = load(name)
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        thing.__setstate__(thing.__getstate__() | {"version": 99})


@pytest.mark.parametrize("name", ["GaussianModel", "CopulaModel"])
def test_labelled_and_tabulated_models(name):
    model = load(name, 2)
    z = np.linspace(-6, 7, 24).reshape(4, 6)[:, : model.dim]
    stored = json.loads((FOLDER / "models.v2.json").read_text())[name]
    assert model._losses(z) == pytest.approx(stored, rel=1e-13)
    assert model._labels[0] == {"GaussianModel": "b", "CopulaModel": "gamma"}[name]


def test_a_labelled_sampler():
    sampler = load("Sampler", 2)
    while not sampler.done:
        sampler.tell(made.total(sampler.ask()))
    assert_normal(sampler.result())
    assert list(sampler.result().stress_scenario()) == ["b", "a"]


@pytest.mark.parametrize(
    ("name", "by", "labels", "expected_loss"),
    [
        ("CreditPortfolio", "desk", ["x", "y"], [5, 0.3]),
        ("MigrationPortfolio", "rating", ["A", "B"], [0.96, 2.6]),
    ],
)
def test_pools_and_migration_of_version_2(name, by, labels, expected_loss):
    with (FOLDER / f"{name}.v2.pickle").open("rb") as file:
        portfolio = PublicOnly(file).load()
    fresh = runpy.run_path(str(FOLDER / "make_books.py"))["BOOKS"][name]()
    assert portfolio._fingerprint() == fresh._fingerprint()
    parts = ts.estimate(portfolio, **made.SETTINGS).contributions(0.99, by)
    assert parts.labels == labels
    assert parts.expected_loss == pytest.approx(expected_loss)
