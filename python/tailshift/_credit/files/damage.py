"""The failures of other people's readers, put into our words."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """A damaged file can make a library raise nearly anything. Our own refusals pass."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if type(error) is ValueError and str(error).startswith(name):
            raise
        raise ValueError(
            f"{name} cannot be read as {kind} ({error!s:.200}). It is damaged or of another "
            "kind: save it again, or as CSV."
        ) from error
