"""Accumulators of weighted samples: an exact one, and a sketch in bounded memory."""

import threading
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import real, whole
from .._base.arrays import Floats
from .._base.warnings import warn
from .normalization import Normalization, Normalized, estimator_for, nu_at_any_level, resolve
from .ratios import ratios_doubt

Core = TypeVar("Core", _core.WeightedSample, _core.WeightedSketch)
Self = TypeVar("Self", bound="_Accumulator[Any]")


def _vector(numbers: ArrayLike, name: str) -> Floats:
    if np.ma.is_masked(numbers):
        raise ValueError(f"{name} has masked entries: leave those samples out")
    array = np.asarray(numbers)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be real numbers, not {array.dtype}")
    if array.ndim > 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    try:
        return np.ascontiguousarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must be an array or a list of real numbers: {error}") from None


class _Accumulator(Generic[Core]):
    _core_type: ClassVar[Any]

    def __init__(self, core: Core) -> None:
        self._core: Core = core
        self._lock = threading.RLock()  # the core runs without the GIL
        self._judged: tuple[int, str | None] = 0, None  # the doubt about the weights, at a count

    @property
    def count(self) -> int:
        """The number of samples added, those of weight zero included.

        Returns
        -------
        int

        Examples
        --------
        >>> sample = ts.WeightedSample()
        >>> sample.add([10, 20, 30, 40])
        >>> sample.count
        4
        """
        with self._lock:
            return self._core.count

    def add(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        """Add samples. A call that raises an error changes nothing.

        Parameters
        ----------
        values : array_like
            Finite numbers.
        weights : array_like, optional
            A finite weight of 0 or more for each value. The default is 1.

        Returns
        -------
        None

        Examples
        --------
        >>> sample = ts.WeightedSample()
        >>> sample.add([10, 20], weights=[1.5, 0.5])
        >>> sample.quantile(0.7)
        10.0
        """
        values = _vector(values, "values")
        weights = None if weights is None else _vector(weights, "weights")
        with self._lock:
            self._core.add(values, weights)

    def merge(self: Self, other: Self) -> None:
        """Add the samples of another accumulator, which stays as it is.

        Parameters
        ----------
        other : WeightedSample or WeightedSketch
            It must be of the same class, and a sketch must have the same settings.

        Returns
        -------
        None

        Examples
        --------
        >>> sample = ts.WeightedSample()
        >>> sample.add([10, 20, 30, 40])
        >>> other = ts.WeightedSample()
        >>> other.add([50])
        >>> sample.merge(other)
        >>> sample.quantile(0.5)
        30.0
        """
        if not isinstance(other, _Accumulator) or other._core_type is not self._core_type:
            raise TypeError(f"cannot merge a {type(other).__name__} into a {type(self).__name__}")
        # A fixed order keeps a.merge(b) and b.merge(a) from waiting for each other.
        first, second = sorted((self._lock, other._lock), key=id)
        with first, second:
            self._core.merge(other._core)

    def quantile(
        self, alpha: float, estimator: str | None = "right", normalization: Normalization = None
    ) -> float:
        """Give the lower quantile: the smallest value y whose `cdf` is at least alpha.

        Parameters
        ----------
        alpha : float
            The level, read as the decimal that was typed: 0.9 is exactly 9/10.
        estimator : {"right", "left", "self_normalized", None}, optional
            "right" and "left" read the weights as likelihood ratios, add up those on that side,
            and divide by the count. They warn if the weights cannot be such ratios. None picks
            the one for the level's tail. "self_normalized" takes weights on any scale.
        normalization : None, str, LIL, OrderStatistic or callable, optional
            A rule that keeps the answer on the lower side of a gap in the distribution: "lil",
            "order_statistic", one of those classes, or a function from the count n to the
            divisor nu(n). The default divides by n.

        Returns
        -------
        float
            One of the values added, or for a sketch a number within its bound of that.

        Raises
        ------
        ValueError
            If the estimator has no finite answer at this level.

        Examples
        --------
        >>> sample = ts.WeightedSample()
        >>> sample.add([1000, 3000, 9000], weights=[26, 11, 2])  # counts
        >>> sample.quantile(0.9, estimator="self_normalized")
        3000.0
        """
        estimator = estimator_for(estimator, alpha)
        with self._lock:
            normalized = self._resolve(alpha, estimator, normalization)
            value = self._core.quantile(float(alpha), _core.Estimator[estimator], normalized.nu)
        self._warn(normalized.warning, self._weights_doubt(estimator, normalization))
        return value

    def level(
        self, alpha: float, estimator: str | None = "right", normalization: Normalization = None
    ) -> float:
        """Give the level that is in effect when `quantile` is called with these arguments.

        Parameters
        ----------
        alpha : float
            The level, read as the decimal that was typed: 0.9 is exactly 9/10.
        estimator : {"right", "left", "self_normalized", None}, optional
            As for `quantile`.
        normalization : None, str, LIL, OrderStatistic or callable, optional
            As for `quantile`.

        Returns
        -------
        float
            The level at which the estimator gives the same answer with no normalization.

        Examples
        --------
        >>> sample = ts.WeightedSample()
        >>> sample.add(np.arange(10_000))
        >>> round(sample.level(0.9, normalization="lil"), 3)
        0.893
        """
        with self._lock:
            return self._resolve(alpha, estimator_for(estimator, alpha), normalization).level

    def cdf(
        self,
        y: float,
        estimator: str | None = "right",
        normalization: Normalization = None,
        *,
        alpha: float | None = None,
    ) -> float:
        """Evaluate the distribution function that `quantile` inverts.

        Parameters
        ----------
        y : float
            The value at which to evaluate it.
        estimator : {"right", "left", "self_normalized", None}, optional
            "right" and "left" read the weights as likelihood ratios, add up those on that side,
            and divide by the count. They warn if the weights cannot be such ratios. None picks
            the one for the level's tail. "self_normalized" takes weights on any scale.
        normalization : None, str, LIL, OrderStatistic or callable, optional
            A rule that keeps the answer on the lower side of a gap in the distribution: "lil",
            "order_statistic", one of those classes, or a function from the count n to the
            divisor nu(n). The default divides by n.
        alpha : float, optional
            The level, which `LIL` and `OrderStatistic` depend on.

        Returns
        -------
        float
            The estimate of P(value <= y). It is not clipped to [0, 1].

        Examples
        --------
        >>> sample = ts.WeightedSample()
        >>> sample.add([10, 20, 30, 40])
        >>> sample.cdf(30)
        0.75
        """
        y = real(y, "y")
        estimator = estimator_for(estimator, 0.5 if alpha is None else alpha)
        with self._lock:
            if alpha is None:
                nu = nu_at_any_level(normalization, self._core.count)
            else:
                nu = self._resolve(alpha, estimator, normalization).nu
            value = self._core.distribution(y, _core.Estimator[estimator], nu)
        self._warn(self._weights_doubt(estimator, normalization))
        return value

    def to_bytes(self) -> bytes:
        """Give the whole state, to store or to send to another process.

        Returns
        -------
        bytes
            They have a version and a checksum, and are the same on every machine.

        Examples
        --------
        >>> sample = ts.WeightedSample()
        >>> sample.add([10, 20, 30, 40])
        >>> ts.WeightedSample.from_bytes(sample.to_bytes()).count
        4
        """
        with self._lock:
            return self._core.to_bytes()

    @classmethod
    def from_bytes(cls: type[Self], data: bytes | bytearray | memoryview) -> Self:
        """Make an accumulator from what `to_bytes` gave.

        Parameters
        ----------
        data : bytes-like
            The state of an accumulator of this class.

        Returns
        -------
        WeightedSample or WeightedSketch

        Raises
        ------
        ValueError
            If the bytes are damaged, or come from a newer release.

        Examples
        --------
        >>> sample = ts.WeightedSample()
        >>> sample.add([10, 20, 30, 40])
        >>> ts.WeightedSample.from_bytes(sample.to_bytes()).quantile(0.5)
        20.0
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"from_bytes needs bytes, not {type(data).__name__}")
        accumulator = cls.__new__(cls)
        _Accumulator.__init__(accumulator, cls._core_type.from_bytes(bytes(data)))
        return accumulator

    def __reduce__(self) -> tuple[Any, tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.count} samples>"

    def _resolve(self, alpha: float, estimator: str, normalization: Normalization) -> Normalized:
        return resolve(
            normalization,
            estimator=estimator,
            alpha=float(alpha),
            n=self._core.count,
            event_variance=lambda: self._core.event_variance(alpha, _core.Estimator[estimator]),
            weight_variance=self._core.weight_variance,
            unweighted=self._core.unweighted,
        )

    def _doubt(self) -> str | None:
        return None

    def _weights_doubt(self, estimator: str, normalization: Normalization) -> str | None:
        # A function nu(n) may itself put the weights on their scale.
        if estimator == "self_normalized" or callable(normalization):
            return None
        with self._lock:
            core = self._core
            if self._judged[0] != core.count and not core.unweighted():
                if isinstance(core, _core.WeightedSample):
                    doubt = ratios_doubt(core.count, core.weights())
                else:
                    doubt = ratios_doubt(core.count, *core.weights_and_hefts())
                self._judged = core.count, doubt
            return self._judged[1]

    def _warn(self, *doubts: str | None) -> None:
        for message in filter(None, (*doubts, self._doubt())):
            warn(message)


class WeightedSample(_Accumulator[_core.WeightedSample]):
    """Collects weighted samples in chunks, and gives their exact quantiles.

    It keeps every sample, at 16 bytes each, and answers in linear time. For more samples than fit
    in memory, use `WeightedSketch`. Threads may share one.

    Examples
    --------
    >>> z = np.random.default_rng(1).normal(3, 1, 100_000)  # shifted toward the tail
    >>> sample = ts.WeightedSample()
    >>> sample.add(z, weights=np.exp(4.5 - 3 * z))  # the likelihood ratios
    >>> round(sample.quantile(0.999), 1)
    3.1
    """

    __module__ = "tailshift"
    _core_type = _core.WeightedSample

    def __init__(self) -> None:
        super().__init__(_core.WeightedSample())


class WeightedSketch(_Accumulator[_core.WeightedSketch]):
    """Collects weighted samples in bounded memory, and gives their quantiles to a stated error.

    Its methods are those of `WeightedSample`. The same samples give the same sketch, in any order
    and however they were split and merged.

    Parameters
    ----------
    relative_error : float, optional
        A quantile is within this share of its distance from the nearest anchor.
    anchors : array_like, optional
        The default, zero, makes that a plain relative error. For values such as 1e9 + N(0, 1),
        pass ``anchors=[1e9]``.
    max_bins : int, optional
        A sketch that needs more bins than this, of about 85 bytes each, doubles its `error_bound`
        until it fits. Its answers then warn.

    Examples
    --------
    >>> sketch = ts.WeightedSketch()
    >>> sketch.add(np.arange(1, 100_001))
    >>> round(sketch.quantile(0.99), -2)
    99000.0
    """

    __module__ = "tailshift"
    _core_type = _core.WeightedSketch

    def __init__(
        self,
        relative_error: float = 1e-4,
        *,
        anchors: ArrayLike = (0.0,),
        max_bins: int = _core.WeightedSketch.default_max_bins,
    ) -> None:
        max_bins = whole(max_bins, "max_bins", 1, 10**9)
        settings = real(relative_error, "relative_error"), _vector(anchors, "anchors").tolist()
        super().__init__(_core.WeightedSketch(*settings, max_bins))

    @property
    def relative_error(self) -> float:
        """The error that was asked for.

        Returns
        -------
        float

        Examples
        --------
        >>> sketch = ts.WeightedSketch(0.01)
        >>> sketch.relative_error
        0.01
        """
        return self._core.relative_error

    @property
    def anchors(self) -> tuple[float, ...]:
        """The points from which distances are measured, in increasing order.

        Returns
        -------
        tuple of float

        Examples
        --------
        >>> sketch = ts.WeightedSketch(anchors=[100, 0])
        >>> sketch.anchors
        (0.0, 100.0)
        """
        return tuple(self._core.anchors)

    @property
    def max_bins(self) -> int:
        """The number of bins past which the sketch widens its cells.

        Returns
        -------
        int

        Examples
        --------
        >>> sketch = ts.WeightedSketch(max_bins=50_000)
        >>> sketch.max_bins
        50000
        """
        return self._core.max_bins

    @property
    def error_bound(self) -> float:
        """The relative error that holds now. It is at most `relative_error` until the bins run out.

        Returns
        -------
        float

        Examples
        --------
        >>> sketch = ts.WeightedSketch(0.01)
        >>> sketch.error_bound <= 0.01
        True
        """
        with self._lock:
            return self._core.error_bound

    def _doubt(self) -> str | None:
        if self.error_bound <= self.relative_error:
            return None
        return (
            f"the sketch ran out of bins, so its relative error is up to {self.error_bound:.2g}, "
            f"not {self.relative_error}: raise max_bins from {self.max_bins}"
        )
