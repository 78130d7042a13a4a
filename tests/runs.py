"""Models and runs that the tests of the drivers share, with their subprocesses too."""

import hashlib
import os
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import tailshift as ts

PATIENCE = 300  # seconds; reached only by a hang
EXACT = 2**21  # counted samples that a run can keep exactly
EARLY = 2**18  # where a run that is sure to pass EXACT moves to sketches
MEAN = np.array([0.1, -0.2, 0.3])
COV = np.array([[1.0, 0.3, 0.1], [0.3, 2.0, -0.4], [0.1, -0.4, 0.5]])

SETTINGS = {
    "adaptive": {"alpha": [0.99, 0.999], "samples": 20_000},
    "recursion": {"samples": 6000, "method": ts.RobbinsMonro(batch=48, steps=12)},
    "precision": {"rtol": 0.02, "samples": 400_000},
    "sketched": {"samples": EXACT + 200_000},
}
SHORT = [(kind, name) for kind in ("function", "portfolio") for name in list(SETTINGS)[:3]]
CASES = [*SHORT, ("portfolio", "sketched")]


def total(x):
    return x.sum(axis=1)


def function(loss=total):
    return ts.GaussianModel(loss, mean=MEAN, cov=COV)


def portfolio(**changes):
    terms = {"loading": 0.5, "sector": np.arange(40) % 2, "correlation": 0.4} | changes
    return ts.CreditPortfolio(np.sqrt(np.arange(1, 41)), 0.02, **terms)


MODELS = {"function": function, "portfolio": portfolio}


def bits(result):
    """A digest of all that the run holds: every loss and weight, and the path of tuning."""
    return hashlib.sha256(result.__getstate__()["run"]).hexdigest()


def run(kind, name, **keywords):
    return bits(ts.estimate(MODELS[kind](), **SETTINGS[name], seed=1, **keywords))


@cache
def reference(kind, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.TailshiftWarning)
        return run(kind, name, threads=1)


def start(code, **environment):
    """A Python process that has imported this module."""
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    return subprocess.Popen(
        [sys.executable, "-u", "-c", f"from runs import *\n{code}"],
        env=os.environ | {"PYTHONPATH": path} | environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    """Its standard output and standard error."""
    with process:
        try:
            out, err = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
    assert process.returncode == 0, err
    return out, err


class EngineError(Exception):
    pass


class FailsInBigBatches:
    """Tuning goes well, since its batches are small, and the counted stage does not."""

    def __init__(self, error):
        self.error = error

    def __call__(self, x):
        if len(x) >= 2048:
            raise self.error
        return total(x)


class LogsArrivals:
    """A loss that notes each process in which it is unpickled."""

    def __init__(self, log):
        self.log = log

    def __call__(self, x):
        return total(x)

    def __setstate__(self, state):
        self.log = state["log"]
        with self.log.open("a") as file:
            print(os.getpid(), file=file)


class Dies:
    """A loss that ends its own process in the counted stage, the first time only."""

    def __init__(self, mark):
        self.mark = mark

    def __call__(self, x):
        if len(x) >= 512 and not self.mark.exists():
            self.mark.touch()
            os._exit(1)
        return total(x)
