"""The command line's flags, and the check of the files that they name."""

import argparse
import os
from contextlib import suppress

from .. import _core

DEFAULT_LEVELS = (0.99, 0.999, 0.9999)
_COLUMNS_AND_EXAMPLES = """\
columns (one row for each loan; letter case and order do not matter):
  exposure, ead      the exposure at default, in any unit
  pd                 the probability of default, such as 0.025 or 2.5%
  rating             in place of pd, with --ratings or --transitions
  loading            the weight on the common factor, unless --loading is given
  asset_correlation  in place of loading, which is its square root
 and optionally:
  id                 rows with one id are one obligor, and default together
  lgd, recovery      the share lost in default, or 1 minus it (default: all lost)
  lgd_sd             the standard deviation of a random LGD
  sector             each sector has its own factor; see --correlation
  count              the row is a pool of that many obligors, each with its exposure
 and with --transitions, either of:
  AAA, AA, ..., D    the position's value in each state of the matrix
  duration           with exposure, an LGD, and a "spread" column in --ratings

examples:
  With this in loans.csv:
    id,sector,exposure,pd,lgd
    Acme,Oil,1200000,0.8%,45%
    Birch,Food,800000,2.1%,60%

  tailshift run loans.csv --loading 0.4 --correlation 0.6
  tailshift run loans.csv --loading basel --correlation 0.6 --by sector \\
      --report risk.html --title "Corporate loans" --currency EUR
  tailshift run book.xlsx --column exposure=Amount --ratings scale.csv --loading 0.4
"""


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _count(text: str) -> float:
    """`estimate` checks that it is whole."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    raise argparse.ArgumentTypeError(f'"{text}" is not a count such as 1e6 or 1_000_000')


def _column(text: str) -> tuple[str, str | None]:
    role, equals, name = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f'"{text}" is not ROLE=NAME, as in exposure=amount')
    return role, name or None


def _filled(text: str) -> str:
    if not text.strip():  # an unset shell variable, most likely
        raise argparse.ArgumentTypeError("it is empty")
    return text


def parse(argv: list[str]) -> argparse.Namespace:
    # Abbreviations would break scripts as soon as a new flag shared their prefix.
    parser = argparse.ArgumentParser(
        "tailshift", description="Tail risk by adaptive importance sampling.", allow_abbrev=False
    )
    about = "VaR, expected shortfall and economic capital of a credit portfolio"
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "run",
        help=about,
        usage="%(prog)s PORTFOLIO [flags]",
        description=f"{about}.",
        epilog=_COLUMNS_AND_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    for each in (parser, run):
        each.add_argument("--version", action="version", version=f"tailshift {_core.version}")
    run.add_argument("portfolio", metavar="PORTFOLIO", help="a CSV, TSV, Excel or Parquet file")

    add = run.add_argument_group("the portfolio").add_argument
    add(
        "--correlation",
        type=_number_or_text,
        metavar="FILE|NUMBER",
        help="of the sectors: a matrix, or one number for every pair",
    )
    add("--ratings", metavar="FILE", help="a table of PDs by rating, or a transition matrix")
    add("--transitions", metavar="FILE", help="a transition matrix: count changes of rating too")
    add(
        "--column",
        type=_column,
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help="give a column a role, as in exposure=amount, pd=5 (by position) or factors=S1,S2; "
        "no name leaves the role unfilled",
    )
    add(
        "--loading",
        type=_number_or_text,
        metavar="NUMBER|basel",
        help="every row's weight on its factor: the square root of the asset correlation",
    )
    add("--lgd", type=float, metavar="NUMBER", help="every row's loss given default")
    add("--dof", type=float, metavar="NUMBER", help="degrees of freedom of a Student t copula")
    add("--repair-correlation", action="store_true", help="use the nearest valid matrix")
    add("--decimal", metavar="MARK", help='the decimal mark, "." or ",", where it is ambiguous')
    add("--encoding", metavar="NAME", help="the code page of files that are not Unicode")

    add = run.add_argument_group("the run").add_argument
    add(
        "--alpha",
        type=float,
        action="append",
        metavar="LEVEL",
        help=f"may be repeated (default: {', '.join(map(str, DEFAULT_LEVELS))})",
    )
    add(
        "--samples",
        type=_count,
        metavar="N",
        help="the most scenarios to use (default: 1e5, or 1e7 with a tolerance)",
    )
    add("--rtol", type=float, metavar="X", help="stop at this relative half-width of the intervals")
    add("--atol", type=float, metavar="X", help="stop at this half-width, in the unit of exposure")
    add("--confidence", type=float, default=0.95, metavar="X", help="of intervals (default: 0.95)")
    add("--seed", type=int, metavar="N", help="default: a fresh one, which is printed")
    add("--threads", type=int, metavar="N", help="default: every usable processor")
    add("--scheduler", type=_filled, metavar="ADDRESS", help="run on this Dask cluster")
    add("--checkpoint", type=_filled, metavar="FILE", help="save the run here, and resume from it")

    add = run.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON in place of the table")
    add(
        "--by",
        type=_filled,
        action="append",
        default=[],
        metavar="COLUMN",
        help='give contributions by this column, or by "obligor"; may be repeated',
    )
    add("--report", type=_filled, metavar="FILE.html", help="write a self-contained page")
    add("--title", metavar="TEXT", help="the heading of the report")
    add("--currency", metavar="TEXT", help="the unit of the report's amounts, such as EUR")
    add(
        "--contributions",
        type=_filled,
        metavar="FILE.csv",
        help="write each obligor's or group's part of expected shortfall and VaR",
    )
    add("--quiet", action="store_true", help="show no progress; warnings still appear")

    flags = parser.parse_args(argv)
    flags.by = list(dict.fromkeys(flags.by))
    for role, name in flags.column:
        if dict(flags.column)[role] != name:
            run.error(f"argument --column: {role} is given two different names")
    return flags


def check_outputs(flags: argparse.Namespace) -> None:
    """Refuse now what would destroy an input, or fail after hours of work."""
    taken = []
    for role in ("portfolio", "correlation", "ratings", "transitions"):
        if isinstance(name := getattr(flags, role), str):
            path = os.path.expanduser(name)
            if not os.path.exists(path):
                path = path.rpartition("#")[0] or path  # book.xlsx#Loans
            taken.append((f"the {role} file", path))
    for flag in ("checkpoint", "report", "contributions"):
        if (path := getattr(flags, flag)) is None:
            continue
        for owner, other in taken:
            if _same_file(path, other):
                raise ValueError(f"--{flag} {path} would overwrite {owner}. Name another file.")
        if obstacle := _obstacle(path):
            raise ValueError(f"--{flag} {path} cannot be written: {obstacle}.")
        taken.append((f"the file of --{flag}", path))


def _same_file(first: str, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _obstacle(path: str) -> str | None:
    if os.path.isdir(path) or not os.path.basename(path):
        return "it names a folder, not a file"
    if os.path.exists(path):
        return None if os.access(path, os.W_OK) else "it is read-only"
    if not os.path.isdir(folder := os.path.dirname(path) or os.curdir):
        return f"there is no folder {folder}"
    target = os.path.realpath(path)
    try:  # only trying tells for sure
        open(target, "x").close()
        os.remove(target)
    except OSError as error:
        return error.strerror
    return None
