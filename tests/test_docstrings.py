"""The examples in every public docstring run as they stand."""

import doctest
import inspect
import re
import shutil
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest

import tailshift as ts

EXAMPLES = Path(__file__).parent.parent / "examples"


def members(kind):
    """The public methods and properties that tailshift gives a class, inherited ones included."""
    for base in kind.__mro__:
        if base.__module__.startswith("tailshift"):
            for name, member in vars(base).items():
                described = isinstance(member, property | cached_property | classmethod)
                if not name.startswith("_") and (described or inspect.isroutine(member)):
                    yield f"{base.__name__}.{name}", getattr(base, name)


def public():
    """By name. A result may be of a subclass that is not exported."""
    found = {name: getattr(ts, name) for name in ts.__all__ if name != "__version__"}
    for kind in [*filter(inspect.isclass, found.values()), *ts.Result.__subclasses__()]:
        found.update(members(kind))
    return found


PUBLIC = public()


@pytest.mark.parametrize("name", [n for n in PUBLIC if ">>>" in (PUBLIC[n].__doc__ or "")])
def test_examples(name, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"ts": ts, "np": np, "__name__": "__main__"}
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    runner = doctest.DocTestRunner(None, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    output = []
    failed, attempted = runner.run(test, out=output.append)
    assert not failed, "".join(output)
    assert attempted


def section(text, title):
    found = re.search(
        rf"^{title}\n-{{{len(title)}}}\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text, re.M | re.S
    )
    return found[1] if found else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_a_numpy_style_docstring(name):
    thing = PUBLIC[name]
    text = inspect.getdoc(thing) or ""  # as in help(), an override may inherit it
    assert text.partition("\n\n")[0].endswith("."), "It must begin with a sentence."
    assert ">>>" in section(text, "Examples")
    # Users get a result or a warning from tailshift, and never make one.
    if not callable(thing) or thing in (ts.Result, ts.TailshiftWarning):
        return
    signature = inspect.signature(thing)
    entries = section(text, "Parameters") + section(text, "Attributes")
    described = re.findall(r"\w+", " ".join(re.findall(r"^\w[\w, ]*", entries, re.M)))
    assert set(signature.parameters) - set(described) - {"self"} == set()
    if not inspect.isclass(thing) and signature.return_annotation not in (None, "None"):
        assert section(text, "Returns")
