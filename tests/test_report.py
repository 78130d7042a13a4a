"""The page and the plots, for every kind of run."""

import datetime
import pickle
import re
import sys
import warnings
from html.parser import HTMLParser

import numpy as np
import pytest
from known import first, normal
from matplotlib.figure import Figure
from scipy import stats

import tailshift as ts
from tailshift import _core
from tailshift._report.scale import Scale
from tailshift._results import curves

NAMES = ["<script>alert(1)</script>", r"$\nonsense{$ & Sons", '"></svg><img src=x>']


class Page(HTMLParser):
    def __init__(self, result, folder, **options):
        super().__init__()
        self.tags, self.attributes, self.texts, self.rows = [], [], [], []
        self.in_cell = False
        result.report(folder / "report.html", **options)
        self.source = (folder / "report.html").read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs
        if tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag != "td"

    def handle_data(self, data):
        self.texts.append(data)
        if self.in_cell:
            self.rows[-1][-1] += data

    def row(self, name, which=0):
        """The filled cells to the right of a name."""
        row = [row for row in self.rows if name in row][which]
        return list(filter(None, row[row.index(name) + 1 :]))

    def after(self, text, skip=0):
        return self.texts[self.texts.index(text) + 1 + skip]


def number(text):
    return float(text.replace(",", "").replace("%", "e-2"))


def run(model=None, samples=8000, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.TailshiftWarning)
        return ts.estimate(model or normal(2), samples=samples, seed=1, **settings)


def book(**settings):
    return ts.CreditPortfolio(
        np.arange(1.0, 41) ** 2,
        0.02,
        loading=0.5,
        names=[*map(str, range(37)), *NAMES],
        sector=["<b>Oil</b>", "Food"] * 20,
        correlation=0.4,
        **settings,
    )


def asked():
    sampler = ts.Sampler(dim=2, samples=4000, seed=1)
    while not sampler.done:
        sampler.tell(first(sampler.ask()))
    return sampler.result()


def axes():
    return Figure().subplots()


RUNS = {
    "gaussian": run,
    "copula": lambda: run(ts.CopulaModel(first, [stats.pareto(0.8), stats.norm()], 0.3)),
    "sampler": asked,
    "threshold": lambda: run(threshold=4),
    "left threshold": lambda: run(threshold=-4),
    "unreachable threshold": lambda: run(
        ts.GaussianModel(lambda x: np.tanh(x[:, 0]), dim=1), threshold=2
    ),
    "left tail": lambda: run(alpha=1e-20),
    "both tails": lambda: run(alpha=[0.001, 0.999]),
    "crude": lambda: run(method=ts.Crude(), alpha=[0.99, 0.999999]),
    "wrong shift": lambda: run(method=ts.Static(-8), alpha=[0.6, 0.999]),
    "robbins-monro": lambda: run(method=ts.RobbinsMonro(1, 3, radius=1)),
    "constant": lambda: run(ts.GaussianModel(lambda x: np.full(len(x), 7.0), dim=1)),
    "offset": lambda: run(ts.GaussianModel(first, mean=[1e12])),
    "tiny": lambda: run(ts.GaussianModel(lambda x: 1e-200 * x[:, 0], dim=1)),
    "fewest samples": lambda: run(samples=64),
    "1,000 dimensions": lambda: run(normal(1000), samples=600),
    "one obligor": lambda: run(ts.CreditPortfolio([5], 0.01, loading=0.5)),
    "no risk": lambda: run(ts.CreditPortfolio([5, 3], 0, loading=0.5)),
    "hedged": lambda: run(ts.CreditPortfolio([5, -3, 2], 0.1, loading=0.5), alpha=[0.01, 0.99]),
    "t copula": lambda: run(book(dof=5)),
    "portfolio threshold": lambda: run(book(), threshold=8000),
    "beyond all exposure": lambda: run(book(), threshold=1e9),
    "unpickled": lambda: pickle.loads(pickle.dumps(run(alpha=[0.01, 0.999]))),
    "unpickled portfolio": lambda: pickle.loads(pickle.dumps(run(book()))),
}


@pytest.mark.parametrize("name", RUNS)
def test_any_run_has_a_page_and_plots_and_gains_no_warning(name, tmp_path):
    result = RUNS[name]()
    before = list(result.warnings)
    page = Page(result, tmp_path)
    ax = axes()
    for kind in ("tuning", "convergence", "tail"):
        drawn = len(ax.get_children())
        assert result.plot(kind, ax) is ax
        assert len(ax.get_children()) > drawn
    assert result.warnings == before
    assert set(before) <= set(page.texts)
    assert page.after("seed") == "1"
    assert page.after("tailshift version") == ts.__version__
    assert not re.search(r"\b(nan|inf)\b", page.source)
    assert not {"script", "link", "img"} & set(page.tags)
    assert not {"src", "href"} & {key for key, _ in page.attributes}
    assert len(page.source) < 100_000


def test_page_holds_the_results_figures(tmp_path):
    result = run(book(), alpha=0.999, rtol=0.5, confidence=0.9)
    page = Page(result, tmp_path)
    for title, found in {
        "VaR": result.quantile(0.999),
        "expected shortfall": result.expected_shortfall(0.999),
        "economic capital": result.economic_capital(0.999),
    }.items():
        value, share, interval = page.row(title)
        shown = [value, *interval.split(" to ")]
        expected = [found.value, found.low, found.high]
        assert list(map(number, shown)) == pytest.approx(expected, rel=1e-4)
        assert number(share) == pytest.approx(found.value / 22_140, abs=1e-4)
    for by, name, exposure in (("obligor", NAMES[0], 38**2), ("sector", "<b>Oil</b>", 10_660)):
        parts = result.contributions(0.999, by)
        at = parts.labels.index(name)
        size, of_exposure, of_risk, value, stderr = map(number, page.row(name))
        assert [size, value, stderr] == pytest.approx(
            [exposure, parts.value[at], parts.stderr[at]], abs=0.5
        )
        shares = [exposure / 22_140, parts.value[at] / parts.value.sum()]
        assert [of_exposure, of_risk] == pytest.approx(shares, abs=1e-4)
    assert f"{result.stress_scenario()['Food']:.2f}" in page.texts
    assert "25 more" in page.texts
    assert set(NAMES) <= set(page.texts)
    settings = [page.after(key) for key in ("samples (budget)", "rtol", "confidence")]
    assert settings == ["8,000", "0.5", "0.9"]


@pytest.mark.parametrize("alpha", [[0.999], [1e-20], [0.001, 0.999]])
def test_tail_curve_is_the_normal_tail(alpha):
    *lines, marks = curves.tail(run(alpha=alpha, samples=20_000)).series
    assert len(lines) == len(marks.points) == len(alpha)
    for line in lines:
        x, p, low, high = line.points.T
        exact = stats.norm.sf(x) if ">" in line.label else stats.norm.cdf(x)
        assert np.all(np.abs(np.log(p / exact)) < 5 * np.log(high / low) / 4)  # standard errors
        assert p.min() < min(alpha[0], 1 - alpha[0]) < p.max()


def test_tail_curve_stops_where_the_samples_do():
    (line,) = curves.tail(run(method=ts.Crude(), alpha=0.999999)).series
    assert 29.5 / 8000 < line.points[:, 1].min() < 60 / 8000


def test_tail_curve_of_one_obligor_is_level_at_its_pd():
    x, p, low, high = curves.tail(RUNS["one obligor"]()).series[0].points.T
    assert x.tolist() == [0, 5]
    assert p[0] == p[1] == pytest.approx(0.01, abs=high[0] - low[0])


def test_convergence_passes_through_shorter_runs():
    samples, *found = curves.convergence(run(method=ts.Crude(), alpha=0.9)).series[0].points[10]
    shorter = run(method=ts.Crude(), alpha=0.9, samples=int(samples)).quantile(0.9)
    assert found == [shorter.value, shorter.low, shorter.high]


def test_a_sketched_run_converges_to_its_final_value():
    result = run(normal(), samples=2_300_000, method=ts.Static(3))
    assert result.diagnostics["sketched"]
    points, final = curves.convergence(result).series[0].points, result.quantile(0.999)
    assert points[-1].tolist() == [result.samples, final.value, final.low, final.high]
    assert points[0, 3] - points[0, 2] > 3 * (final.high - final.low)


def test_tuning_plot_shows_the_path_and_its_truncations():
    result = RUNS["robbins-monro"]()
    shift, average, resets = result.plot("tuning", axes()).lines
    path = result.diagnostics["path"]
    assert shift.get_ydata()[-1] == pytest.approx(np.linalg.norm(path["shift"][-1]))
    assert average.get_ydata()[-1] == pytest.approx(np.linalg.norm(path["average"][-1]))
    assert list(resets.get_xdata()) == [t["samples"] for t in result.diagnostics["truncations"]]


def test_contributions_plot_keeps_names_as_text():
    result = run(book())
    ax = result.plot("contributions", axes())
    ax.figure.draw_without_rendering()  # would fail on the name with dollar signs
    assert set(NAMES) <= {label.get_text() for label in ax.get_yticklabels()}
    largest = sorted(result.contributions(0.999).value, reverse=True)[:15]
    assert [bar.get_width() for bar in ax.patches] == largest


def test_scenarios_are_replayed_once(tmp_path, monkeypatch):
    calls, replay = [], _core.credit_contributions
    monkeypatch.setattr(_core, "credit_contributions", lambda *a: calls.append(a) or replay(*a))
    result = run(book())
    result.contributions(0.999).value[:] = 0
    result.report(tmp_path / "report.html")
    total = result.contributions(0.999).value.sum()
    assert total == pytest.approx(result.expected_shortfall(0.999).value)
    assert len(calls) == 2  # by obligor and by sector


def test_plot_refuses_what_it_cannot_draw():
    with pytest.raises(ValueError, match=r"kind must be one of 'tail'.*not 'pie'"):
        run().plot("pie")
    with pytest.raises(TypeError, match="CreditPortfolio"):
        run().plot("contributions", axes())


def test_only_plot_needs_matplotlib(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert Page(run(), tmp_path).tags.count("svg") == 4
    with pytest.raises(ImportError, match=r"tailshift\[plot\]"):
        run().plot()


@pytest.mark.parametrize(
    ("ends", "log", "labels"),
    [
        ((0, 2.1e6), False, ["0", "0.5M", "1.0M", "1.5M", "2.0M"]),
        ((-0.31, 0.11), False, ["-0.3", "-0.2", "-0.1", "0", "0.1"]),
        ((1e-4, 0.5), True, ["1e-4", "1e-3", "0.01", "0.1"]),
        ((7e3, 1e5), True, ["10k", "20k", "50k", "100k"]),
        ((7, 7), False, ["6.5", "7.0", "7.5"]),
    ],
)
def test_ticks(ends, log, labels):
    assert Scale(np.array(ends, dtype=float), log).ticks()[1] == labels


def test_far_levels_are_not_rounded_to_certainty():
    table = str(run(alpha=[1 - 0.9999, 0.999, 1 - 1e-13, 1 - 1e-15]))
    levels = re.findall(r"^(\S+%) +VaR", table, re.M)
    assert levels == ["0.01%", "99.9%", "99.99999999999%", "99.9999999999999%"]


def test_the_bound_of_an_unseen_tail_is_not_rounded_to_zero(tmp_path):
    result = RUNS["unreachable threshold"]()
    bound = result.to_dict()["tail_probability"]["high"]
    shown = Page(result, tmp_path).after("P(loss > 2)", 1).split(" to ")
    assert list(map(number, shown)) == pytest.approx([0, bound], rel=1e-3, abs=0)


def test_heading_and_order_of_sections(tmp_path):
    before = datetime.date.today()
    page = Page(run(book()), tmp_path, title="Q3 <b>&amp;", currency="€ \u202em")
    assert "Q3 <b>&amp;" in page.texts
    assert page.after("Currency") == "€  m"
    assert before <= datetime.date.fromisoformat(page.after("Report date")) <= datetime.date.today()
    order = ["Risk figures", "Assumptions", "Contributions", "Concentration", "Tuning path"]
    assert sorted(order, key=page.texts.index) == order
    with pytest.raises(TypeError, match="title must be text"):
        Page(run(), tmp_path, title=3)


@pytest.mark.parametrize(
    ("levels", "shown"),
    [
        ([0.99, 0.999, 0.9999], "99.9%"),
        ([0.9, 0.995, 0.99999], "99.5%"),
        ([0.99, 0.9999], "99.99%"),
        ([0.001, 0.95], "95%"),
    ],
)
def test_contributions_are_at_the_level_nearest_to_99_9(levels, shown, tmp_path):
    page = Page(run(book(), alpha=levels, samples=4000), tmp_path)
    assert {f"Expected shortfall at {shown}, by sector", f"VaR at {shown}"} <= set(page.texts)


def test_assumptions(tmp_path):
    portfolio = ts.CreditPortfolio(
        [3, 1],
        [0.01, 0.05],
        loading=0.5,
        lgd=0.4,
        lgd_sd=0.2,
        sector=["a", "b"],
        correlation=0.3,
        dof=6,
    )
    page = Page(run(portfolio), tmp_path)
    assert page.after("Book") == "2 loans of 2 obligors"
    assert page.after("Copula") == "Student t, 6 degrees of freedom"
    assert page.after("Factors") == "2, with correlations of 30.00%"
    assert page.after("Asset correlation") == "25.00%"
    assert page.after("Probability of default").startswith("1.00% to 5.00%, and 2.00% on average")
    assert page.after("Loss given default") == "40.00%"
    assert "standard deviation of 20.00%" in page.after("Recoveries")


def test_concentration_joins_an_obligors_loans_and_leaves_out_shorts(tmp_path):
    names = ["big", "big", *"abcdefghijkl", "short"]
    portfolio = ts.CreditPortfolio([30, 10, *[5] * 12, -100], 0.02, loading=0.4, names=names)
    page = Page(run(portfolio), tmp_path)
    assert page.after("The largest 10 names") == "85.00% of exposure"
    assert number(page.after("Herfindahl index")) == 0.19  # 0.4^2 + 12 * 0.05^2
    assert list(map(number, page.row("big", -1))) == [0.02, 40, 0.4, 0.4]
    assert number(page.row("short")[1]) == -1
    assert "shares are of the long exposure, 100.00" in page.source


def test_parts_of_any_models_loss(tmp_path):
    def desks(x):
        return {NAMES[0]: 3 * x[:, 0], "rates": 4 * x[:, 1]}

    model = ts.CopulaModel(lambda x: x @ [3, 4], [stats.norm()] * 2)
    page = Page(run(model, samples=20_000), tmp_path, by=desks)
    assert "Expected shortfall at 99.9%, by desks" in page.texts
    assert page.after("Copula") == "Gaussian, without correlation"
    for name, exact in ((NAMES[0], 9 / 25), ("rates", 16 / 25)):
        share, value, stderr = map(number, page.row(name))
        assert value == pytest.approx(exact * 5 * 3.36709, abs=5 * stderr + 1e-3)
        assert share == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(("threshold", "event"), [(4, "P(loss > 4)"), (-4, "P(loss <= -4)")])
def test_a_thresholds_page_gives_the_rare_side(threshold, event, tmp_path):
    page = Page(run(threshold=threshold), tmp_path)
    assert number(page.after(event)) == pytest.approx(stats.norm.sf(4), rel=0.1)


def test_contributions_by_columns_and_by_labels(tmp_path):
    loans = {"exposure": [1, 2, 3, 4], "pd": [0.05] * 4, "Country": ["FR", "DE", "FR", "DE"]}
    result = run(ts.read_portfolio(loans, loading=0.5), alpha=0.99)
    desks = ["north", "north", "south", "south"]
    page = Page(result, tmp_path, by=["Country", desks])
    for by, name, exposure in (("Country", "DE", 6), (desks, "south", 7)):
        parts = result.contributions(0.99, by)
        value = parts.value[parts.labels.index(name)]
        expected = [exposure, exposure / 10, value / parts.value.sum(), value]
        assert list(map(number, page.row(name)[:4])) == pytest.approx(expected, abs=1e-3)
    assert Page(result, tmp_path, by=desks).row("south") == page.row("south")
    assert "Expected shortfall at 99%, by desk" in Page(result, tmp_path, by={"desk": desks}).texts
    before = (tmp_path / "report.html").read_bytes()
    with pytest.raises(ValueError, match='"region" is not a column'):
        Page(result, tmp_path, by="region")
    assert (tmp_path / "report.html").read_bytes() == before


def test_each_member_of_a_pool_is_a_name(tmp_path):
    names = ["large", "retail"]
    portfolio = ts.CreditPortfolio([500, 1], 0.02, loading=0.3, count=[1, 500], names=names)
    page = Page(run(portfolio), tmp_path)
    assert page.after("Book") == "501 loans of 501 obligors, with 1 pool"
    assert page.after("The largest 10 names") == "50.90% of exposure"
    assert number(page.after("Effective number of names")) == 4  # 1 / (0.5^2 + 500 * 0.001^2)
    assert list(map(number, page.row("retail")[:2])) == [500, 0.5]


def test_a_migration_books_page(tmp_path):
    transitions = {"A": {"A": 0.95, "B": 0.049, "D": 0.001}, "B": {"A": 0.05, "B": 0.93, "D": 0.02}}
    values = [[100, 96, 40], [312, 300, 120]] * 5
    portfolio = ts.MigrationPortfolio(values, ["A", "B"] * 5, transitions, loading=0.5)
    page = Page(run(portfolio), tmp_path)
    assert "migration over one period, among 3 states from A to D" in page.after("Model")
    assert "worth in default" in page.after("Loss given default")
    assert "Expected shortfall at 99.9%, by rating" in page.texts
    assert list(map(number, page.row("B")[:2])) == [1500, 0.75]
