"""Versions of pickled state."""

from typing import Any


def check_version(state: dict[str, Any], newest: int, what: str) -> None:
    if state["version"] > newest:
        raise ValueError(
            f"this pickled {what} has format version {state['version']}, and this release reads "
            f"up to {newest}: upgrade tailshift"
        )
