import copy
import json
import math
import pickle
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known import ESTIMATORS, both_accumulators, filled

import tailshift as ts

# Any weights will do to test the arithmetic, whether or not they could be likelihood ratios.
pytestmark = pytest.mark.filterwarnings("ignore:the weights:tailshift.TailshiftWarning")

DATA = Path(__file__).parent / "data"
CASES = json.loads((DATA / "weighted_quantile_cases.json").read_text())

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

finite = st.floats(allow_nan=False, allow_infinity=False)
any_values = finite | st.integers(-3, 3).map(float) | st.floats(0.9999, 1.0001)
any_weights = st.sampled_from([0.0, 0.1, 1.0, 2.0]) | st.floats(0, 3) | finite.map(abs)
any_samples = st.lists(st.tuples(any_values, any_weights), min_size=1, max_size=20)
any_levels = st.integers(1, 19).map(lambda k: k / 20) | st.floats(5e-324, 1, exclude_max=True)


def exact_cdf(samples, y, estimator, nu=None):
    below = sum(Fraction(w) for v, w in samples if v <= y)
    total = sum(Fraction(w) for _, w in samples)
    if estimator == "self_normalized":
        return below / total / Fraction(nu or 1)
    nu = Fraction(nu or len(samples))
    return below / nu if estimator == "left" else 1 - (total - below) / nu


def exact_quantile(samples, alpha, estimator, nu=None):
    """None where the estimator has no finite answer."""
    if not any(w for _, w in samples):
        return None
    for y in [-math.inf, *sorted(v for v, _ in samples)]:
        if exact_cdf(samples, y, estimator, nu) >= Fraction(str(alpha)):
            return y if y > -math.inf else None
    return None


def quantile_or_none(accumulator, *args):
    try:
        return accumulator.quantile(*args)
    except ValueError:
        return None


@both_accumulators
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"])
def test_cases_that_other_libraries_got_wrong(kind, case):
    values, weights = np.array(case["values"], float), np.array(case["weights"], float)

    def answer(estimator, cut):
        accumulator = filled(kind(), values[cut:], weights[cut:])
        accumulator.merge(filled(kind(), values[:cut], weights[:cut]))
        return accumulator.quantile(case["alpha"], estimator)

    for estimator in set(ESTIMATORS) & set(case):
        for cut in range(len(values)):
            if case[estimator] == "error":
                with pytest.raises(ValueError, match="weights"):
                    answer(estimator, cut)
            else:
                assert answer(estimator, cut) == case[estimator]


@seeded
@given(any_samples, any_levels, st.none() | st.floats(0.01, 30))
@pytest.mark.filterwarnings("ignore:the normalization moves")
def test_quantiles_agree_with_fractions(samples, alpha, nu):
    sample = filled(ts.WeightedSample(), *zip(*samples, strict=True))
    sketch = filled(ts.WeightedSketch(1e-4), *zip(*samples, strict=True))
    for estimator in ESTIMATORS:
        arguments = alpha, estimator, nu and (lambda n: nu)
        expected = exact_quantile(samples, alpha, estimator, nu)
        assert quantile_or_none(sample, *arguments) == expected
        sketched = quantile_or_none(sketch, *arguments)
        if expected is None or not any(
            0 < abs(v - expected) <= 1e-4 * abs(expected) for v, _ in samples
        ):
            assert sketched == expected
        else:
            assert abs(sketched - expected) <= 1e-4 * abs(expected)


@both_accumulators
@seeded
@given(st.lists(st.tuples(st.integers(-4, 4), st.floats(1e-30, 1e30)), min_size=1, max_size=12))
def test_cdf_is_the_fraction_correctly_rounded(kind, samples):
    accumulator = filled(kind(), *zip(*samples, strict=True))
    for estimator in ESTIMATORS:
        for y in -math.inf, -2, -0.0, 1.5, 3, math.inf:
            assert accumulator.cdf(y, estimator) == float(exact_cdf(samples, y, estimator))


SHAPES = {
    "offset": lambda rng, n: 1e9 + rng.normal(size=n),
    "ties": lambda rng, n: rng.poisson(0.3, n).astype(float),
    "every magnitude": lambda rng, n: rng.choice([-1, 1], n) * 10 ** rng.uniform(-320, 308, n),
    "sorted": lambda rng, n: np.arange(n, dtype=float),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("most", [1, 5])
def test_large_samples_agree_with_a_sort(shape, most):
    rng = np.random.default_rng(1)
    values, weights = SHAPES[shape](rng, 50_000), rng.integers(1, most + 1, 50_000)
    repeated = np.repeat(values, weights)
    repeated.sort()
    sample = filled(ts.WeightedSample(), values, weights)
    for alpha in 0.0001, 0.3, 0.5, 0.9, 0.9999:
        level, total = Fraction(str(alpha)), len(repeated)
        assert sample.quantile(alpha, "self_normalized") == repeated[math.ceil(level * total) - 1]
        assert sample.quantile(alpha, "left") == repeated[math.ceil(level * 50_000) - 1]
        assert sample.quantile(alpha) == repeated[total - 1 - math.floor((1 - level) * 50_000)]


@both_accumulators
def test_weights_that_a_rounded_sum_would_lose(kind):
    weights = np.r_[1e30, np.ones(2001), 1e30]
    assert filled(kind(), np.arange(2003), weights).quantile(0.5, "self_normalized") == 1001


@seeded
@given(any_samples, st.randoms(use_true_random=True), st.sampled_from([3, 1000]))
def test_sketch_bytes_ignore_order_and_partition(samples, random, max_bins):
    def sketch(part):
        empty = ts.WeightedSketch(anchors=[-2, 1], max_bins=max_bins)
        return filled(empty, [v for v, _ in part], [w for _, w in part])

    whole = sketch(samples).to_bytes()
    random.shuffle(samples)
    parts = [sketch(samples[i::3]) for i in range(3)]
    parts[1].merge(ts.WeightedSketch.from_bytes(parts[2].to_bytes()))
    parts[0].merge(parts[1])
    assert parts[0].to_bytes() == whole


def test_sketch_is_monotone_and_within_its_bound_of_the_nearest_anchor():
    rng = np.random.default_rng(2)
    values, weights = 1e9 + rng.normal(size=20_000), rng.exponential(size=20_000)
    anchors = np.array([1e9 - 1, 1e9 + 2])
    sketch = filled(ts.WeightedSketch(0.01, anchors=anchors), values, weights)
    sample = filled(ts.WeightedSample(), values, weights)
    levels = np.linspace(0.001, 0.999, 200)
    rough, exact = np.array([[a.quantile(x, None) for x in levels[100:]] for a in (sketch, sample)])
    assert np.all(abs(rough - exact) <= 0.01 * abs(exact[:, None] - anchors).min(axis=1))
    assert np.all(np.diff([sketch.quantile(x, "self_normalized") for x in levels]) >= 0)


def test_a_sketch_out_of_bins_stays_small_and_says_so():
    values = np.random.default_rng(3).lognormal(size=100_000)
    sketch = filled(ts.WeightedSketch(max_bins=1000), values)
    assert len(sketch.to_bytes()) < 73_000
    with pytest.warns(ts.TailshiftWarning, match="raise max_bins"):
        median = sketch.quantile(0.5)
    assert sketch.error_bound < 0.02
    assert median == pytest.approx(np.sort(values)[49_999], rel=sketch.error_bound)


@both_accumulators
def test_the_tails_own_estimator_and_levels_out_of_reach(kind):
    light = filled(kind(), [1, 2, 3, 4], [0.5] * 4)
    assert (light.quantile(0.1, None), light.quantile(0.9, None)) == (1, 4)
    with pytest.raises(ValueError, match=r"ends at 0\.5, so it never reaches the level 0\.9"):
        light.quantile(0.9, "left")
    with pytest.raises(ValueError, match=r"starts at 0\.5"):
        light.quantile(0.1)
    with pytest.raises(ValueError, match="empty"):
        kind().quantile(0.5)


@both_accumulators
@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda a: a.add([1, math.nan]), ValueError, r"values\[1\] is nan"),
        (lambda a: a.add([1, -math.inf]), ValueError, "finite"),
        (lambda a: a.add([1, 2], [1, -1]), ValueError, r"weights\[1\] is -1"),
        (lambda a: a.add([1, 2], [1, math.inf]), ValueError, "finite"),
        (lambda a: a.add([1, 2], [1]), ValueError, "2 values but 1 weights"),
        (lambda a: a.add([[1, 2]]), ValueError, "one-dimensional"),
        (lambda a: a.add(np.ma.masked_equal([1, 2], 2)), ValueError, "masked"),
        (lambda a: a.add(["1"]), TypeError, "real numbers"),
        (lambda a: a.add([1j]), TypeError, "real numbers"),
        (lambda a: a.merge([1]), TypeError, "cannot merge a list"),
        (lambda a: a.quantile(1), ValueError, "between 0 and 1"),
        (lambda a: a.quantile("0.5"), TypeError, "alpha"),
        (lambda a: a.quantile(0.5, "middle"), ValueError, "estimator"),
        (lambda a: a.cdf(math.nan), ValueError, "nan"),
        (lambda a: a.from_bytes("text"), TypeError, "bytes"),
    ],
)
def test_bad_input_changes_nothing(kind, call, error, message):
    accumulator = filled(kind(), [1, 2, 3])
    before = accumulator.to_bytes()
    with pytest.raises(error, match=message):
        call(accumulator)
    assert accumulator.to_bytes() == before


@pytest.mark.parametrize(
    ("name", "bad", "good"),
    [
        ("relative_error", 0, 0.1),
        ("anchors", [], [1]),
        ("anchors", [math.nan], 2),
        ("max_bins", -1, 9),
        ("max_bins", 2.5, 1e6),
    ],
)
def test_sketch_settings_are_checked_and_must_match(name, bad, good):
    with pytest.raises(ValueError, match=name):
        ts.WeightedSketch(**{name: bad})
    with pytest.raises(ValueError, match=name):
        ts.WeightedSketch().merge(ts.WeightedSketch(**{name: good}))


@both_accumulators
def test_self_merge_copies_and_zeros(kind):
    accumulator = filled(kind(), [-0.0, 0.0, 5, 7], [1, 1, 2, -0.0])
    clone = copy.copy(accumulator)
    accumulator.merge(accumulator)
    assert (accumulator.count, clone.count) == (8, 4)
    assert [str(accumulator.quantile(x)) for x in (0.25, 0.5, 0.99)] == ["0.0", "0.0", "5.0"]


@both_accumulators
def test_threads_can_share_accumulators(kind):
    pair = filled(kind(), [1.0]), filled(kind(), [1.0])

    def work(i):
        pair[i % 2].add(np.arange(500.0) + i)
        pair[i % 2].quantile(0.5)
        if i % 9 == 0:
            pair[i % 2].merge(pair[1 - i % 2])
        total.add(np.ones(1000))

    total = kind()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(64)))
    assert total.count == 64_000


@both_accumulators
def test_stored_files_still_load(kind):
    fresh = filled(kind(), [-2.5, 0, 1, 1.00001, 1e9], [1, 0.5, 2, 1.5, 1e-20])
    stored = (DATA / "formats" / f"{kind.__name__}.v1.bin").read_bytes()
    assert stored == fresh.to_bytes()
    assert stored[-4:] == struct.pack("<I", zlib.crc32(stored[:-4]))
    pickled = (DATA / "formats" / f"{kind.__name__}.v1.pickle").read_bytes()
    for loaded in kind.from_bytes(stored), pickle.loads(pickled):
        assert type(loaded) is kind
        assert loaded.to_bytes() == stored
    assert f"ctailshift\n{kind.__name__}\n".encode() in pickle.dumps(fresh, protocol=2)


@both_accumulators
def test_damaged_bytes_are_refused(kind):
    data = filled(kind(), [1, 2]).to_bytes()
    for i in range(len(data)):
        for damaged in data[:i], data[:i] + bytes([data[i] ^ 16]) + data[i + 1 :]:
            with pytest.raises(ValueError, match="damaged"):
                kind.from_bytes(damaged)
