"""Each folder of the C++ core includes only those before it. `make lint` checks Python's."""

import re
from pathlib import Path

import pytest

CPP = Path(__file__).parent.parent / "cpp"
LAYERS = [
    "base",
    "random",
    "kernels",
    "numeric",
    "proposal",
    "model",
    "accumulators",
    "estimates",
    "stage",
    "tuning",
    "sampler",
    "credit",
    "bindings",
]
RELEASED = "// A released include path"


def faults(root):
    """Every include under `root` that goes the wrong way."""
    folders = [root / "include" / "tailshift", root / "src", root]

    def layer(path):
        return next(path.relative_to(f).parts[0] for f in folders if path.is_relative_to(f))

    texts = {path: path.read_text("utf-8") for path in sorted(root.rglob("*.[ch]pp"))}
    for path, text in texts.items():
        name, own = path.relative_to(root).as_posix(), layer(path)
        if RELEASED in text or name.startswith("tests/released/"):
            continue
        if own not in (*LAYERS, "tests"):
            yield f"{name} is in no layer"
        for included in re.findall(r'^\s*#\s*include\s*["<](.*?)[">]', text, re.M):
            places = [
                (f / included).resolve() for f in (path.parent, root / "include", root / "src")
            ]
            target = next((place for place in places if place in texts), None)
            if target is None:
                if re.match("pybind11|Python", included) and own != "bindings":
                    yield f"{name} includes {included}, but the core is free of Python"
            elif RELEASED in texts[target]:
                yield f"{name} includes {included}, which is only for users' older programs"
            elif own in LAYERS and layer(target) not in LAYERS[: LAYERS.index(own) + 1]:
                yield f"{name} includes {included}, which is in a later layer"


def test_the_core_keeps_its_order():
    assert list(faults(CPP.resolve())) == []


@pytest.mark.parametrize(
    ("name", "included", "fault"),
    [
        ("src/stage/a.cpp", '"credit/book.hpp"', "later layer"),
        ("src/stage/deep/a.cpp", '"../../credit/book.hpp"', "later layer"),
        ("include/tailshift/base/a.hpp", "<tailshift/model/model.hpp>", "later layer"),
        ("tests/a.cpp", '"tailshift/old.hpp"', "older programs"),
        ("src/model/a.cpp", "<pybind11/numpy.h>", "free of Python"),
        ("src/misc/a.cpp", "<vector>", "no layer"),
    ],
)
def test_each_kind_of_fault_is_found(name, included, fault, tmp_path):
    files = {
        "include/tailshift/model/model.hpp": "",
        "include/tailshift/old.hpp": f'{RELEASED}.\n#include "tailshift/model/model.hpp"',
        "src/credit/book.hpp": '#include "tailshift/model/model.hpp"',
        name: f"#include {included}",
    }
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    (found,) = faults(tmp_path.resolve())
    assert fault in found


def test_no_two_headers_define_a_class_of_one_name():
    # The linker would give both the same vector<T>, and no compiler says so.
    headers = [*(CPP / "src").rglob("*.hpp"), *(CPP / "include").rglob("*.hpp")]
    pattern = re.compile(r"^(?:struct|class) (\w+)(?: final)?(?: : [^{;]+)? \{", re.M)
    names = [name for path in headers for name in set(pattern.findall(path.read_text("utf-8")))]
    assert len(names) > 50
    assert {name for name in names if names.count(name) > 1} == set()
