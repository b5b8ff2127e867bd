"""Numbers with a float's digits and an exponent of their own, so that nothing overflows or underflows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isep.numerics.series import Floats, Ints

MAX_CONVOLVED = 5000
"""The longest series that is worth convolving: a product of two takes a third of a second."""

_OF_ZERO = -(2**60)
_BEYOND_FLOATS = 2200


@dataclass(frozen=True, slots=True)
class Wide:
    """An array of the numbers mantissa × 2^exponent."""

    mantissa: Floats
    exponent: Ints

    @staticmethod
    def of(values: ArrayLike, exponent: Ints | int = 0) -> "Wide":
        mantissa, more = np.frexp(values)
        return Wide(mantissa, np.where(mantissa == 0, _OF_ZERO, more.astype(np.int64) + exponent))

    @staticmethod
    def exp(logs: Floats) -> "Wide":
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
        """The numbers as multiples of 2^unit."""
        shift = np.minimum(np.maximum(self.exponent - unit, -_BEYOND_FLOATS), _BEYOND_FLOATS)
        return np.ldexp(self.mantissa, shift.astype(np.int32))

    def convolve(self, other: "Wide") -> "Wide":
        """The product of two power series of one length, up to that length."""
        result = Wide.of(np.zeros(len(self.mantissa)))
        for k in range(len(self.mantissa)):
            products = Wide(
                self.mantissa[: k + 1] * other.mantissa[k::-1], self.exponent[: k + 1] + other.exponent[k::-1]
            )
            result[k] = products.sum()
        return result

    def convolution_power(self, count: int) -> "Wide":
        if count <= 1:
            return self if count else Wide.of(np.eye(1, len(self.mantissa))[0])
        half = self.convolution_power(count // 2)
        square = half.convolve(half)
        return square.convolve(self) if count % 2 else square
