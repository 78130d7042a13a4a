"""The result of a run on a portfolio."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base.arrays import Floats
from .._base.levels import tail_mass
from .._report import write_contributions
from .._results.doubts import cure
from .._results.result import Result
from .._results.values import Contributions, Measure
from .book import Book
from .reporter import BookReporter

if TYPE_CHECKING:
    from .portfolio import Portfolio

MIXING = "t copula mixing"


class CreditResult(Result):
    """A `Result` of a portfolio, which also allocates the tail to obligors and sectors."""

    def __init__(
        self,
        run: _core.Sampler,
        model: "Portfolio",
        method: str,
        notes: list[str],
        threads: int,
    ) -> None:
        super().__init__(run, model, method, [*model._book.notes, *notes], threads)
        self._inputs |= model._book.source

    def _attach(self, run: _core.Sampler, model: Any, threads: int) -> None:
        super()._attach(run, model, threads)
        self._portfolio: Portfolio = model
        self._book = self._portfolio._book
        self._replays: dict[tuple[float, str], tuple[Floats, Floats]] = {}

    def contributions(
        self, alpha: float, by: Any = "obligor", measure: Measure = "expected_shortfall"
    ) -> Contributions:
        """Each obligor's or sector's part of a portfolio's expected shortfall.

        The scenarios are drawn again from their counters, which takes longer than the run did.
        """
        if callable(by):
            return super().contributions(alpha, by, measure)
        if by not in ("obligor", "sector"):
            raise ValueError(f'by must be "obligor" or "sector", not {by!r}')
        if measure != "expected_shortfall":
            raise ValueError(f'measure must be "expected_shortfall", not {measure!r}')
        labels = self._book.names if by == "obligor" else self._book.sector_names
        self.expected_shortfall(alpha)  # checks the level, and raises its doubts
        value, stderr = self._replay(float(alpha), by)
        return Contributions(list(labels), value.copy(), stderr.copy())

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "total_exposure": self._book.total_exposure,
            "ignored_columns": list(self._book.ignored_columns),
        }

    def _replay(self, alpha: float, by: str) -> tuple[Floats, Floats]:
        if (alpha, by) not in self._replays:
            group = self._book.obligor if by == "obligor" else self._book.sector
            self._replays[alpha, by] = _core.shortfall_contributions(
                self._run, self._portfolio._engine(), alpha, group, self._threads
            )
        return self._replays[alpha, by]

    def _write_contributions(self, path: str | os.PathLike[str]) -> None:
        # Replayed first, so that a failure or Ctrl-C leaves an older file whole.
        levels = {alpha: self._replay(alpha, "obligor") for alpha in self.alpha}
        names = [self._obligor_name(i) for i in range(len(self._book.names))]
        write_contributions(path, names, _sectors(self._book), levels)

    def _obligor_name(self, index: int) -> str:
        """Without ids, obligors are counted from 1, as people count rows."""
        names = self._book.names
        return f"row {index + 1}" if isinstance(names, range) else str(names[index])

    def _kept_model(self) -> "Portfolio":
        return self._portfolio

    def _model_doubt(self, alpha: float) -> str | None:
        return _rare_doubt(self._run, self._book, alpha, *self._level(alpha))

    def _reporter(self) -> BookReporter:
        return BookReporter(self)


def _rare_doubt(
    run: _core.Sampler,
    book: Book,
    alpha: float,
    quantile: _core.Estimate,
    shortfall: _core.Estimate,
) -> str | None:
    """The book itself tells when single defaults matter that the samples would not show."""
    settings = run.settings
    tuned = alpha in settings.levels
    if run.stage.raises_rare or (tuned and isinstance(settings.method, _core.Adaptive)):
        return None  # the tuner has looked for them
    sizes = np.abs(np.bincount(book.obligor, book.exposure * book.lgd))
    rarity = np.minimum(book.pd, 1 - book.pd)
    past = np.maximum(sizes - abs(quantile.value - book.expected_loss), 0)
    unseen = (rarity * past)[rarity * run.used < 10].sum() / tail_mass(alpha)
    if not unseen > shortfall.stderr:
        return None
    return (
        f"level {alpha}: large loans whose defaults are too rare to be sampled could move expected "
        f"shortfall by about {unseen:.3g}, more than its interval allows for. "
        f"{cure(run, tuned, f'alpha={alpha}')}"
    )


def _sectors(book: Book) -> list[list[str]]:
    """Each obligor's sectors. Beside a loadings matrix, its loans may be in several."""
    labels = [str(name) for name in book.sector_names]
    owners, own = np.divmod(np.unique(book.obligor * len(labels) + book.sector), len(labels))
    sectors: list[list[str]] = [[] for _ in book.names]
    for owner, sector in zip(owners.tolist(), own.tolist(), strict=True):
        sectors[owner].append(labels[sector])
    return sectors
