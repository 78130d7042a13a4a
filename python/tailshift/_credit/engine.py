"""A checked book as the core takes it."""

from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import Floats
from .book import Book, Migration


def compile_book(book: Book, factor: Floats) -> _core.CreditPortfolio:
    """`factor` maps the scenarios' coordinates to the book's factors."""
    extras: dict[str, Any] = {} if (book.count == 1).all() else {"count": book.obligor_count}
    if (moves := book.migration) is not None:
        worse = _worse(moves)
        extras = {
            "downgrade_threshold": _thresholds(worse, book.dof),
            "downgrade_probability": worse,
            "worth": moves.values,
            "worth_today": book.worth_today,
        }
    return _core.CreditPortfolio(
        threshold=_thresholds(book.pd, book.dof),
        pd=book.pd,
        residual=book.residual,
        loading_start=book.loading_start,
        loading_factor=book.loading_factor,
        loading=book.loading_value,
        obligor=book.obligor,
        exposure=book.at_default,
        lgd=book.lgd,
        lgd_sd=book.lgd_sd,
        factor_map=factor,
        log_mixing=np.empty(0) if book.dof is None else _log_mixing(book.dof),
        **extras,
    )


def _worse(moves: Migration) -> Floats:
    """Each obligor's chance of ending below each state but the last two."""
    below = np.cumsum(moves.transitions[:, :0:-1], axis=1)[:, ::-1]
    # Rounding must not open a state that has no chance.
    certain = np.cumsum(moves.transitions[:, :-1], axis=1) == 0
    return np.where(certain, 1, np.minimum(below, 1))[moves.rating, :-1]


def _thresholds(pd: Floats, dof: float | None) -> Floats:
    from scipy import special

    if dof is None:
        return np.asarray(special.ndtri(pd))
    distinct, index = np.unique(pd, return_inverse=True)  # Student's quantile is slow
    found = special.ndtri(distinct)
    uncertain = np.isfinite(found)
    found[uncertain] = special.stdtrit(dof, np.maximum(distinct[uncertain], 1e-100))
    return found[index].reshape(pd.shape)


def _log_mixing(dof: float) -> Floats:
    """log sqrt(chi-squared / dof) on a grid of normal scores, fine enough to interpolate."""
    from scipy import special

    tail = special.ndtr(np.linspace(-_core.mixing_range, 0, 2049))
    lower, upper = special.gammaincinv(dof / 2, tail), special.gammainccinv(dof / 2, tail[-2::-1])
    logs: Floats = np.log(np.maximum(np.concatenate([lower, upper]) * 2 / dof, 1e-300)) / 2
    return logs
