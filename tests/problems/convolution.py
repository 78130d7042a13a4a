"""Exact loss distributions and contributions of one-factor books whose losses are whole numbers."""

from typing import Any

import numpy as np
from scipy import special


class Exact:
    """A convolution given the factor, by Fourier transform, and then quadrature over the factor.

    `losses` and `chances` are obligors x states, from the best state to default. A row with a
    `count` stands for that many obligors.
    """

    def __init__(
        self, losses: Any, chances: Any, loading: float, count: Any = 1, nodes: int = 121
    ) -> None:
        losses = np.asarray(losses).round().astype(int)
        count = np.broadcast_to(count, len(losses))[:, None]
        least, most = (int(count[:, 0] @ ends) for ends in (losses.min(1), losses.max(1)))
        size = (most - least + 1) | 1  # odd, so that no obligor's transform is 0
        self.losses = least + np.arange(size)
        angles = -2j * np.pi * np.arange(size // 2 + 1) / size
        waves = np.exp(losses[:, :, None] * angles)
        below = np.cumsum(np.asarray(chances, float)[:, ::-1], axis=1)[:, ::-1]
        thresholds = special.ndtri(np.minimum(below[:, 1:], 1))
        z = np.linspace(-8, 7, nodes)
        whole, parts = 0, 0
        for point, weight in zip(z, special.softmax(-z * z / 2), strict=True):
            worse = special.ndtr((thresholds - loading * point) / np.sqrt(1 - loading**2))
            given = -np.diff(worse, prepend=1, append=0)[:, None, :]
            own = (given @ waves)[:, 0]
            product = weight * np.prod(own if count.max() == 1 else own**count, axis=0)
            whole += product
            parts += ((given * losses[:, None, :]) @ waves)[:, 0] * (count * product / own)
        shift = np.exp(-least * angles)
        self.mass = np.fft.irfft(whole * shift, size)
        self.joint = np.fft.irfft(parts * shift, size)  # E[the row's loss; the total is this]

    @classmethod
    def of_defaults(cls, sizes: Any, pd: Any, loading: float, **rest: Any) -> "Exact":
        sizes, pd = np.broadcast_arrays(sizes, pd)
        return cls(np.c_[0 * sizes, sizes], np.c_[1 - pd, pd], loading, **rest)

    def tail_probability(self, loss: float) -> float:
        return float(self.mass[self.losses > loss].sum())

    def quantile(self, alpha: float) -> int:
        return int(self.losses[np.argmax(np.cumsum(self.mass) >= alpha)])

    def expected_shortfall(self, alpha: float) -> float:
        return float(self.contributions(alpha).sum())

    def contributions(self, alpha: float, measure: str = "expected_shortfall") -> Any:
        at = self.losses == (quantile := self.quantile(alpha))
        at_quantile = self.joint[:, at][:, 0] / self.mass[at]
        if measure == "quantile":
            return at_quantile
        beyond = self.losses > quantile if alpha >= 0.5 else self.losses < quantile
        p = min(alpha, 1 - alpha)
        return (self.joint[:, beyond].sum(axis=1) + (p - self.mass[beyond].sum()) * at_quantile) / p
