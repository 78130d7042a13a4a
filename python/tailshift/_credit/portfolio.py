"""The credit model of the paper's section 5.1, and its extensions."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import usable_cpus
from .._base.arrays import Floats
from .._base.stored import check_version
from .._models.coordinates import Coordinates
from .._models.correlation import principal_factor
from .._models.models import Model, digest
from .book import Book, make_book
from .files import read_book
from .result import MIXING, CreditResult


class CreditPortfolio(Model):
    """Loans whose obligors default together through common factors.

    exposure, pd, lgd: a number, or one per row. Negative exposures are hedges.
    loading: the weight on the common factor, not its square: a number, one per row, "basel", or
        a rows x factors matrix.
    lgd_sd: makes the loss given default beta distributed.
    sector: one label per row. Without a loadings matrix, each sector has its own factor.
    correlation: that of the factors: a matrix (labelled, or in sorted label order) or one number.
    dof: makes the copula Student t.
    names: rows with one name are one obligor, and default together.
    """

    __module__ = "tailshift"
    _result_class = CreditResult

    def __init__(
        self,
        exposure: ArrayLike,
        pd: ArrayLike,
        *,
        loading: ArrayLike,
        lgd: ArrayLike = 1.0,
        lgd_sd: ArrayLike | None = None,
        sector: Any = None,
        correlation: Any = None,
        dof: float | None = None,
        names: Any = None,
    ) -> None:
        self._compile(
            make_book(
                exposure,
                pd,
                loading=loading,
                lgd=lgd,
                lgd_sd=lgd_sd,
                sector=sector,
                correlation=correlation,
                dof=dof,
                names=names,
            )
        )

    def _compile(self, book: Book, factor: Floats | None = None) -> None:
        if book.dof is not None and book.dof < 0.5:
            raise ValueError(f"dof must be at least 0.5, not {book.dof}: thresholds overflow below")
        if factor is None:
            factor = principal_factor(book.correlation)
            factor = factor[:, factor.any(axis=0)]
        self._book, self._factor = book, factor
        self._coordinates = Coordinates(factor.shape[1], None, factor, book.factor_names)
        if book.dof is not None:
            joined = np.pad(factor, (0, 1))
            joined[-1, -1] = 1
            self._coordinates = Coordinates(
                joined.shape[1], None, joined, (*book.factor_names, MIXING)
            )
        self._compiled = _core.CreditPortfolio(
            threshold=_thresholds(book.pd, book.dof),
            pd=book.pd,
            residual=book.residual,
            loading_start=book.loading_start,
            loading_factor=book.loading_factor,
            loading=book.loading_value,
            obligor=book.obligor,
            exposure=book.exposure,
            lgd=book.lgd,
            lgd_sd=book.lgd_sd,
            factor_map=factor,
            log_mixing=np.empty(0) if book.dof is None else _log_mixing(book.dof),
        )

    @property
    def total_exposure(self) -> float:
        """Net of hedges."""
        return self._book.total_exposure

    @property
    def expected_loss(self) -> float:
        """Exact, not simulated."""
        return self._book.expected_loss

    def _default_threads(self) -> int:
        return usable_cpus()

    def _exact_mean(self) -> float:
        return self.expected_loss

    def _mean_doubt(self, estimate: _core.Estimate) -> str | None:
        exact = self.expected_loss
        if not abs(estimate.value - exact) > 4 * estimate.stderr + 1e-12 * abs(exact):
            return None
        return (
            f"the samples missed rare large defaults: the exact expected loss is {exact:.10g}. "
            "Use the portfolio's expected_loss."
        )

    def _loss_range(self) -> tuple[float, float]:
        book = self._book
        pd = book.pd[book.obligor]
        random = book.lgd_sd > 0
        most = book.exposure * np.where(random, 1, book.lgd) * (pd > 0)
        least = most * (~random & (pd == 1))
        return float(np.minimum(least, most).sum()), float(np.maximum(least, most).sum())

    def _most_per_call(self) -> int:
        # Keeps a call near a hundredth of a second, so that Ctrl-C is heard.
        work = len(self._book.exposure) + len(self._book.loading_value)
        return max(16, min(2048, 2**25 // work))

    def _engine(self) -> _core.CreditPortfolio:
        return self._compiled

    def _fingerprint(self) -> bytes:
        book = self._book
        loans = (book.exposure, book.lgd, book.lgd_sd, book.obligor)
        loadings = (book.loading_start, book.loading_factor, book.loading_value)
        return digest(*loans, book.pd, *loadings, book.correlation, book.dof)

    def __repr__(self) -> str:
        book = self._book
        copula = "Gaussian copula" if book.dof is None else f"t copula, dof {book.dof:g}"
        return (
            f"CreditPortfolio(loans: {len(book.exposure):,}, obligors: {len(book.pd):,}, "
            f"factors: {len(book.factor_names):,}, {copula})"
        )

    def __getstate__(self) -> dict[str, Any]:
        # The factor goes along, so that a worker with another LAPACK gives the same bits.
        return {"version": 1, "book": vars(self._book), "factor": self._factor}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, 1, "CreditPortfolio")
        self._compile(Book(**state["book"]), state["factor"])


def read_portfolio(
    source: str | os.PathLike[str] | Any,
    *,
    correlation: Any = None,
    ratings: Any = None,
    columns: Mapping[str, str | None] | None = None,
    loading: Any = None,
    lgd: Any = None,
    dof: float | None = None,
    repair_correlation: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> CreditPortfolio:
    """Read a portfolio from a CSV, TSV, Excel or Parquet file, or from a data frame.

    correlation: a file, a frame, a matrix or one number.
    ratings: a table of PDs by rating: a file, a frame or a mapping.
    columns: maps roles to other column names, as in {"exposure": "funded_amnt"}.
    loading, lgd, dof: as for `CreditPortfolio`.
    repair_correlation: replaces a slightly indefinite matrix by the nearest correlation matrix.
    decimal, encoding: settle a file whose numbers or letters could be read in two ways.
    """
    portfolio = CreditPortfolio.__new__(CreditPortfolio)
    portfolio._compile(
        read_book(
            source,
            correlation=correlation,
            ratings=ratings,
            columns=columns,
            loading=loading,
            lgd=lgd,
            dof=dof,
            repair_correlation=repair_correlation,
            decimal=decimal,
            encoding=encoding,
        )
    )
    return portfolio


def _thresholds(pd: Floats, dof: float | None) -> Floats:
    from scipy import special

    distinct, index = np.unique(pd, return_inverse=True)
    found = special.ndtri(distinct)
    if dof is not None:
        uncertain = np.isfinite(found)
        found[uncertain] = special.stdtrit(dof, np.maximum(distinct[uncertain], 1e-100))
    return found[index]


def _log_mixing(dof: float) -> Floats:
    """log sqrt(chi-squared / dof) on a grid of normal scores, fine enough to interpolate."""
    from scipy import special

    tail = special.ndtr(np.linspace(-_core.mixing_range, 0, 2049))
    lower, upper = special.gammaincinv(dof / 2, tail), special.gammainccinv(dof / 2, tail[-2::-1])
    logs: Floats = np.log(np.maximum(np.concatenate([lower, upper]) * 2 / dof, 1e-300)) / 2
    return logs
