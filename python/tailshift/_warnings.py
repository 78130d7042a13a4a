"""The category of every warning that tailshift issues."""


class TailshiftWarning(UserWarning):
    """A result is doubtful, and the message says why."""

    __module__ = "tailshift"
