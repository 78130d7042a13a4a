"""The sampling loop, turned inside out for engines that price their own scenarios."""

import threading
from typing import Any

from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Floats, as_floats
from .._base.stored import check_version
from .._models.coordinates import Coordinates
from .._results.result import Result
from .._results.variables import naming_variables
from .methods import Adaptive, Method
from .settings import Levels, default_levels, make_settings


class Sampler:
    """Hands out scenarios of normal variables and takes their losses back.

    The variables are given as for `GaussianModel`, and the other keywords as for `estimate`, whose
    result this repeats for the same seed. It can be pickled between any two calls.
    """

    __module__ = "tailshift"

    def __init__(
        self,
        dim: int | None = None,
        *,
        mean: ArrayLike | None = None,
        cov: ArrayLike | None = None,
        alpha: Levels = None,
        threshold: float | None = None,
        samples: int | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int | None = None,
        method: Method | None = None,
        confidence: float = 0.95,
    ) -> None:
        self._coordinates, _ = Coordinates.normal(dim, mean, cov)
        settings = make_settings(
            self._coordinates,
            alpha=default_levels(alpha, threshold),
            threshold=threshold,
            samples=samples,
            rtol=rtol,
            atol=atol,
            seed=seed,
            method=method,
            confidence=confidence,
        )
        settings.most_per_call = self._coordinates.batch
        self._run = _core.Sampler(settings)
        self._method = repr(method or Adaptive())
        self._lock = threading.Lock()

    @property
    def done(self) -> bool:
        with self._lock:
            return self._run.done

    @property
    def samples(self) -> int:
        """The number of losses told so far."""
        with self._lock:
            return self._run.used

    def ask(self) -> Floats:
        """The next scenarios, as an (n, d) array. Asking again before `tell` repeats them."""
        with self._lock:
            return self._coordinates.from_standard(self._run.ask())

    def tell(self, losses: ArrayLike, *, omit_not_finite: bool = False) -> None:
        """Take the n losses of the scenarios last asked for. A refused call changes nothing."""
        if losses is None:
            raise TypeError("losses is None, where one number for each scenario was expected")
        checked = as_floats(losses, "losses")
        if checked.ndim != 1:
            raise ValueError(f"losses has shape {checked.shape}: give one loss for each row")
        with self._lock, naming_variables(self._coordinates):
            self._run.tell(checked, bool(omit_not_finite))

    def result(self) -> Result:
        with self._lock, naming_variables(self._coordinates):
            if not self._run.done:
                raise ValueError("the run is not done: ask and tell until `done` is true")
            self._run.check_omissions()
        return Result(self._run, self._coordinates, self._method, [], 1)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            run = self._run.to_bytes()
        return {"version": 2, "run": run, "method": self._method} | vars(self._coordinates)

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, 2, "Sampler")
        self._run = _core.Sampler.from_bytes(state["run"])
        self._coordinates = Coordinates(
            self._run.settings.dim, state["mean"], state["factor"], state.get("names")
        )
        self._method = state["method"]
        self._lock = threading.Lock()
