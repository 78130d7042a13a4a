"""Small pieces of HTML. Whatever is not `Markup` is text, and is escaped."""

import html
from collections.abc import Iterable, Mapping, Sequence

from .shapes import printable


class Markup(str):
    """HTML that is safe as it stands."""


def join(*pieces: object) -> Markup:
    return Markup(
        "".join(p if isinstance(p, Markup) else html.escape(printable(p)) for p in pieces)
    )


def tag(name: str, *content: object, kind: str = "") -> Markup:
    attribute = f' class="{kind}"' if kind else ""
    return Markup(f"<{name}{attribute}>{join(*content)}</{name}>")


def note(*text: object) -> Markup:
    return tag("p", *text, kind="note")


def pair(cells: Iterable[Markup]) -> Markup:
    """Two columns, where there is room."""
    return tag("div", *cells, kind="pair")


def terms(entries: Mapping[str, object], kind: str) -> Markup:
    """A list of names and their values. A value of None is left out."""
    items = (tag("div", tag("dt", k), tag("dd", v)) for k, v in entries.items() if v is not None)
    return tag("dl", *items, kind=kind)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], kind: str) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    heading = tag("h3", title) if title else ""
    return tag("div", heading, tag("table", head, body, kind=kind), kind="table")
