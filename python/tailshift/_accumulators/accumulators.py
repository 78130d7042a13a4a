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
        """The number of samples added, those of weight zero included."""
        with self._lock:
            return self._core.count

    def add(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        """Add finite values with weights of 0 or more (default 1). An error changes nothing."""
        values = _vector(values, "values")
        weights = None if weights is None else _vector(weights, "weights")
        with self._lock:
            self._core.add(values, weights)

    def merge(self: Self, other: Self) -> None:
        """Add the samples of another accumulator of the same kind and settings."""
        if not isinstance(other, _Accumulator) or other._core_type is not self._core_type:
            raise TypeError(f"cannot merge a {type(other).__name__} into a {type(self).__name__}")
        # A fixed order keeps a.merge(b) and b.merge(a) from waiting for each other.
        first, second = sorted((self._lock, other._lock), key=id)
        with first, second:
            self._core.merge(other._core)

    def quantile(
        self, alpha: float, estimator: str | None = "right", normalization: Normalization = None
    ) -> float:
        """The lower quantile inf{y : F(y) >= alpha}, with alpha read as the decimal typed.

        "right" and "left" read the weights as likelihood ratios and divide by the count, and None
        picks the one for alpha's tail. "self_normalized" takes weights on any scale.
        Raises ValueError if the estimator has no finite answer.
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
        """The level that is in effect when `quantile` is called with these arguments."""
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
        """The distribution function that `quantile` inverts. It is not clipped to [0, 1].

        `LIL` and `OrderStatistic` depend on the level, so they need `alpha`.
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
        """The state, in a versioned format with a checksum that is the same on every machine."""
        with self._lock:
            return self._core.to_bytes()

    @classmethod
    def from_bytes(cls: type[Self], data: bytes | bytearray | memoryview) -> Self:
        """Read what `to_bytes` wrote. Damaged bytes raise ValueError."""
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
    """Keeps every sample, at 16 bytes each, and answers exactly in linear time."""

    __module__ = "tailshift"
    _core_type = _core.WeightedSample

    def __init__(self) -> None:
        super().__init__(_core.WeightedSample())


class WeightedSketch(_Accumulator[_core.WeightedSketch]):
    """Answers in bounded memory, to within `relative_error` times the distance to an anchor.

    The default anchor, zero, makes that a plain relative error. For values such as
    1e9 + N(0, 1), pass `anchors=[1e9]`. A sketch that needs more than `max_bins` bins, of about
    85 bytes each, doubles its `error_bound` until it fits, and its answers then warn.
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
        """The error that was asked for."""
        return self._core.relative_error

    @property
    def anchors(self) -> tuple[float, ...]:
        """The points from which distances are measured, in increasing order."""
        return tuple(self._core.anchors)

    @property
    def max_bins(self) -> int:
        """The number of bins past which the sketch widens its cells."""
        return self._core.max_bins

    @property
    def error_bound(self) -> float:
        """The relative error that holds now: at most `relative_error` until the bins run out."""
        with self._lock:
            return self._core.error_bound

    def _doubt(self) -> str | None:
        if self.error_bound <= self.relative_error:
            return None
        return (
            f"the sketch ran out of bins, so its relative error is up to {self.error_bound:.2g}, "
            f"not {self.relative_error}: raise max_bins from {self.max_bins}"
        )
