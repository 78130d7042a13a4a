"""Stored runs are drawn again to the same bits, for every way of drawing and every release."""

import json
import lzma
import pickle
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from known import assert_near

import tailshift as ts

made = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent / "data/formats/make_draws.py")))
SAMPLES = sorted(path.stem for path in made.FOLDER.glob("*.json"))
every_sample = pytest.mark.parametrize("sample", SAMPLES)
# These runs are short, and some are doubtful for it.
pytestmark = pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")


def stored(sample, kind):
    return lzma.decompress((made.FOLDER / f"{sample}.{kind}.xz").read_bytes())


def recorded(sample):
    return json.loads((made.FOLDER / f"{sample}.json").read_text())


def resumed(sample, kind, folder):
    path = folder / kind
    path.write_bytes(stored(sample, kind))
    # With no seed given, only the file can supply it.
    return made.run(sample.split(".")[0], checkpoint=path, seed=None)


def assert_recorded_answers(result, sample, drawn_afresh=False):
    found, then = made.answers(result), recorded(sample)
    for name in ("quantile", "expected_shortfall"):
        assert found[name]["value"] == pytest.approx(then[name]["value"], rel=1e-12)
        # How errors are estimated is no part of the format, but they must stay about as large.
        assert 0.8 * then[name]["stderr"] <= found[name]["stderr"] <= 2 * then[name]["stderr"]
    assert found["stress_scenario"] == pytest.approx(then["stress_scenario"], rel=1e-9)
    assert found["twisted"] == then["twisted"]
    assert found["rare_defaults_raised"] == then["rare_defaults_raised"]
    if drawn_afresh:
        # Its later stages are of the newest scheme, which has a better estimator of contributions.
        now, old = found["contributions"], then["contributions"]
        assert np.all(abs(np.subtract(now["value"], old["value"])) < 4 * np.array(old["stderr"]))
        return
    for name, values in then.get("contributions", {}).items():
        np.testing.assert_allclose(found["contributions"][name], values, rtol=1e-9)


def test_every_way_of_drawing_has_a_sample_of_each_version():
    assert {f"{name}.v1" for name in made.FIRST_WAYS} <= set(SAMPLES)
    assert {f"{name}.v2" for name in made.WAYS} <= set(SAMPLES)
    assert recorded("twist.v1")["twisted"]
    assert recorded("rare-defaults.v1")["rare_defaults_raised"]
    assert not recorded("sectors.v1")["twisted"]


@every_sample
def test_a_pickled_result_gives_its_answers(sample):
    assert_recorded_answers(pickle.loads(stored(sample, "pickle")), sample)


@every_sample
@pytest.mark.parametrize("kind", ["finished", "half"])
def test_a_checkpoint_past_tuning_ends_on_its_answers(sample, kind, tmp_path):
    afresh = (sample, kind) == ("recursion.v1", "half")
    assert_recorded_answers(resumed(sample, kind, tmp_path), sample, afresh)


@every_sample
def test_a_checkpoint_in_tuning_goes_on_under_the_present_tuner(sample, tmp_path):
    result, then = resumed(sample, "early", tmp_path), recorded(sample)["expected_shortfall"]
    found = result.expected_shortfall(result.alpha[-1])
    assert_near(found, then["value"], 4, precision=0.06, slack=4 * then["stderr"] / then["value"])


def test_replay_refuses_a_portfolio_that_gives_other_losses():
    state = pickle.loads(stored("twist.v1", "pickle")).__getstate__()
    result = ts.Result.__new__(ts.Result)
    result.__setstate__(state | {"portfolio": made.book(pd=0.021, loading=0.1)})
    with pytest.raises(ValueError, match=r"drawn again, and has another (loss|weight)"):
        result.contributions(0.999)
