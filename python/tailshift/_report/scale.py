"""An axis of an SVG plot: its range, its ticks and their labels."""

import math

import numpy as np

from .._base.arrays import Floats

_UNITS = {0: "", 1: "k", 2: "M", 3: "bn", 4: "tn"}


class Scale:
    def __init__(self, values: Floats, log: bool) -> None:
        self._log = log
        low, high = (float(end) for end in self._warp(np.array([values.min(), values.max()])))
        size = max(abs(low), abs(high))
        margin = 0.04 * (high - low) if high - low > 1e-13 * size else 0.1 * size or 1
        self._low, self._high = low - margin, high + margin

    def _warp(self, values: Floats) -> Floats:
        return np.log10(values) if self._log else values

    def place(self, values: Floats, start: float, end: float) -> Floats:
        return start + (end - start) * ((self._warp(values) - self._low) / (self._high - self._low))

    def ticks(self) -> tuple[Floats, list[str]]:
        if not self._log:
            return _even_ticks(self._low, self._high)
        powers = range(math.ceil(self._low), math.floor(self._high) + 1)
        if self._high - self._low < 1:
            return _even_ticks(10**self._low, 10**self._high)
        if len(powers) > 2:
            marks = [(1, power) for power in powers[:: -(-len(powers) // 7)]]
        else:
            marks = [
                (digit, power)
                for power in range(powers.start - 1, powers.stop)
                for digit in (1, 2, 5)
                if self._low <= power + math.log10(digit) <= self._high
            ]
        return np.array([d * 10.0**p for d, p in marks]), [_short(d, p) for d, p in marks]


def _short(digit: int, power: int) -> str:
    if 0 <= power < 3 * len(_UNITS):
        return f"{digit * 10 ** (power % 3)}{_UNITS[power // 3]}"
    return f"{digit * 10.0**power:g}" if -3 < power < 0 else f"{digit}e{power}"


def _even_ticks(low: float, high: float) -> tuple[Floats, list[str]]:
    rough = (high - low) / 6
    power = math.floor(math.log10(rough))
    multiple = next((m for m in (1, 2, 5) if m * 10.0**power >= rough), None)
    if multiple is None:
        multiple, power = 1, power + 1
    step = multiple * 10.0**power
    ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=np.float64)
    lead = math.floor(math.log10(np.abs(ticks).max()))
    if not -4 < lead < 3 * len(_UNITS):
        return ticks, [f"{tick:.{max(lead - power, 0)}e}" if tick else "0" for tick in ticks]
    unit = max(lead // 3, 0)
    style = f".{max(3 * unit - power, 0)}f"
    return ticks, [f"{t / 1000**unit:{style}}{_UNITS[unit]}" if t else "0" for t in ticks]
