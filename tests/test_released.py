"""A program written against release 0.1.0. Add to these checks, and never weaken one."""

import csv
import inspect
import json
import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import tailshift as ts

pytestmark = pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")

NORMAL_999 = stats.norm.ppf(0.999)
STOP = "samples=None, rtol=None, atol=None, seed=None, method=None, confidence=0.95"
DRIVE = "threads=None, executor=None, checkpoint=None, progress=None"
CDF = "y, estimator='right', normalization=None, *, alpha=None"
ACCUMULATOR = {
    "add": "values, weights=None",
    "cdf": CDF,
    "from_bytes": "data",
    "level": "alpha, estimator='right', normalization=None",
    "merge": "other",
    "quantile": "alpha, estimator='right', normalization=None",
    "to_bytes": "",
}
# `...` stands for a default whose effect is checked below, however it is spelled.
SIGNATURES = {
    "ts": {
        "Adaptive": "",
        "Contributions": "labels, value, stderr",
        "CopulaModel": "loss, marginals, correlation=None",
        "CreditPortfolio": "exposure, pd, *, loading, lgd=1.0, lgd_sd=None, sector=None, "
        "correlation=None, dof=None, names=None",
        "Crude": "",
        "Estimate": "value, stderr, low, high, level=None",
        "GaussianModel": "loss, dim=None, *, mean=None, cov=None",
        "LIL": "variance='estimated', eta=0.1",
        "OrderStatistic": "variance='estimated', eta=0.1",
        "RobbinsMonro": "q1=None, q2=None, components=None, *, follow=False, bridge=None, "
        "balance=True, a=0.5, cut=0.5, decay=2 / 3, scaling='second_moment', averaging=True, "
        "gradient='fisher', jump=8, jump_decay=0.25, radius=8, growth=1, rewind=0, start=None, "
        "batch=16, steps=16384",
        "Sampler": f"dim=None, *, mean=None, cov=None, alpha=None, threshold=None, {STOP}",
        "Static": "shift",
        "WeightedSample": "",
        "WeightedSketch": "relative_error=1e-4, *, anchors=(0,), max_bins=2_000_000",
        "estimate": f"model, alpha=None, *, threshold=None, {STOP}, {DRIVE}",
        "estimate_mean": f"model, *, {STOP}, {DRIVE}",
        "nearest_correlation": "matrix",
        "read_portfolio": "source, *, correlation=None, ratings=None, columns=None, loading=None, "
        "lgd=None, dof=None, repair_correlation=False, decimal=None, encoding=None",
    },
    "result": {
        "cdf": CDF.replace("'right'", "..."),
        "contributions": "alpha, by=...",
        "economic_capital": "alpha",
        "expected_shortfall": "alpha",
        "plot": "kind='tail', ax=None",
        "quantile": "alpha, estimator=None, normalization=None",
        "report": "path",
        "stress_scenario": "alpha=None",
        "tail_probability": "loss",
        "to_dict": "",
    },
    "sampler": {"ask": "", "result": "", "tell": "losses"},
    "sample": ACCUMULATOR,
    "sketch": ACCUMULATOR,
}
ESTIMATE_KEYS = {"value", "stderr", "low", "high"}
JSON_KEYS = {"schema", "samples", "seed", "confidence", "total_exposure", "expected_loss"}
JSON_KEYS |= {"ignored_columns", "warnings", "levels"}


def first(x):
    return x[:, 0]


def covers(found, exact):
    return abs(found.value - exact) <= 5 * found.stderr + 1e-9 and found.stderr < 0.3 * exact


def command(flags, folder):
    program = [sys.executable, "-m", "tailshift"]
    return subprocess.run([*program, *flags.split()], cwd=folder, capture_output=True)


@pytest.fixture(scope="module")
def result():
    """Three independent losses of 1, 2 and 4. At 99.9%, VaR is 6 and the shortfall 6.125."""
    book = ts.CreditPortfolio(
        [2, 4, 8], 0.05, loading=0, lgd=0.5, sector=list("xyy"), correlation=0, names=list("abc")
    )
    assert (book.dim, book.total_exposure, book.expected_loss) == pytest.approx((2, 14, 0.35))
    return ts.estimate(book, samples=8000, seed=1)


@pytest.mark.parametrize(("owner", "name"), [(o, n) for o in SIGNATURES for n in SIGNATURES[o]])
def test_released_calls_still_bind(owner, name, result):
    owners = {
        "ts": ts,
        "result": result,
        "sampler": ts.Sampler(1),
        "sample": ts.WeightedSample(),
        "sketch": ts.WeightedSketch(),
    }
    assert owner != "ts" or name in ts.__all__
    released = inspect.signature(eval(f"lambda {SIGNATURES[owner][name]}: 0")).parameters
    today = inspect.signature(getattr(owners[owner], name))
    positional = [p.name for p in released.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert today.bind_partial(*positional).arguments == {name: name for name in positional}
    today.bind(**released)
    today.bind(**{name: p for name, p in released.items() if p.default is p.empty})
    for old in released.values():
        if old.default not in (old.empty, ...):
            assert today.parameters[old.name].default == old.default, old.name


def test_a_portfolios_result(result, tmp_path):
    assert isinstance(result, ts.Result)
    assert (result.samples, result.seed, result.alpha) == (8000, 1, (0.999,))
    assert (result.threshold, result.confidence, type(result.warnings)) == (None, 0.95, list)
    var = result.quantile(0.999)
    assert (float(var), f"{var:.1f}", var.level) == (6, "6.0", 0.999)
    assert var.low <= var.value <= var.high
    assert result.economic_capital(0.999).value == pytest.approx(6 - result.expected_loss)
    shortfall = result.expected_shortfall(0.999)
    assert covers(shortfall, 6.125)
    assert covers(result.tail_probability(5), 0.0025)
    assert result.cdf(5) == pytest.approx(0.9975, abs=5e-4)

    parts = result.contributions(0.999)
    assert isinstance(parts, ts.Contributions)
    assert (parts.labels, parts.stderr.shape) == (["a", "b", "c"], (3,))
    assert parts.value.sum() == pytest.approx(shortfall.value)
    assert result.contributions(0.999, "sector").labels == ["x", "y"]
    assert set(result.stress_scenario()) == {"x", "y"}

    assert "VaR" in str(result)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    result.report(tmp_path / "risk.html")
    assert (tmp_path / "risk.html").read_text("utf-8").startswith("<!DOCTYPE html>")
    for kind in ("tail", "convergence", "tuning", "contributions"):
        ax = Figure().subplots()
        assert result.plot(kind, ax) is ax


@pytest.mark.parametrize("credit", [True, False])
def test_keys_of_the_diagnostics(credit, result):
    model = ts.GaussianModel(first, 2)
    found = (result if credit else ts.estimate(model, samples=2000, seed=1)).diagnostics
    health = {"effective_sample_size", "largest_weight_share", "pareto_k"}
    assert set(found) >= health | {"tails", "truncations", "path", "reached", "tuning_samples"}
    assert set(found) >= {"twists", "rare_defaults_raised", "sketched", "instruction_set"}
    assert set(found["tails"][0]) >= health | {"alpha"}
    assert set(found["path"]) >= {"samples", "level", "shift", "average"}


@pytest.mark.parametrize("method", [ts.Adaptive(), ts.Static([3, 0]), ts.RobbinsMonro(1, 3)])
def test_a_loss_function(method):
    model = ts.GaussianModel(first, mean=[1, 0], cov=np.diag([4, 1]))
    result = ts.estimate(model, [0.99, 0.999], samples=8000, seed=1, method=method)
    assert covers(result.quantile(0.999), 1 + 2 * NORMAL_999)
    assert result.quantile(0.999, "right", ts.LIL("binomial", 0.2)).level < 0.999
    assert list(result.stress_scenario(0.999)) == [0, 1]
    for credit_only in (result.economic_capital, result.contributions):
        with pytest.raises(TypeError):
            credit_only(0.999)
    with pytest.raises(TypeError):
        _ = result.expected_loss


def test_a_threshold_a_mean_and_a_warning():
    model = ts.CopulaModel(first, [stats.expon(), stats.norm()], 0.3)
    result = ts.estimate(model, threshold=9, samples=8000, seed=1)
    assert covers(result.tail_probability(9), math.exp(-9))
    summary = result.to_dict()
    assert set(summary) >= JSON_KEYS | {"threshold", "tail_probability"}
    assert summary["tail_probability"] == result.tail_probability(9).to_dict()
    assert (summary["levels"], summary["total_exposure"], model.dim) == ([], None, 2)
    assert covers(ts.estimate_mean(model, rtol=0.05, seed=1), 1)
    with pytest.warns(ts.TailshiftWarning):
        ts.estimate(model, 0.999, samples=1000, seed=1, method=ts.Crude())


def test_every_driver_gives_one_answer(tmp_path):
    model, settings = ts.GaussianModel(first, 2), {"alpha": 0.999, "samples": 4000, "seed": 1}
    sampler = ts.Sampler(2, **settings)
    while not sampler.done:
        losses = first(sampler.ask())
        with pytest.raises(ValueError, match="NaN"):
            sampler.tell(losses * np.nan)
        sampler = pickle.loads(pickle.dumps(sampler))
        sampler.tell(losses)
    expected, calls = sampler.result().quantile(0.999), []
    with ThreadPoolExecutor(2) as pool:
        for driver in (
            {"threads": 2, "progress": lambda used, budget: calls.append((used, budget))},
            {"executor": pool},
            {"checkpoint": tmp_path / "run"},
            {"checkpoint": str(tmp_path / "run")},
        ):
            assert ts.estimate(model, **settings, **driver).quantile(0.999) == expected
    assert calls[-1] == (sampler.samples, 4000)


@pytest.mark.parametrize("kind", [ts.WeightedSample, ts.WeightedSketch])
def test_accumulators(kind):
    sums = kind()
    sums.add(np.arange(1.0, 1001))
    sums.merge(kind.from_bytes(sums.to_bytes()))
    assert (sums.count, sums.quantile(0.9), sums.cdf(900), sums.level(0.9)) == (2000, 900, 0.9, 0.9)
    assert sums.quantile(0.9, "left") == sums.quantile(0.9, "self_normalized") == 900
    for rule in ("lil", "order_statistic", ts.OrderStatistic("worst_case"), lambda n: 1.1 * n):
        assert 800 < sums.quantile(0.9, normalization=rule) < 900
    if kind is ts.WeightedSketch:
        assert (sums.relative_error, sums.error_bound, sums.max_bins) == (1e-4, 1e-4, 2_000_000)
        assert list(sums.anchors) == [0]


def test_flags_json_and_files(tmp_path):
    files = {
        "loans.csv": "id;amount;rating;sector;note\nÅ;1,5;A;x;\nB;2,5;B;y;\nC;4;B;z;\n",
        "scale.csv": "rating;pd\nA;0,01\nB;0,05\n",
        "matrix.csv": ";x;y;z\nx;1\ny;0,9;1\nz;0,9;0,61;1\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, "cp1252")
    flags = (
        "run loans.csv --correlation matrix.csv --ratings scale.csv --column exposure=amount "
        "--loading basel --lgd 0.5 --dof 8 --repair-correlation --decimal , --encoding cp1252 "
        "--alpha 0.99 --alpha 0.999 --samples 8e3 --rtol 1e-9 --atol 1e-9 --confidence 0.9 "
        "--seed 3 --threads 1 --checkpoint run --json --report risk.html "
        "--contributions parts.csv --quiet"
    )
    done = command(flags, tmp_path)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert set(summary) >= JSON_KEYS
    assert [summary[key] for key in ("schema", "seed", "confidence")] == [1, 3, 0.9]
    assert (summary["total_exposure"], summary["ignored_columns"]) == (8, ["note"])
    assert summary["expected_loss"] == pytest.approx(0.17)
    assert [level["alpha"] for level in summary["levels"]] == [0.99, 0.999]
    for key in ("quantile", "expected_shortfall", "economic_capital"):
        assert set(summary["levels"][0][key]) >= ESTIMATE_KEYS
    header, *rows = csv.reader((tmp_path / "parts.csv").read_text("utf-8-sig").splitlines())
    assert header[:5] == ["id", "sector", "alpha", "contribution", "stderr"]
    assert [row[0] for row in rows] == ["Å", "B", "C"] * 2
    shortfall = summary["levels"][0]["expected_shortfall"]["value"]
    assert sum(float(row[3]) for row in rows[:3]) == pytest.approx(shortfall)
    assert (tmp_path / "risk.html").exists()
    assert (tmp_path / "run").exists()


def test_version_help_and_exit_code(tmp_path):
    assert command("--version", tmp_path).stdout.strip().decode() == f"tailshift {ts.__version__}"
    assert b"--scheduler ADDRESS" in command("run --help", tmp_path).stdout
    assert command("run missing.csv", tmp_path).returncode == 2
