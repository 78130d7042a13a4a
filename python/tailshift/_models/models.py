"""Models whose loss is a Python function."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Floats, as_floats
from .._base.stored import check_version
from .coordinates import Coordinates
from .correlation import check_correlation, check_covariance, principal_factor

Loss = Callable[[Floats], ArrayLike]


class Model(ABC):
    """What `estimate` needs to know of a model."""

    _coordinates: Coordinates
    _result_class: ClassVar[type[Any] | None] = None  # a subclass of Result, if it has its own

    @property
    def dim(self) -> int:
        """The number of standard normal coordinates in a scenario."""
        return self._coordinates.dim

    def _most_per_call(self) -> int:
        return self._coordinates.batch

    @abstractmethod
    def _engine(self) -> _core.Model:
        """The model as the core calls it."""

    @abstractmethod
    def _fingerprint(self) -> bytes:
        """A digest of the inputs, by which a checkpoint knows its model."""

    def _scenarios(self, z: Floats) -> Floats:
        return self._coordinates.from_standard(z)

    def _default_threads(self) -> int:
        return 1  # a Python function need not be safe to call from several threads

    def _loss_range(self) -> tuple[float, float]:
        """The least and the greatest loss that can occur, or bounds on them."""
        return -math.inf, math.inf

    def _exact_mean(self) -> float | None:
        """The expected loss, if it is known without simulation."""
        return None

    def _mean_doubt(self, estimate: _core.Estimate) -> str | None:
        """What the model itself can tell is wrong with an estimate of its mean."""
        return None


def digest(*arrays: Any) -> bytes:
    """SHA-256 of some arrays of numbers, the same on every machine."""
    hashed = hashlib.sha256()
    for array in arrays:
        values = np.ascontiguousarray([] if array is None else array, dtype="<f8")
        hashed.update(values.size.to_bytes(8, "little"))
        hashed.update(values.data)
    return hashed.digest()


def _as_losses(losses: Any, count: int, what: str) -> Floats:
    """Check that there is one number per scenario. The core checks that they are finite."""
    if not (type(losses) is np.ndarray and losses.dtype == np.float64):
        if losses is None:
            raise TypeError(f"{what} is None, where {count} numbers were expected")
        losses = as_floats(losses, what)
    if losses.shape != (count,):
        raise ValueError(
            f"{what} has shape {losses.shape}, but {count} scenarios need shape ({count},): "
            "one loss for each row"
        )
    return losses  # type: ignore[no-any-return]


class FunctionModel(Model):
    """A loss function of scenarios that are made from standard normal coordinates."""

    _stored: tuple[str, ...]  # the attributes in a pickle, less their underscore

    def __init__(self, loss: Loss, coordinates: Coordinates) -> None:
        if not callable(loss):
            raise TypeError(f"loss must be a function of an (n, d) array, not {loss!r:.60}")
        self._loss = loss
        self._coordinates = coordinates

    def _losses(self, z: Floats) -> Floats:
        count = len(z)
        return _as_losses(self._loss(self._scenarios(z)), count, "the loss function's result")

    def _engine(self) -> _core.Model:
        return _core.CallbackModel(self.dim, self._losses)

    def __repr__(self) -> str:
        name = getattr(self._loss, "__name__", type(self._loss).__name__)
        return f"{type(self).__name__}({name}, dim={self.dim})"

    def __getstate__(self) -> dict[str, Any]:
        # The factor goes along, so that a worker with another LAPACK gives the same bits.
        mean, factor = self._coordinates.mean, self._coordinates.factor
        state = {"version": 1, "dim": self.dim, "mean": mean, "factor": factor}
        return state | {name: getattr(self, f"_{name}") for name in self._stored}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, 1, type(self).__name__)
        self._coordinates = Coordinates(state["dim"], state["mean"], state["factor"])
        for name in self._stored:
            setattr(self, f"_{name}", state[name])


class GaussianModel(FunctionModel):
    """A loss of jointly normal variables.

    `loss` maps an (n, d) array of scenarios to n losses. The variables are independent standard
    normals unless `mean` or `cov` says otherwise. `cov` may be singular.
    """

    __module__ = "tailshift"
    _stored = ("loss", "digest")

    def __init__(
        self,
        loss: Loss,
        dim: int | None = None,
        *,
        mean: ArrayLike | None = None,
        cov: ArrayLike | None = None,
    ) -> None:
        super().__init__(loss, Coordinates.normal(dim, mean, cov))
        self._digest = digest(
            self.dim, self._coordinates.mean, None if cov is None else check_covariance(cov, "cov")
        )

    def _fingerprint(self) -> bytes:
        return self._digest


class CopulaModel(FunctionModel):
    """A loss of variables with any marginals, independent or joined by a Gaussian copula.

    `marginals` are frozen `scipy.stats` distributions. `correlation` is that of their normal
    scores: a matrix, or one number for every pair.
    """

    __module__ = "tailshift"
    _stored = ("loss", "marginals", "columns", "correlation")

    def __init__(
        self, loss: Loss, marginals: Iterable[Any], correlation: ArrayLike | None = None
    ) -> None:
        if not isinstance(marginals, Iterable):
            raise TypeError("marginals must be a list, with one distribution for each variable")
        self._marginals = list(marginals)
        size = len(self._marginals)
        if size == 0:
            raise ValueError("marginals is empty")
        # Variables that share a distribution object are transformed in one call.
        self._columns: list[list[int]] = []
        shared: dict[int, list[int]] = {}
        for i, marginal in enumerate(self._marginals):
            if id(marginal) not in shared:
                _check_marginal(marginal, f"marginals[{i}]")
                self._columns.append(shared.setdefault(id(marginal), []))
            shared[id(marginal)].append(i)

        self._correlation = factor = None
        if correlation is not None:
            if np.ndim(correlation) == 0:
                correlation = np.where(np.eye(size), 1, as_floats(correlation, "correlation"))
            self._correlation = check_correlation(correlation, "correlation")
            if len(self._correlation) != size:
                raise ValueError(
                    f"correlation has {len(self._correlation)} rows, but there are {size} marginals"
                )
            factor = principal_factor(self._correlation)
        super().__init__(loss, Coordinates(size, factor=factor))

    def _scenarios(self, z: Floats) -> Floats:
        scores = super()._scenarios(z)
        x = np.empty_like(scores)
        for columns in self._columns:
            x[:, columns] = _from_scores(self._marginals[columns[0]], scores[:, columns])
        return x

    def _most_per_call(self) -> int:
        return 2048  # SciPy's distributions are slow to call

    def _fingerprint(self) -> bytes:
        return digest(self.dim, self._correlation)


def _inverses(marginal: Any) -> tuple[Any, Any]:
    """SciPy's classic distributions and its newer ones spell these differently."""
    if hasattr(marginal, "icdf"):
        return marginal.icdf, marginal.iccdf
    return marginal.ppf, marginal.isf


def _check_marginal(marginal: Any, what: str) -> None:
    try:
        quartiles = np.array([inverse(0.25) for inverse in _inverses(marginal)], dtype=float)
    except (AttributeError, TypeError):
        raise TypeError(
            f"{what} is not a frozen scipy.stats distribution, such as scipy.stats.t(4)"
        ) from None
    if quartiles.shape != (2,) or not np.isfinite(quartiles).all():
        raise ValueError(f"{what} has invalid parameters, or describes more than one variable")


def _from_scores(marginal: Any, scores: Floats) -> Floats:
    """Each tail is inverted from its own end, since 1 - p would round its precision away."""
    from scipy.special import ndtr

    tail, upper = ndtr(-np.abs(scores)), scores > 0
    x = np.empty_like(tail)
    for inverse, own in zip(_inverses(marginal), (~upper, upper), strict=True):
        probabilities = np.maximum(tail[own], 1e-300)
        with np.errstate(all="ignore"):
            values = np.array(inverse(probabilities), dtype=float)
            # Some distributions do compute 1 - p, or overflow. They end where finite values do.
            for floor in (1e-100, 1e-30, 1e-15):
                if (lost := ~np.isfinite(values)).any():
                    values[lost] = inverse(np.maximum(probabilities[lost], floor))
        x[own] = values
    return x
