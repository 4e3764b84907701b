"""A uniform draw that has no value yet, and monotone functions of it.

Comparing f(U) with t is comparing U with f⁻¹(t), which splits U's interval in two. Anything that
needs the value itself is refused by name.
"""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from math import exp, expm1, inf, isfinite, log
from typing import Any, NoReturn

import numpy as np
from flint import fmpq

from chains.numbers.scalars import ONE, ZERO, to_float
from chains.tracing.dice import Dice, Interval

EPSILON = 2.0**-52
_SHORT = 1 << 16
# A threshold is exact, or else an infinite float.
Threshold = Any
Inverse = Callable[[Threshold], Threshold]


def exactly(value: Any) -> tuple[Threshold, float]:
    """A number's exact value and its relative rounding error. A float as short as 0.5 or 0.375 has none."""
    if isinstance(value, float | np.floating):
        if not isfinite(value):
            return float(value), 0.0
        top, bottom = value.as_integer_ratio()
        if bottom <= _SHORT and abs(top) <= _SHORT:
            return fmpq(top, bottom), 0.0
        if top.bit_length() <= 24:  # a float32, even if it was widened since
            return fmpq(top, bottom), 2.0**-23 if bottom > 1 else 0.0
        return fmpq(top, bottom), EPSILON
    if isinstance(value, numbers.Rational):
        return fmpq(int(value.numerator), int(value.denominator)), 0.0
    return exactly(float(value))


def _unlog(t: Threshold) -> Threshold:
    power = to_float(t)
    if power == -inf or power > 700:
        return ZERO if power < 0 else inf
    if abs(power) < 0.5:
        return 1 + exactly(expm1(power))[0]  # keeps the digits of a tiny upper part
    return exactly(max(exp(power), 1e-320))[0]


def _unexp(t: Threshold) -> Threshold:
    value = to_float(t)
    return exactly(log(value))[0] if value > 0 else -inf


def _is_scalar(value: object) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, np.ndarray | complex)


class Lazy:
    """f(U), held as U's interval and the inverses that undo f, outermost first."""

    __slots__ = ("error", "interval", "inverses", "numpy", "rising")

    def __init__(
        self,
        interval: Interval,
        numpy: bool = False,
        inverses: tuple[Inverse, ...] = (),
        rising: bool = True,
        error: float = 0.0,
    ) -> None:
        self.interval, self.inverses, self.rising, self.error = interval, inverses, rising, error
        self.numpy = numpy  # whether the real value would be a NumPy scalar

    def _refuse(self, what: str) -> NoReturn:
        self.interval.dice.refuse(f"unsupported use of a uniform draw: {what}")

    def _then(self, inverse: Inverse, rising: bool = True, error: float = 0.0) -> Lazy:
        inverses = (inverse, *self.inverses)
        return Lazy(self.interval, self.numpy, inverses, self.rising == rising, max(self.error, error))

    def _number(self, other: Any, use: str) -> tuple[Threshold, float]:
        if isinstance(other, Lazy):
            self._refuse(f"{use} two draws")
        return exactly(other)

    def _compare(self, other: Any, less: bool) -> Any:
        if other is self:  # `searchsorted` asks this
            return False
        dice, plain = self.interval.dice, type(other) is float and not (self.inverses or self.numpy)
        if plain and (known := dice.below_float(self.interval, other)) is not None:
            return known == less
        dice.last_split = None
        if type(other) is not float and not _is_scalar(other):
            return _elementwise(np.less if less else np.greater, self, other)
        cut, error = self._number(other, "comparing")
        if type(cut) is float and cut != cut:
            answer = False
        else:
            for inverse in self.inverses:
                cut = inverse(cut)
            if type(cut) is float:
                below = cut > 0
            else:
                error = max(error, self.error)
                if error:
                    size = abs(to_float(cut))
                    error = (
                        error * (min(size, abs(to_float(1 - cut))) if _unlog in self.inverses else size)
                        + 5e-324
                    )
                below = dice.below(self.interval, cut, error)
                if plain and dice.last_split is not None and dice.last_split[0][::2] == (ZERO, ONE):
                    dice.float_splits[other] = dice.last_split
            answer = (below == self.rising) == less
        return np.bool_(answer) if self.numpy or isinstance(other, np.generic) else answer

    def __lt__(self, other: Any) -> Any:
        return self._compare(other, True)

    def __gt__(self, other: Any) -> Any:
        return self._compare(other, False)

    # Equality has chance zero.
    def __le__(self, other: Any) -> Any:
        return other is self or self._compare(other, True)

    def __ge__(self, other: Any) -> Any:
        return other is self or self._compare(other, False)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Lazy) and other is not self and not self.interval.dice.finished:
            self._refuse("comparing two draws")
        return other is self

    def __bool__(self) -> bool:
        return True

    def __add__(self, other: Any) -> Any:
        if not _is_scalar(other):
            return _elementwise(np.add, self, other)
        shift, error = self._number(other, "adding")
        if type(shift) is float:
            return shift
        return self._then(lambda t: t if type(t) is float else t - shift, True, error)

    def _scaled(self, factor: fmpq, error: float) -> Lazy:
        sign = 1 if factor > 0 else -1
        return self._then(lambda t: t * sign if type(t) is float else t / factor, sign > 0, error)

    def __mul__(self, other: Any) -> Any:
        if not _is_scalar(other):
            return _elementwise(np.multiply, self, other)
        factor, error = self._number(other, "multiplying")
        if type(factor) is float or factor == 0:
            return float(factor) if self > 0 else -float(factor)
        return self._scaled(factor, error)

    def __truediv__(self, other: Any) -> Any:
        if not _is_scalar(other):
            return _elementwise(np.true_divide, self, other)
        divisor, error = self._number(other, "dividing")
        return self * (1 / divisor) if type(divisor) is float else self._scaled(1 / divisor, error)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Lazy:
        return self._then(operator.neg, False)

    def __pos__(self) -> Lazy:
        return self

    def __sub__(self, other: Any) -> Any:
        return -(-self + other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1 * other

    def __abs__(self) -> Lazy:
        return self if self > 0 else -self

    def __pow__(self, other: Any) -> Any:
        power, _ = self._number(other, "a power of")
        if type(power) is float or (power.q != 1 and self < 0):
            self._refuse(f"the power {other}")
        if power == 0:
            return 1.0
        if self < 0:
            return (-self) ** other * (-1) ** int(power.p % 2)
        if power == -1:
            return self._then(
                lambda t: inf if not to_float(t) > 0 else ZERO if type(t) is float else 1 / t, False
            )
        return (self.log() * other).exp()

    def __rpow__(self, base: Any) -> Any:
        return (self * log(base)).exp() if base != 1 else 1.0

    # NumPy calls these by name on the entries of an array of draws.

    def log(self) -> Lazy:
        if self < 0:
            self._refuse("the logarithm of a negative value")
        return self._then(_unlog, True, EPSILON)

    def exp(self) -> Lazy:
        return self._then(_unexp, True, EPSILON)

    def log1p(self) -> Any:
        return (self + 1).log()

    def expm1(self) -> Any:
        return self.exp() - 1

    def log2(self) -> Any:
        return self.log() / log(2)

    def log10(self) -> Any:
        return self.log() / log(10)

    def sqrt(self) -> Any:
        return self**0.5

    def item(self) -> Lazy:
        return Lazy(self.interval, False, self.inverses, self.rising, self.error)

    def __floor__(self) -> int:
        if self < 0:
            return -1 - (-self).__floor__()
        low, high = 0, 1
        while not self < high:
            low, high = high, 2 * high
            if high > 1 << 80:
                self._refuse("rounding a value that has no bound")
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self < middle else (middle, high)
        return low

    def __ceil__(self) -> int:
        return self.__floor__() + 1

    def __int__(self) -> int:
        whole = self.__floor__()
        return whole + (whole < 0)

    __trunc__ = __int__

    def __round__(self, digits: int | None = None) -> Any:
        return (self + 0.5).__floor__() if digits is None else round(self * 10**digits) / 10**digits

    def __floordiv__(self, other: Any) -> float:
        return float((self / other).__floor__())

    def __mod__(self, other: Any) -> Any:
        return self - int(self // other) * other

    def __float__(self) -> NoReturn:
        self._refuse("taking its value as a float")

    def __hash__(self) -> NoReturn:
        self._refuse("keeping it in a state or as a key")

    def __repr__(self) -> str:
        return "<uniform draw>"

    def __format__(self, _: str) -> NoReturn:
        self._refuse("formatting it as text")

    def __str__(self) -> NoReturn:
        self._refuse("formatting it as text")

    def __copy__(self) -> Lazy:
        return self

    def __deepcopy__(self, _: object) -> Lazy:
        return self

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc in (np.isfinite, np.isnan, np.isinf):
            return np.bool_(ufunc is np.isfinite)
        if method != "__call__" or options or ufunc not in _UFUNCS:
            self._refuse(f"numpy.{ufunc.__name__}")
        return _elementwise(ufunc, *inputs)


_UFUNCS = {
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.minimum, np.maximum),
    *(np.add, np.subtract, np.multiply, np.true_divide, np.floor_divide, np.remainder, np.power),
    *(np.negative, np.positive, np.absolute, np.floor, np.ceil, np.trunc),
    *(np.log, np.log1p, np.log2, np.log10, np.exp, np.expm1, np.sqrt),
}


def _elementwise(ufunc: Any, *inputs: Any) -> Any:
    """Apply a ufunc through NumPy's object loops, which call the methods above."""
    dtypes = [np.asarray(value).dtype for value in inputs]
    coarse = max((float(np.finfo(d).eps) for d in dtypes if d.kind == "f" and d.itemsize < 8), default=0.0)
    arrays = []
    for value in inputs:
        if isinstance(value, Lazy):
            value = Lazy(value.interval, True, value.inverses, value.rising, max(value.error, coarse))
        arrays.append(np.asarray(value).astype(object))
    result = ufunc(*arrays)
    return np.float64(result) if type(result) is int else result


def uniform(dice: Dice, numpy: bool = False) -> Any:
    """A fresh uniform draw on (0, 1): lazy, or in playback a real float."""
    drawn = dice.interval()
    return Lazy(drawn, numpy) if isinstance(drawn, Interval) else drawn
