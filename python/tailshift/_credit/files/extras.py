"""Other people's readers: imported when needed, and with their failures put into our words."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def require(module: str, extra: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ValueError(
            f"{name}: reading it needs {module.partition('.')[0]}. "
            f'Run pip install "tailshift[{extra}]", or save the file as CSV.'
        ) from error


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """A damaged file can make a library raise nearly anything."""
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"{name} cannot be read as {kind} ({error!s:.200}). It is damaged or of another "
            "kind: save it again, or as CSV."
        ) from error
