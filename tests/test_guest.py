"""tailshift inside someone else's process."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from runs import PATIENCE, SHORT, finish, function, portfolio, reference, run, start, total

import tailshift as ts
from tailshift import _core

pytestmark = pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning")


def test_every_instruction_set_gives_the_same_bits():
    code = """
for model, method, twisted in [
    (function(), None, False),
    (portfolio(), ts.Static(-2), False),
    (portfolio(loading=0.05), None, True),
    (portfolio(dof=5, lgd=0.4, lgd_sd=0.2), None, None),
]:
    result = ts.estimate(model, samples=10_000, seed=1, method=method)
    assert twisted in (None, bool(result.diagnostics["twists"]))
    print(bits(result))
assert result.diagnostics["instruction_set"] == os.environ["TAILSHIFT_ISA"]
"""
    processes = [start(code, TAILSHIFT_ISA=name) for name in _core.instruction_sets()]
    found = [finish(process)[0] for process in processes]
    assert len(found[0].split()) == 4
    assert len(set(found)) == 1


def test_a_run_leaves_no_trace(tmp_path):
    code = f"""
import logging, multiprocessing, pickle, random, signal, threading
import scipy.special  # adds warning filters of its own
os.chdir({str(tmp_path)!r})
def state():
    return (
        pickle.dumps(np.random.get_state()), random.getstate(), list(warnings.filters),
        np.geterr(), np.get_printoptions(), threading.enumerate(), dict(os.environ),
        signal.getsignal(signal.SIGINT), list(logging.root.handlers), os.listdir(),
        multiprocessing.get_start_method(allow_none=True), sys.float_info.min / 2 > 0,
    )
before = state()
for model in (function(), portfolio()):
    str(ts.estimate(model, samples=20_000, seed=1, threads=3))
    ts.estimate_mean(model, samples=20_000)
print("bar", file=sys.stderr)
ts.estimate(function(), samples=20_000, seed=1, progress=True)
assert state() == before
assert not {{"distributed", "matplotlib", "pandas"}} & set(sys.modules)
"""
    out, err = finish(start(code))
    assert out == ""
    assert err.startswith("bar\n")
    assert "100%" in err


def test_progress_counts_up_to_the_budget():
    seen = []
    run("portfolio", "adaptive", progress=lambda *counts: seen.append(counts))
    assert seen == sorted(set(seen))
    assert seen[-1] == (20_000, 20_000)
    with pytest.raises(TypeError, match="progress must be"):
        run("portfolio", "adaptive", progress="yes")


def test_the_gil_is_released():
    model, ticks, seen, stop = portfolio(), [0], [], threading.Event()

    def tick():
        while not stop.wait(1e-4):
            ticks[0] += 1

    interval = sys.getswitchinterval()
    ticker = threading.Thread(target=tick)
    sys.setswitchinterval(PATIENCE)  # so the ticker runs only when the GIL is given up
    ticker.start()
    try:
        settings = {"samples": 500_000, "seed": 1, "threads": 1, "method": ts.Crude()}
        ts.estimate(model, progress=lambda *_: seen.append(ticks[0]), **settings)
    finally:
        sys.setswitchinterval(interval)
        stop.set()
        ticker.join()
    assert seen[-1] > seen[0]


def test_concurrent_calls_do_not_disturb_each_other():
    with ThreadPoolExecutor(len(SHORT)) as callers:
        found = list(callers.map(lambda case: run(*case, threads=2), SHORT))
    assert found == [reference(*case) for case in SHORT]


def test_one_model_serves_concurrent_calls():
    model = portfolio()

    def shortfall(seed):
        return ts.estimate(model, samples=20_000, seed=seed).expected_shortfall(0.999)

    with ThreadPoolExecutor(4) as callers:
        assert list(callers.map(shortfall, range(4))) == [shortfall(seed) for seed in range(4)]


def test_a_function_stays_on_the_callers_thread_by_default():
    threads = set()
    ts.estimate(function(lambda x: threads.add(threading.get_ident()) or total(x)), seed=1)
    assert threads == {threading.get_ident()}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_after_a_threaded_run_can_run_threads():
    code = """
before = run("portfolio", "adaptive", threads=3)
if (child := os.fork()) == 0:
    os._exit(run("portfolio", "adaptive", threads=3) != before)
print(os.waitpid(child, 0)[1])
"""
    assert finish(start(code))[0] == "0\n"


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_thread_count_follows_affinity(monkeypatch):
    counts, allowed = [], os.sched_getaffinity(0)
    compute = _core.Stage.run
    monkeypatch.setattr(_core.Stage, "run", lambda *a: counts.append(a[-1]) or compute(*a))
    try:
        for cpus in ({min(allowed)}, allowed):
            counts.clear()
            os.sched_setaffinity(0, cpus)
            run("portfolio", "adaptive")
            assert set(counts) == {len(cpus)}
    finally:
        os.sched_setaffinity(0, allowed)
