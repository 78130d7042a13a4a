"""A book's assumptions in words, for the report."""

import numpy as np

from .._base.arrays import Floats
from .._report.text import counted, share
from .book import Book


def assumptions(book: Book) -> dict[str, str]:
    weights = np.abs(book.row_exposure)
    return {
        "Model": _model(book),
        "Book": _size(book),
        "Copula": "Gaussian" if book.dof is None else f"Student t, {book.dof:g} degrees of freedom",
        "Factors": _factors(book),
        "Asset correlation": _spread(1 - book.residual[book.obligor] ** 2, weights),
        "Probability of default": _spread(book.pd[book.obligor], weights),
        "Loss given default": _loss_given_default(book, weights),
        "Recoveries": _recoveries(book),
    }


def _model(book: Book) -> str:
    if book.migration is None:
        return "Losses from default only, over the one period that the PDs refer to"
    states = book.migration.states
    return (
        f"Rating migration over one period, among {len(states)} states from {states[0]} to "
        f"{states[-1]}. An upgrade counts as a gain"
    )


def _size(book: Book) -> str:
    noun = "loan" if book.migration is None else "position"
    obligors = counted(int(book.obligor_count.sum()), "obligor")
    text = f"{counted(int(book.count.sum()), noun)} of {obligors}"
    if pools := np.count_nonzero(book.count > 1):
        text += f", with {counted(int(pools), 'pool')}"
    if shorts := int(book.count[book.exposure < 0].sum()):
        text += f"; {shorts:,} held short"
    return text


def _factors(book: Book) -> str:
    count = len(book.factor_names)
    if count == 1:
        return "One, common to all obligors"
    pairs = book.correlation[~np.eye(count, dtype=bool)]
    if not pairs.any():
        return f"{count:,}, independent of each other"
    return f"{count:,}, with correlations of {_between(pairs)}"


def _loss_given_default(book: Book, weights: Floats) -> str:
    worth = book.worth_today
    if book.migration is None or not worth.any():
        return _spread(book.lgd, weights)
    # Here part of the loss may be in the values, and part in `lgd`.
    held = worth != 0
    lost = 1 - (book.at_default * (1 - book.lgd))[held] / worth[held]
    return f"{_spread(lost, weights[held])}, from today's worth to the worth in default"


def _recoveries(book: Book) -> str:
    random = book.lgd_sd > 0
    if not random.any():
        return "Fixed"
    text = f"Beta distributed, with a standard deviation of {_between(book.lgd_sd[random])}"
    text += ", and independent of the defaults"
    return text if random.all() else f"{text}; fixed in {counted(int((~random).sum()), 'row')}"


def _between(values: Floats) -> str:
    low, high = (share(float(end), 1) for end in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _spread(values: Floats, weights: Floats) -> str:
    text = _between(values)
    if " to " in text and weights.any():
        text += (
            f", and {share(float(np.average(values, weights=weights)), 1)} on average by exposure"
        )
    return text
