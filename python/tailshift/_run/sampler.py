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
    """Hands out scenarios of normal variables, and takes their losses back.

    Use it when your own program must drive the loop, as when it prices scenarios on a grid of its
    own. For the same seed it gives the result of `estimate` on a `GaussianModel`. It can be pickled
    between any two calls.

    Parameters
    ----------
    dim : int, optional
        The number of variables. It can be left out if `mean` or `cov` is given.
    mean : array_like, mapping or Series, optional
        The means of the variables, 0 by default. Its keys become the variables' labels.
    cov : array_like, optional
        Their covariance matrix. By default they are independent, with a variance of 1. If it has
        labels, it is matched to `mean` by label.
    alpha : float or sequence of float, optional
        The levels to tune for, all served by one run. Below 0.5 means the left tail. The default
        is 0.999.
    threshold : float, optional
        In place of `alpha`, a loss. The run is tuned for the probability of its rarer side.
    samples : int, optional
        The most evaluations of the model, tuning included. The default is 100,000, or ten million
        with a tolerance.
    rtol, atol : float, optional
        Stop once the half-width of every interval is within the larger of `atol` and `rtol` times
        the estimate.
    seed : int, optional
        The same seed gives the same result. By default a fresh one is drawn.
    method : Adaptive, Crude, Static or RobbinsMonro, optional
        How scenarios are drawn. The default, ``Adaptive()``, needs no settings.
    confidence : float, optional
        The confidence of every interval.

    Examples
    --------
    >>> sampler = ts.Sampler(dim=2, samples=5000, seed=1)
    >>> while not sampler.done:
    ...     scenarios = sampler.ask()
    ...     sampler.tell(scenarios.sum(axis=1))
    >>> print(f"{sampler.result().quantile(0.999):.0f}")
    4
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
        """Whether the budget is used up or the tolerance is met, so that `result` is ready.

        Returns
        -------
        bool

        Examples
        --------
        >>> sampler = ts.Sampler(dim=2, samples=5000, seed=1)
        >>> sampler.done
        False
        """
        with self._lock:
            return self._run.done

    @property
    def samples(self) -> int:
        """The number of losses told so far.

        Returns
        -------
        int

        Examples
        --------
        >>> sampler = ts.Sampler(dim=2, samples=5000, seed=1)
        >>> while not sampler.done:
        ...     scenarios = sampler.ask()
        ...     sampler.tell(scenarios.sum(axis=1))
        >>> sampler.samples
        5000
        """
        with self._lock:
            return self._run.used

    def ask(self) -> Floats:
        """Give the next scenarios to price. Asking again before `tell` repeats them.

        Returns
        -------
        numpy.ndarray
            An (n, d) array with one scenario in each row. The sampler chooses n.

        Examples
        --------
        >>> sampler = ts.Sampler(dim=2, samples=5000, seed=1)
        >>> sampler.ask().shape[1]
        2
        """
        with self._lock:
            return self._coordinates.from_standard(self._run.ask())

    def tell(self, losses: ArrayLike, *, omit_not_finite: bool = False) -> None:
        """Take the losses of the scenarios last asked for. A refused call changes nothing.

        Parameters
        ----------
        losses : array_like
            One loss for each scenario, in their order.
        omit_not_finite : bool, optional
            By default a NaN or infinite loss is refused. True leaves such scenarios out as
            `estimate` does, for as long as their probability is negligible against the tail's.

        Returns
        -------
        None

        Raises
        ------
        ValueError
            If the losses are out of turn, of the wrong number, or refused as not finite.

        Examples
        --------
        >>> sampler = ts.Sampler(dim=2, samples=5000, seed=1)
        >>> scenarios = sampler.ask()
        >>> sampler.tell(scenarios.sum(axis=1))
        >>> sampler.samples == len(scenarios)
        True
        """
        if losses is None:
            raise TypeError("losses is None, where one number for each scenario was expected")
        checked = as_floats(losses, "losses")
        if checked.ndim != 1:
            raise ValueError(f"losses has shape {checked.shape}: give one loss for each row")
        with self._lock, naming_variables(self._coordinates):
            self._run.tell(checked, bool(omit_not_finite))

    def result(self) -> Result:
        """Give the result of the finished run.

        Returns
        -------
        Result

        Raises
        ------
        ValueError
            If the run is not done, or the scenarios that it left out could matter.

        Examples
        --------
        >>> sampler = ts.Sampler(dim=2, samples=5000, seed=1)
        >>> while not sampler.done:
        ...     scenarios = sampler.ask()
        ...     sampler.tell(scenarios.sum(axis=1))
        >>> sampler.result().samples
        5000
        """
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
