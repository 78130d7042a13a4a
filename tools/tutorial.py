"""Runs docs/tutorial.md, and rewrites the output and the pictures that it shows.

A `text` block right after a `python` block is that code's output. A picture right after either is
the figure that the code drew, or else the top of the page that it wrote.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib
from matplotlib import pyplot

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "tutorial.md"
STEP = re.compile(
    r"^```python\n(?P<code>(?s:.*?))^```\n"
    r"(?:\n```text\n(?s:.*?)^```\n)?"
    r"(?P<picture>\n!\[[^]]*\]\((?P<path>.*)\)\n)?",
    re.M,
)


def find_browser() -> str | None:
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


def rerun(text: str, pictures: bool) -> str:
    """The page with fresh output. Its code runs in the current folder."""
    shutil.copytree(ROOT / "examples", "examples")
    matplotlib.use("agg")
    names: dict[str, object] = {}

    def step(match: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            warnings.simplefilter("default")
            warnings.showwarning = _print_warning
            exec(match["code"], names)
        if pictures and match["path"]:
            _save_picture(PAGE.parent / match["path"])
        pyplot.close("all")
        output = printed.getvalue() and f"\n```text\n{printed.getvalue()}```\n"
        return f"```python\n{match['code']}```\n{output}{match['picture'] or ''}"

    return STEP.sub(step, text)


def _print_warning(message: object, category: type, *_: object) -> None:
    print(textwrap.fill(f"{category.__name__}: {message}", 80))


def _save_picture(path: Path) -> None:
    if pyplot.get_fignums():
        pyplot.gcf().set_size_inches(7, 3.8)
        pyplot.savefig(path, dpi=100)
    elif browser := find_browser():
        (page,) = Path.cwd().glob("*.html")
        flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=900,1400"]
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        command = [browser, *flags, *offline, f"--screenshot={path}", page.as_uri()]
        subprocess.run(command, check=True, capture_output=True)
    else:
        print(f"{path.name} is left as it was, since Chromium is not installed.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        PAGE.write_text(rerun(PAGE.read_text("utf-8"), pictures=True), "utf-8")
        os.chdir(ROOT)
