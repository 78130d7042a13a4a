"""Threads, pools and Dask give one result, and are used sparingly."""

import multiprocessing
import pickle
import threading
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager

import pytest
from runs import (
    CASES,
    EARLY,
    EXACT,
    PATIENCE,
    SETTINGS,
    SHORT,
    Dies,
    EngineError,
    FailsInBigBatches,
    LogsArrivals,
    bits,
    finish,
    function,
    portfolio,
    reference,
    run,
    start,
    total,
)
from scipy import stats

import tailshift as ts
from tailshift._run.drivers import remote

pytestmark = [
    pytest.mark.filterwarnings("ignore::tailshift.TailshiftWarning"),
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]
ADAPTIVE = SETTINGS["adaptive"] | {"seed": 1}


def process_pool(method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"no {method} here")
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context(method))


@contextmanager
def dask_client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            processes=False,  # test_cluster.py has workers in processes of their own
            protocol="tcp",
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health pages
        ) as cluster,
        distributed.Client(cluster, timeout=PATIENCE) as client,
    ):
        yield client


@pytest.fixture(scope="module", params=["threads", "fork", "spawn", "dask"])
def executor(request):
    makers = {"threads": lambda: ThreadPoolExecutor(3), "dask": dask_client}
    with makers.get(request.param, lambda: process_pool(request.param))() as made:
        yield made


class Inline(Executor):
    """Runs each task at once, and keeps what went each way."""

    _max_workers = 3

    def __init__(self):
        self.tasks, self.outcomes = [], []

    def submit(self, work, *arguments):
        self.tasks.append(arguments)
        self.outcomes.append(work(*arguments))
        future = Future()
        future.set_result(self.outcomes[-1])
        return future


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_threads_give_the_same_bits(kind, name):
    assert run(kind, name, threads=3) == reference(kind, name)


@pytest.mark.parametrize(("kind", "name"), SHORT)
def test_executors_give_the_same_bits(executor, kind, name):
    assert run(kind, name, executor=executor) == reference(kind, name)


def test_executors_give_the_same_bits_in_sketches(executor):
    assert run("function", "sketched", executor=executor) == reference("function", "sketched")


def test_a_copula_model_travels(executor):
    model = ts.CopulaModel(total, [stats.expon()] * 2 + [stats.norm()], correlation=0.3)
    settings = {"samples": 3000, "seed": 1}
    spread = ts.estimate(model, executor=executor, **settings)
    assert bits(spread) == bits(ts.estimate(model, **settings))


def test_a_workers_exception_arrives_and_the_checkpoint_resumes(executor, tmp_path):
    settings = {"samples": 100_000, "seed": 1}
    spread = settings | {"executor": executor, "checkpoint": tmp_path / "run"}
    with pytest.raises(EngineError) as caught:
        ts.estimate(function(FailsInBigBatches(EngineError("no price", 7))), **spread)
    assert caught.value.args == ("no price", 7)
    assert spread["checkpoint"].exists()
    assert bits(ts.estimate(function(), **spread)) == bits(ts.estimate(function(), **settings))


@pytest.mark.parametrize("kind", [StopIteration, CancelledError])
def test_an_exception_that_means_something_to_the_drivers_arrives_too(executor, kind):
    model = function(FailsInBigBatches(kind("mine")))
    for spread in (executor, None):
        with pytest.raises(kind, match="mine"):
            ts.estimate(model, samples=100_000, seed=1, executor=spread)


def test_each_pool_worker_unpickles_the_model_once(tmp_path):
    with process_pool("fork") as pool:
        ts.estimate(function(LogsArrivals(tmp_path / "log")), executor=pool, **ADAPTIVE)
    arrivals = (tmp_path / "log").read_text().split()
    assert len(arrivals) == len(set(arrivals)) > 0


def test_traffic_and_work_in_flight_are_bounded():
    executor, in_flight, absorbed = Inline(), [], []

    def progress(used, budget):
        absorbed.append(used)
        in_flight.append(len(executor.tasks) - len(absorbed))

    model = ts.GaussianModel(total, dim=1)
    ts.estimate(model, samples=EXACT + 200_000, seed=1, executor=executor, progress=progress)
    assert max(in_flight) == 2 * 3 - 1
    assert sum(isinstance(part, bytes) for task in executor.tasks for part in task) == 3
    late = [part for part, _ in executor.outcomes if part.end > EARLY and part.begin < 2 * EXACT]
    assert late
    assert not any(part.losses for part in late)


@pytest.mark.parametrize(("seconds", "sent"), [(1e-9, False), (1.0, True)])
def test_a_portfolios_tuning_is_sent_out_only_if_it_is_slow(monkeypatch, seconds, sent):
    work, stages = remote.work, []

    def clocked(model, stage, first, last):
        stages.append((stage.counted, stage.begin))
        return work(model, stage, first, last)[0], seconds

    monkeypatch.setattr(remote, "work", clocked)
    with ThreadPoolExecutor(2) as pool:
        assert run("portfolio", "adaptive", executor=pool) == reference("portfolio", "adaptive")
    assert (len({begin for counted, begin in stages if not counted}) > 1) == sent
    assert any(counted for counted, _ in stages)


def test_a_slow_loss_is_spread_from_the_first_batch():
    meeting, first = threading.Barrier(3), iter(range(3))

    def loss(x):
        if next(first, None) is not None:
            meeting.wait(PATIENCE)  # passes only if three calls are under way at once
        return total(x)

    with ThreadPoolExecutor(3) as pool:
        result = ts.estimate(function(loss), executor=pool, **ADAPTIVE)
    assert bits(result) == reference("function", "adaptive")


def test_every_tuning_stage_is_spread():
    executor = Inline()
    ts.estimate(function(), executor=executor, **ADAPTIVE)
    stages = [stage.begin for *_, stage, _, _ in executor.tasks if not stage.counted]
    assert min(stages.count(begin) for begin in stages) >= 3


def test_a_portfolios_recursion_does_not_travel_step_by_step():
    executor = Inline()
    ts.estimate(portfolio(), samples=5000, seed=1, method=ts.RobbinsMonro(), executor=executor)
    assert len(executor.tasks) < 50  # of some 300 steps


def test_a_lambda_needs_an_executor_that_can_take_it():
    model = function(lambda x: total(x))
    with process_pool("spawn") as pool, pytest.raises(TypeError, match="top level of a module"):
        ts.estimate(model, executor=pool)
    result = ts.estimate(model, executor=Inline(), **ADAPTIVE)
    assert bits(result) == reference("function", "adaptive")
    with pytest.raises(TypeError, match="executor must be"):
        ts.estimate(model, executor=4)


def test_a_pickled_model_keeps_its_factor():
    state = function().__getstate__()
    model = ts.GaussianModel.__new__(ts.GaussianModel)
    model.__setstate__(state | {"factor": -state["factor"]})
    assert (pickle.loads(pickle.dumps(model)).__getstate__()["factor"] == -state["factor"]).all()


def test_a_broken_pool_is_an_error_and_the_checkpoint_resumes(tmp_path):
    path = tmp_path / "run"
    with process_pool("fork") as pool, pytest.raises(BrokenExecutor):
        ts.estimate(function(Dies(tmp_path / "died")), executor=pool, checkpoint=path, **ADAPTIVE)
    assert path.exists()
    assert run("function", "adaptive", checkpoint=path) == reference("function", "adaptive")


def test_a_pool_worker_on_another_release_is_refused(monkeypatch):
    with process_pool("fork") as pool:
        with monkeypatch.context() as patch:
            patch.setattr(ts._core, "version", "9.9.9")
            pool.submit(int).result()  # forks the workers
        with pytest.raises(RuntimeError, match=r"a worker has tailshift 9\.9\.9"):
            ts.estimate(function(), executor=pool, **ADAPTIVE)


def test_loky_takes_a_function_of_the_script_itself():
    pytest.importorskip("loky")
    out, _ = finish(
        start("""
import loky
def mine(x):
    return x.sum(axis=1)
with loky.ProcessPoolExecutor(1) as pool:
    for loss in (mine, lambda x: mine(x)):
        print(bits(ts.estimate(function(loss), executor=pool, seed=1, **SETTINGS["adaptive"])))
""")
    )
    assert out.split() == [reference("function", "adaptive")] * 2
