"""Versions of pickled state."""

from typing import Any, ClassVar


def check_version(state: dict[str, Any], newest: int, what: str) -> None:
    if state["version"] > newest:
        raise ValueError(
            f"this pickled {what} has format version {state['version']}, and this release reads "
            f"up to {newest}: upgrade tailshift"
        )


class PickledByField:
    """Gives a frozen dataclass a versioned pickle of its fields."""

    _version: ClassVar[int] = 1  # a field that a later version adds needs a default

    def __getstate__(self) -> dict[str, Any]:
        return {"version": self._version, **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, self._version, type(self).__name__)
        vars(self).update({name: value for name, value in state.items() if name != "version"})
