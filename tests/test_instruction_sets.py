"""Every set of kernels gives the same bits."""

import os
import subprocess
import sys
from pathlib import Path

from tailshift import _core

SCRIPT = """
import runpy, sys, warnings
warnings.simplefilter("ignore")
made = runpy.run_path(sys.argv[1])
for name in ("rare-defaults", *list(made["WAYS"])[len(made["FIRST_WAYS"]) :]):
    result = made["run"](name)
    print(name, result.expected_shortfall(result.alpha[0]).value)
    if result.to_dict()["total_exposure"] is not None:
        print(result.contributions(result.alpha[0], measure="quantile").value.tolist())
"""


def test_draws_and_contributions_do_not_depend_on_the_instruction_set():
    command = [sys.executable, "-c", SCRIPT, Path(__file__).parent / "data/formats/make_draws.py"]
    outputs = {
        subprocess.check_output(command, env=os.environ | {"TAILSHIFT_ISA": name})
        for name in _core.instruction_sets()
    }
    assert len(outputs) == 1
    assert outputs.pop().count(b"\n") >= 7
