"""What the names of the agencies' ratings say: their order, default, and withdrawal."""

import re
from collections.abc import Sequence

from ..cells import label_key

_LETTERS = ("aaa", "aa", "a", "bbb|baa", "bb|ba", "b", "ccc|caa", "cc|ca", "c")
_GRADE = re.compile("(?:" + "|".join(f"({letters})" for letters in _LETTERS) + ")([-+1-9]?)")
_NOTCHES = {"+": "1", "": "2", "-": "3"}
_DEFAULT = re.compile(r"[sr]?d(/[sr]?d)?|[sr]d/d|def\.?|default(ed|s)?|ausfall|d[eé]faut")
_WITHDRAWN = re.compile(r"n\.?r\.?|w\.?[rd]\.?|rw|(rating)?withdrawn?(als?)?|notrated|unrated")


def is_default(label: str) -> bool:
    return bool(_DEFAULT.fullmatch(label_key(label)))


def is_withdrawn(label: str) -> bool:
    return all(_WITHDRAWN.fullmatch(part) for part in label_key(label).split("/"))


def grade_rank(label: str) -> tuple[int, str] | None:
    """Sorts a rating from best to worst. A range such as CCC/C counts as its best."""
    if span := _span(label):
        return span[0], "2"
    if not (match := _GRADE.fullmatch(label_key(label))):
        return None
    *letters, notch = match.groups()
    return list(map(bool, letters)).index(True), _NOTCHES.get(notch, notch)


def _span(label: str) -> tuple[int, int] | None:
    """The best and worst letter grades of a label that stands for several."""
    key = label_key(label)
    ends = re.fullmatch("([a-c]+)(?:/|-|to)([a-c]+)", "ccc/c" if key == "cs" else key)
    ranks = [rank[0] for rank in map(grade_rank, ends.groups() if ends else ()) if rank]
    return (min(ranks), max(ranks)) if len(ranks) == 2 else None


def stand_in(rating: str, known: Sequence[str]) -> str | None:
    """The one known label that covers a rating under another name: CCC/C for CC, D for Default."""
    if is_default(rating):
        found = [label for label in known if is_default(label)]
    elif rank := grade_rank(rating):
        found = [k for k in known if (span := _span(k)) and span[0] <= rank[0] <= span[1]]
    else:
        return None
    return found[0] if len(found) == 1 else None
