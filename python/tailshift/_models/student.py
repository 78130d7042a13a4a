"""The t copula, as a map from normal coordinates to the normal scores of its variables."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import real
from .._base.arrays import Floats
from .marginals.table import FARTHEST, NODES, Table, interpolate

MIXING = "t copula mixing"


class StudentCopula(NamedTuple):
    """Correlated normals over sqrt(chi-squared / dof) are t variables, with the same copula."""

    dof: float
    chi: Table  # from the mixing variable's score to sqrt(chi-squared)
    scores: Table  # from a t variable to its normal score

    @classmethod
    def build(cls, dof: object) -> "StudentCopula":
        from .marginals.build import standard_table  # it imports SciPy, which is slow to load

        number = real(dof, "dof")
        if not 0.5 <= number <= 1e6:
            raise ValueError(
                f"dof must lie between 0.5 and a million, not {dof}. For the Gaussian copula, "
                "leave it out."
            )
        chi = standard_table("chi", (number,))
        assert chi is not None
        return cls(number, chi, _scores_table(number))

    def __call__(self, normals: Floats) -> Floats:
        """The last column is the mixing variable. Its low values make all the others extreme."""
        stretch = math.sqrt(self.dof) / np.maximum(self.chi(normals[:, -1:]), 1e-280)
        return self.scores(normals[:, :-1] * stretch)

    def state(self) -> dict[str, Any]:
        return {"dof": self.dof, "chi": self.chi.state(), "scores": self.scores.state()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "StudentCopula":
        return cls(state["dof"], Table(**state["chi"]), Table(**state["scores"]))


@lru_cache(maxsize=8)
def _scores_table(dof: float) -> Table:
    """Cells widen in proportion to t, which keeps the error in the score below 1e-10."""
    from scipy import special

    edges = np.sinh(np.arange(0, 230, 0.125))
    edges = edges[special.stdtr(dof, -edges) > special.ndtr(-FARTHEST) * 1e-7]
    edges = np.append(-edges[:0:-1], edges)
    t = edges[:-1, None] * (1 - NODES) + edges[1:, None] * NODES
    return Table(edges, interpolate(t, -np.sign(t) * special.ndtri(special.stdtr(dof, -abs(t)))))
