"""Runs the benchmarks, all or those named. Each prints Markdown tables; see docs/benchmarks.md."""

import os
import subprocess
import sys
from pathlib import Path

NAMES = ("speed", "paper", "credit", "accuracy", "accumulators", "scale")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"unknown: {', '.join(unknown)}. Choose from: {', '.join(NAMES)}")
    # One thread for NumPy's matrix products, as for tailshift.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}", flush=True)
        script = Path(__file__).with_name(f"{name}.py")
        subprocess.run([sys.executable, script], env=environment, check=True)
