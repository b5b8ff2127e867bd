"""Floating-point numbers with a separate 64-bit exponent, which neither overflow nor underflow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isep.numerics.series import Floats, Ints

MAX_CONVOLVED = 5000
"""The length of the longest series that is worth convolving. One product takes a third of a second."""

_EXPONENT_OF_ZERO = -(2**60)
"""The exponent of 0. It is below every other exponent, and the sum of two still fits in 64 bits."""
_MAX_SHIFT = 2200
"""A shift of the exponent that takes any float out of range, as floats span 2^−1074 to 2^1024."""


@dataclass(frozen=True, slots=True)
class Wide:
    """An array of the numbers mantissa × 2^exponent, with elementwise arithmetic."""

    mantissa: Floats
    exponent: Ints

    @staticmethod
    def of(values: ArrayLike, exponent: Ints | int = 0) -> "Wide":
        """Return `values` × 2^exponent as an array of numbers with a separate 64-bit exponent."""
        mantissa, more = np.frexp(values)
        return Wide(mantissa, np.where(mantissa == 0, _EXPONENT_OF_ZERO, more.astype(np.int64) + exponent))

    @staticmethod
    def exp(logs: Floats) -> "Wide":
        """Return exp(`logs`) with a separate 64-bit exponent, even where a float would over- or underflow."""
        exponent = np.round(logs / np.log(2)).astype(np.int64)
        return Wide.of(np.exp(logs - exponent * np.log(2)), exponent)

    def __getitem__(self, index: Any) -> "Wide":
        return Wide(self.mantissa[index], self.exponent[index])

    def __setitem__(self, index: Any, value: "Wide") -> None:
        self.mantissa[index], self.exponent[index] = value.mantissa, value.exponent

    def __add__(self, other: "Wide") -> "Wide":
        top = np.maximum(self.exponent, other.exponent)
        return Wide.of(self.floats(top) + other.floats(top), top)

    def __mul__(self, other: "Wide") -> "Wide":
        return Wide.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: "Wide") -> "Wide":
        return Wide.of(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def sum(self) -> "Wide":
        top = self.exponent.max()
        return Wide.of(self.floats(top).sum(), top)

    def floats(self, unit: Ints | int = 0) -> Floats:
        """Return the numbers divided by 2^unit, as ordinary floats."""
        shift = np.minimum(np.maximum(self.exponent - unit, -_MAX_SHIFT), _MAX_SHIFT)
        return np.ldexp(self.mantissa, shift.astype(np.int32))

    def convolve(self, other: "Wide") -> "Wide":
        """Return the product of two power series of equal length, truncated to that length."""
        result = Wide.of(np.zeros(len(self.mantissa)))
        for k in range(len(self.mantissa)):
            products = Wide(
                self.mantissa[: k + 1] * other.mantissa[k::-1], self.exponent[: k + 1] + other.exponent[k::-1]
            )
            result[k] = products.sum()
        return result

    def convolution_power(self, count: int) -> "Wide":
        """Return this power series raised to the power `count` ≥ 0, truncated to its length."""
        if count <= 1:
            return self if count else Wide.of(np.eye(1, len(self.mantissa))[0])
        half = self.convolution_power(count // 2)
        square = half.convolve(half)
        return square.convolve(self) if count % 2 else square
