"""Writes the samples of version 2 of the models' pickles. A sample that exists is left alone."""

import json
import operator
import pickle
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy import stats

import tailshift as ts

HERE = Path(__file__).parent
Z = np.linspace(-6, 7, 24).reshape(4, 6)


def main():
    uniform = SimpleNamespace(ppf=np.positive, isf=partial(np.subtract, 1))
    marginals = {
        "gamma": stats.gamma(2, loc=1, scale=3),
        "count": stats.binom(5, 0.1),
        "history": [3, -1, 3, 8],
        "fee": 2.5,
        "own": uniform,
    }
    normal = {"mean": {"b": 1, "a": 2}, "cov": {"a": {"a": 2, "b": 0.5}, "b": {"b": 1}}}
    total = operator.methodcaller("sum", axis=1)
    models = {
        "GaussianModel": ts.GaussianModel(max, **normal, vectorized=False),
        "CopulaModel": ts.CopulaModel(total, marginals, 0.3, dof=1e3),
    }
    samples = {f"{name}.v2.pickle": pickle.dumps(model, 4) for name, model in models.items()}
    samples["Sampler.v2.pickle"] = pickle.dumps(ts.Sampler(**normal, alpha=0.99, samples=4000), 4)
    losses = {name: model._losses(Z[:, : model.dim]).tolist() for name, model in models.items()}
    samples["models.v2.json"] = json.dumps(losses).encode() + b"\n"
    for name, content in samples.items():
        if not (HERE / name).exists():
            (HERE / name).write_bytes(content)


if __name__ == "__main__":
    main()
