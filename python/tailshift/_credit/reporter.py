"""What a portfolio adds to the report."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._report.shapes import Exposures, Name, Ranking, Stress, ranking
from .._results.reporter import Reporter
from .assumptions import assumptions

if TYPE_CHECKING:
    from .result import CreditResult

_LARGEST = 10


class BookReporter(Reporter):
    title = "Credit risk report"
    _result: "CreditResult"

    def subject(self) -> str:
        return self._result._inputs.get("portfolio", super().subject())

    def assumptions(self) -> dict[str, str]:
        return assumptions(self._result._book)

    def exposures(self) -> Exposures:
        book = self._result._book
        sizes, counts = book.obligor_exposure, book.obligor_count
        long = np.maximum(sizes, 0)
        base, each = float(long.sum()), long / np.maximum(counts, 1)
        largest, left = [], _LARGEST
        for i in np.argsort(-each, kind="stable")[:_LARGEST].tolist():
            if each[i] > 0 and (count := min(int(counts[i]), left)):
                largest.append(Name(self._result._obligor_name(i), each[i], book.pd[i], count))
                left -= count
        herfindahl = float((long / base) @ (each / base)) if base else 0
        return Exposures(base, bool((sizes < 0).any()), int(counts.sum()), largest, herfindahl)

    def groupings(self, by: Any) -> list[tuple[str, Any]]:
        book = self._result._book
        if by is None:
            usual = ["sector"] if book.migration is None else ["rating", "sector"]
            by = [column for column in usual if len(book.grouping(column)[0]) > 1]
        found = super().groupings([by] if self._labels_rows(by) else by)
        if not any(_is_obligor(each) for _, each in found):
            found.append(("obligor", "obligor"))
        return found

    def rankings(self, alpha: float, title: str, groupings: list[tuple[str, Any]]) -> list[Ranking]:
        result, found = self._result, []
        result._allocate([alpha], [by for _, by in groupings if isinstance(by, str)])  # one replay
        for heading, by in groupings:
            if callable(by):
                found += super().rankings(alpha, title, [(heading, by)])
                continue
            parts = result._parts(alpha, by)
            name = result._obligor_name if _is_obligor(by) else parts.labels.__getitem__
            found.append(
                ranking(f"{title}, by {heading}", name, parts.value, parts.stderr, parts.exposure)
            )
        return found

    def _labels_rows(self, by: Any) -> bool:
        """Whether a list gives one label for each row, and not several groupings."""
        book = self._result._book
        if not isinstance(by, list | tuple) or len(by) != len(book.obligor):
            return False
        try:
            for each in by:
                if not callable(each):
                    book.grouping(each)
        except (TypeError, ValueError):
            return True
        return False

    def plotted_ranking(self) -> Ranking:
        return self.rankings(*self._tail(), [("obligor", "obligor")])[0]

    def stress(self) -> Stress:
        caption = (
            "Average values of the factors when the loss is in the tail, in standard deviations. "
            "Low values bring defaults where loadings are positive."
        )
        if self._result._book.dof is not None:
            caption += " A low mixing variable of the t copula makes joint defaults likelier."
        return replace(super().stress(), caption=caption, factors=True)

    def tuning_note(self) -> str:
        tilted = any(self._result.diagnostics["twists"])
        return "The obligors' own risks were tilted toward the tail as well." if tilted else ""

    def model_inputs(self) -> dict[str, object]:
        return {
            "columns not used": ", ".join(self._result._book.ignored_columns) or None,
            "SHA-256 of the model": self._result._portfolio._fingerprint().hex(),
        }


def _is_obligor(by: Any) -> bool:
    return isinstance(by, str) and by.casefold() == "obligor"
