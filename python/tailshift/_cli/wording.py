"""The library's messages, with flags in place of Python's arguments."""

import re

_FLAGS = "alpha|samples|rtol|atol|confidence|seed|threads|checkpoint|loading|lgd|dof|correlation"
_MENTION = re.compile(
    # An option in both forms, of which the second may hold a name that is quoted for the shell.
    r"""\b[a-z_]+=(?:\{"\w+": (?:None|"(?:[^"\\]|\\.)*")\}|"."|\w*) """
    r"""\((?P<flag>--(?:'[^']*'|"'"|[^()'])*)\)"""
    r'|"[^"]*"'  # the user's own text stays as it is
    rf"|(?<![\w/.-])(?P<name>{_FLAGS})=(?P<value>[-+.\w]*\w)?"
)
_SUBJECT = re.compile(rf"^({_FLAGS}|by|decimal|encoding|transitions)(?=: | must | is | and )")


def in_flags(message: str) -> str:
    def reword(match: re.Match[str]) -> str:
        if match["name"]:
            return f"--{match['name']} {match['value'] or ''}".rstrip()
        return match["flag"] or match[0]

    return _SUBJECT.sub(r"--\1", _MENTION.sub(reword, message))
