"""Reading portfolios: time against pandas, memory, and the cost of refusing a hostile file.

`--baseline PYTHON` names an interpreter with another version of tailshift, to compare with it.
"""

import argparse
import gzip
import os
import subprocess
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from common import header, row

# Each reading has a process of its own, whose imports are not timed. VmHWM is used for the peak,
# since ru_maxrss would include that of the parent.
CHILD = """
import re, resource, sys, time
reader, path, cap = sys.argv[1:]
if reader == "pandas":
    import pandas
    options = dict(sep=";", decimal=",", thousands=".") if "european" in path else {}
    read = pandas.read_excel if path.endswith("xlsx") else lambda p: pandas.read_csv(p, **options)
else:
    import scipy.special, tailshift
    read = lambda path: tailshift.read_portfolio(path, correlation=0.3)
if int(cap):
    resource.setrlimit(resource.RLIMIT_AS, (int(cap), int(cap)))
started = time.process_time()
try:
    read(path)
except ValueError as error:
    assert int(cap) and "limit" in str(error), error
else:
    assert not int(cap)
seconds = time.process_time() - started
print(seconds, int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024)
"""


def measure(reader: str, path: Path, python: str | None = None, cap: int = 0) -> list[float]:
    """Processor seconds and peak megabytes."""
    environment = {key: x for key, x in os.environ.items() if not (python and key == "PYTHONPATH")}
    command = [python or sys.executable, "-c", CHILD, reader, str(path), str(cap)]
    return list(map(float, subprocess.check_output(command, env=environment).split()))


def loans(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "id": [f"L{i:07d}" for i in range(rows)],
            "sector": np.array([f"Sector {i}" for i in range(14)])[rng.integers(14, size=rows)],
            "exposure": rng.lognormal(10, 1, rows).round(2),
            "pd": rng.uniform(0.001, 0.05, rows).round(5),
            "lgd": rng.uniform(0.2, 0.8, rows).round(2),
            "loading": rng.uniform(0.3, 0.5, rows).round(3),
        }
    )


def write_books(folder: Path, rows: int) -> dict[str, Path]:
    frame, rng = loans(rows), np.random.default_rng(1)
    extra = frame.assign(
        borrower=[f"Firm {i}, Ltd" for i in range(rows)],
        country=rng.choice(["DE", "FR", "US"], rows),
        maturity=rng.integers(1, 30, rows),
        coupon=rng.uniform(0.01, 0.09, rows).round(4),
    )
    paths = [folder / name for name in ("plain.csv", "european.csv", "extra.csv", "book.xlsx")]
    frame.to_csv(paths[0], index=False)
    paths[1].write_text(paths[0].read_text().translate(str.maketrans(",.", ";,")))
    extra.to_csv(paths[2], index=False)
    frame[: rows // 10].to_excel(paths[3], index=False, engine="xlsxwriter")
    titles = ("CSV, 6 columns", "CSV, decimal commas", "CSV, 4 unused columns, quotes", "workbook")
    sizes = (rows, rows, rows, rows // 10)
    return {f"{t}, {n:,} rows": path for t, n, path in zip(titles, sizes, paths, strict=True)}


def write_hostile(folder: Path) -> dict[str, Path]:
    small, cell, rows, line = (folder / name for name in ("a.xlsx", "b.xlsx", "c.gz", "d.gz"))
    loans(3).to_excel(small, index=False, engine="xlsxwriter")
    with (
        zipfile.ZipFile(small) as old,
        zipfile.ZipFile(cell, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            before, label, after = old.read(name).partition(b"L0000001")
            with new.open(name, "w") as part:
                part.writelines([before, *[b"a" * 2**20] * 800 * bool(label), after])
    head = gzip.compress(b"exposure,pd,loading\n")
    rows.write_bytes(head + gzip.compress(b"1,0.1,0.3\n" * 10**6) * 100)
    line.write_bytes(head + gzip.compress(b"1" * 10**7) * 300)
    return {"a workbook cell of 800 MiB": cell, "100 million rows": rows, "a line of 3 GB": line}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", metavar="PYTHON")
    parser.add_argument("--rows", type=int, default=10**6)
    options = parser.parse_args()
    with TemporaryDirectory() as name:
        other = ["baseline's seconds", "baseline's peak MB"] if options.baseline else []
        header("file", "seconds", "times pandas", "peak MB", *other)
        for title, path in write_books(Path(name), options.rows).items():
            rounds = range(1 if path.suffix == ".xlsx" else 3)
            found = [measure("tailshift", path) + measure("pandas", path) for _ in rounds]
            seconds, peak, pandas, _ = np.min(found, axis=0)
            cells = [f"{seconds:.2f}", f"{seconds / pandas:.2f}", f"{peak:.0f}"]
            if options.baseline:
                seconds, peak = measure("tailshift", path, options.baseline)
                cells += [f"{seconds:.2f}", f"{peak:.0f}"]
            row(title, *cells)
        header("refused under a cap of 1 GB", "seconds", "peak MB")
        for title, path in write_hostile(Path(name)).items():
            seconds, peak = measure("tailshift", path, cap=10**9)
            row(title, f"{seconds:.2f}", f"{peak:.0f}")


if __name__ == "__main__":
    main()
