"""Adding a likely cause to an error from the user's own code."""

import re

# What NumPy and Python say when code for one scenario meets an array of them.
_SYMPTOMS = re.compile(
    "truth value of an array|only (length-1|size-1|0-dimensional|integer scalar) arrays"
    "|can only convert an array of size 1|could not (be )?broadcast|not aligned"
    "|mismatch in its core dimension|values to unpack|setting an array element with a sequence"
    "|numpy.ndarray doesn't define __round__|unhashable type: 'numpy.ndarray'"
    "|is out of bounds for axis 0|cannot reshape array"
)
BATCH_HINT = (
    "The function is given a batch of scenarios, as an array with one row for each. If it was "
    "written for one scenario, pass vectorized=False to the model."
)


def amend(error: Exception, sentence: str) -> None:
    """Add a sentence to a plain error's message. Any other keeps its arguments, and gets a note."""
    plain = type(error) in (ValueError, TypeError, IndexError, RuntimeError, OverflowError)
    if plain and len(error.args) == 1 and isinstance(message := error.args[0], str):
        if sentence not in message:
            error.args = (f"{message.rstrip('. ')}. {sentence}",)
    elif hasattr(error, "add_note") and sentence not in getattr(error, "__notes__", ()):
        error.add_note(sentence)


def hint_at_batches(error: Exception) -> None:
    if isinstance(error, ValueError | TypeError | IndexError) and _SYMPTOMS.search(str(error)):
        amend(error, BATCH_HINT)
