"""The map between the core's standard normal coordinates and a model's own."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arguments import whole
from .._base.arrays import Floats, as_floats
from .correlation import check_covariance, principal_factor, split_labels
from .labels import aligned, names_from, order_of, split_vector


@dataclass(frozen=True, eq=False)
class Coordinates:
    """x = mean + factor @ z, with the principal components first. None stands for 0 and I."""

    dim: int
    mean: Floats | None = None
    factor: Floats | None = None
    names: Sequence[Hashable] | None = None

    @classmethod
    def normal(cls, dim: int | None, mean: Any, cov: Any) -> tuple["Coordinates", Floats | None]:
        """From the arguments of `GaussianModel` and `Sampler`, with `cov` checked and aligned."""
        sizes = {} if dim is None else {"dim": whole(dim, "dim", 1, 100_000)}
        factor = cov_labels = None
        labels, mean = (None, mean) if hasattr(mean, "columns") else split_vector(mean)
        if mean is not None:
            mean = np.atleast_1d(as_floats(mean, "mean"))
            if mean.ndim != 1 or not mean.size or not np.isfinite(mean).all():
                raise ValueError("mean must be a vector of finite numbers")
            sizes["mean"] = len(mean)
        if cov is not None:
            matrix = split_labels(cov, "cov")
            cov_labels = matrix.labels
            cov = aligned(check_covariance(matrix, "cov"), cov_labels, "cov", labels, "mean")
            factor = principal_factor(cov)
            sizes["cov"] = len(factor)
        if not sizes:
            raise ValueError("give the number of variables: dim, or mean or cov")
        if len(set(sizes.values())) > 1:
            listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
            raise ValueError(f"the number of variables differs: {listed}")
        return cls(next(iter(sizes.values())), mean, factor, names_from(labels, cov_labels)), cov

    def with_another(self, name: Hashable) -> "Coordinates":
        """These, which have no mean, and then one more standard normal that is independent."""
        factor = self.factor
        if factor is not None:
            factor = np.pad(factor, (0, 1))
            factor[-1, -1] = 1
        return Coordinates(self.dim + 1, None, factor, (*self.labels, name))

    @property
    def variances(self) -> Floats:
        """Of the principal components."""
        return np.ones(self.dim) if self.factor is None else (self.factor**2).sum(axis=0)

    @property
    def batch(self) -> int:
        """Scenarios per call: few enough to stay in cache, enough to hide the cost of a call."""
        return min(max(16384 // self.dim, 512), 2048)

    @property
    def labels(self) -> Sequence[Hashable]:
        return range(self.dim) if self.names is None else self.names

    def from_standard(self, z: Floats) -> Floats:
        x = z if self.factor is None else z @ self.factor.T
        return x if self.mean is None else x + self.mean

    def standard_shift(self, shift: Any, what: str) -> list[float]:
        """The shift of z that moves x's mean by `shift`, or as near to it as x can go."""
        labels, shift = split_vector(shift)
        shift = as_floats(shift, what)
        if order := order_of(labels, what, self.names, "the model"):
            shift = shift[order]
        size = len(self.labels)
        if shift.shape not in ((), (size,)):
            raise ValueError(
                f"{what} must be a number or one for each of the model's {size} variables, "
                f"but its shape is {shift.shape}"
            )
        if not np.isfinite(shift).all():
            raise ValueError(f"{what} must be finite")
        shift = np.broadcast_to(shift, size)
        if self.factor is not None:
            # The factor's columns are orthogonal.
            shift = shift @ self.factor / np.where(self.variances > 0, self.variances, 1)
        return [float(entry) for entry in shift]
