"""Write the samples of stored runs, models and results that tests/test_formats.py loads.

A released format's samples stay as they are, so a file that exists is never replaced.
"""

import json
import lzma
import operator
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np

import tailshift as ts

HERE = Path(__file__).parent
SETTINGS = {"alpha": 0.99, "samples": 4000, "seed": 1}
SKETCHED = {"alpha": 0.99, "samples": 2**21 + 20_000, "seed": 1, "method": ts.Crude()}
METHODS = [ts.Adaptive(), ts.Crude(), ts.Static([1.0, 2.0]), ts.RobbinsMonro(1, 3, batch=32)]
NORMAL = {"mean": [1.0, 2.0], "cov": [[1.0, 0.5], [0.5, 2.0]]}  # the sum is N(3, 4)

# Built from public names, so that a pickle needs neither this script nor SciPy's private modules.
total = operator.methodcaller("sum", axis=1)
uniform = SimpleNamespace(ppf=np.positive, isf=partial(np.subtract, 1))


def function():
    return ts.GaussianModel(total, **NORMAL)


def portfolio():
    return ts.CreditPortfolio(np.ones(50), 0.02, loading=0.5, names=[f"n{i}" for i in range(50)])


class Stop(Exception):
    pass


def checkpoint(name, model):
    """Stopped at the second save, with about a quarter of the counted samples."""
    path, saves = HERE / f"{name}.v1.checkpoint", set()

    def progress(used, budget):
        if path.exists():
            saves.add(path.read_bytes())
            if len(saves) == 2:
                raise Stop
            time.sleep(2.5)  # until the next save is due

    if not path.exists():
        with suppress(Stop), ThreadPoolExecutor(4) as pool:
            ts.estimate(model, checkpoint=path, progress=progress, executor=pool, **SETTINGS)


def sampler(tells, method):
    """Waiting for the losses of scenarios that it has handed out."""
    made = ts.Sampler(**NORMAL, **SETTINGS, method=method)
    for _ in range(tells):
        made.tell(total(made.ask()))
    made.ask()
    return made


def answers(result):
    return [vars(result.quantile(0.99)), vars(result.expected_shortfall(0.99))]


def keep(name, content):
    if not (HERE / name).exists():
        (HERE / name).write_bytes(content)


def main():
    checkpoint("function", function())
    checkpoint("portfolio", portfolio())
    result = ts.estimate(portfolio(), **SETTINGS)
    contributions = result.contributions(0.99)
    for name, thing in {
        "Sampler-tuning": sampler(12, ts.Adaptive()),
        "Sampler-recursion": sampler(30, ts.RobbinsMonro(5, 7.5)),
        "Result": result,
        "Estimate": ts.Estimate(2.0, 0.25, 1.5, 2.5, 0.99),
        "Contributions": contributions,
        "methods": METHODS,
        "CreditPortfolio": portfolio(),
        "GaussianModel": function(),
        "CopulaModel": ts.CopulaModel(total, [uniform, uniform], correlation=0.5),
    }.items():
        keep(f"{name}.v1.pickle", pickle.dumps(thing, protocol=4))
    keep("Result.v1.json", json.dumps(answers(result)).encode() + b"\n")

    # The run keeps its first 131,072 samples beside the sketches: 2 MB that xz packs tightly.
    with TemporaryDirectory() as folder:
        path = Path(folder, "run")
        sketched = ts.estimate(portfolio(), checkpoint=path, **SKETCHED)
        keep("sketched.v1.checkpoint.xz", lzma.compress(path.read_bytes()))
    keep("sketched.v1.json", json.dumps(answers(sketched)).encode() + b"\n")


if __name__ == "__main__":
    main()
