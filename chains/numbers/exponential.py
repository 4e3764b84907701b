"""Exact arithmetic on quotients of sums of terms c·e^q, with c and q rational.

Such a number is a rational function of t = e^(1/scale). As t is transcendental, it is zero only
if its numerator is the zero polynomial, and ball arithmetic of growing precision finds its sign.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from flint import arb, ctx, fmpq, fmpq_mpoly_ctx

from chains.errors import TooLargeError

_RING = fmpq_mpoly_ctx.get(("t",), "lex")
_T, _ONE = _RING.gen(0), _RING.constant(1)
# A polynomial gcd costs memory in proportion to the degree. Past this, fractions stay unreduced.
_GCD_DEGREE = 50_000
# Adding fractions with unrelated exponents multiplies their numbers of terms.
_LONG_SUM = 20_000


def exp(power: fmpq) -> Any:
    """e^power, exactly."""
    if power == 0:
        return fmpq(1)
    monomial = _T ** abs(power.p)
    pair = (monomial, _ONE) if power > 0 else (_ONE, monomial)
    return Exponential(*pair, int(power.q))


def from_terms(top: list[tuple[fmpq, ...]], bottom: list[tuple[fmpq, ...]]) -> Any:
    """The inverse of `Exponential.terms`."""
    numerator, denominator = (sum((c * exp(q) for c, q in side), fmpq(0)) for side in (top, bottom))
    return numerator / denominator


def _quotient(top: Any, bottom: Any, scale: int) -> Any:
    if bottom.is_zero():
        raise ZeroDivisionError("division by zero")
    if top.is_zero():
        return fmpq(0)
    if len(top) == 1 or len(bottom) == 1 or _reduced_degree(top, bottom) <= _GCD_DEGREE:
        common = top.gcd(bottom)
    else:
        common = top.term_content().gcd(bottom.term_content())
    common = common * bottom.leading_coefficient()
    top, bottom = top / common, bottom / common
    lead = top.leading_coefficient()
    if len(top) == len(bottom) and top == bottom * lead:
        return lead
    return Exponential(top, bottom, scale)


def _reduced_degree(*polynomials: Any) -> int:
    indices = [p.deflation_index() for p in polynomials]
    stride = math.gcd(*(int(steps[0]) for steps, _ in indices))
    spans = (p.total_degree() - low[0] for p, (_, low) in zip(polynomials, indices, strict=True))
    return int(max(spans)) // stride


def _operator(formula: Callable[[Any, Any, Any, Any], tuple[Any, Any]]) -> Callable[..., Any]:
    """A method from a formula for (a/b) ∘ (c/d), once both are written in the same t."""

    def method(self: Exponential, other: object) -> Any:
        if isinstance(other, Exponential):
            scale = math.lcm(self.scale, other.scale)
            _require_small(self, other)
            return _quotient(*formula(*self._in_scale(scale), *other._in_scale(scale)), scale)
        if isinstance(other, int | fmpq):
            return _quotient(*formula(self.top, self.bottom, _RING.constant(other), _ONE), self.scale)
        return NotImplemented

    return method


def _require_small(a: Exponential, b: Exponential) -> None:
    if min(a.size, b.size) > 2 and (max(a.size, b.size) > _LONG_SUM or a.size * b.size > 100 * _LONG_SUM):
        raise TooLargeError(
            f"an exact sum of exponentials has grown to {max(a.size, b.size):,} terms. "
            "Give values with a small common denominator, such as integers, or weights as floats"
        )


def _sum(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    return (a + c, b) if b == d else (a * d + c * b, b * d)


class Exponential:
    """top(t) / bottom(t) with t = e^(1/scale). Results that are rational come back as `fmpq`."""

    __slots__ = ("bottom", "scale", "top")

    def __init__(self, top: Any, bottom: Any, scale: int) -> None:
        self.top, self.bottom, self.scale = top, bottom, scale

    @property
    def size(self) -> int:
        return len(self.top) + len(self.bottom)

    def _in_scale(self, scale: int) -> tuple[Any, Any]:
        if scale == self.scale:
            return self.top, self.bottom
        factor = [scale // self.scale]
        return self.top.inflate(factor), self.bottom.inflate(factor)

    __add__ = __radd__ = _operator(_sum)
    __sub__ = _operator(lambda a, b, c, d: _sum(a, b, -c, d))
    __rsub__ = _operator(lambda a, b, c, d: _sum(-a, b, c, d))
    __mul__ = __rmul__ = _operator(lambda a, b, c, d: (a * c, b * d))
    __truediv__ = _operator(lambda a, b, c, d: (a * d, b * c))
    __rtruediv__ = _operator(lambda a, b, c, d: (b * c, a * d))

    def __pow__(self, power: int) -> Any:
        top, bottom = (self.top, self.bottom) if power >= 0 else (self.bottom, self.top)
        return _quotient(top ** abs(power), bottom ** abs(power), self.scale)

    def __neg__(self) -> Exponential:
        return Exponential(-self.top, self.bottom, self.scale)

    def __abs__(self) -> Exponential:
        return self if self.ball() > 0 else -self

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int | fmpq):
            return False
        if not isinstance(other, Exponential):
            return NotImplemented
        scale = math.lcm(self.scale, other.scale)
        (a, b), (c, d) = self._in_scale(scale), other._in_scale(scale)
        return bool(a == c if b == d else a * d == c * b)

    def __lt__(self, other: object) -> bool:
        gap = self - other
        return bool((gap.ball() if isinstance(gap, Exponential) else gap) < 0)

    def __gt__(self, other: object) -> bool:
        return bool(other - self < 0)

    def __le__(self, other: object) -> bool:
        return not self > other

    def __ge__(self, other: object) -> bool:
        return not self < other

    def terms(self) -> tuple[list[tuple[fmpq, fmpq]], list[tuple[fmpq, fmpq]]]:
        """The pairs (c, q) of the numerator and the denominator, whose leading term is 1."""
        shift = self.bottom.total_degree()
        top, bottom = (
            [(c, fmpq(k - shift, self.scale)) for (k,), c in side.terms()] for side in (self.top, self.bottom)
        )
        return top, bottom

    def enclosure(self) -> arb:
        """An enclosure at the working precision."""
        top, bottom = (sum(c * arb(q).exp() for c, q in side) for side in self.terms())
        return top / bottom

    def ball(self) -> arb:
        """An enclosure with at least 64 correct bits, and so with a certain sign."""
        precision = 128
        while True:
            with ctx.workprec(precision):
                value = self.enclosure()
            if value.rel_accuracy_bits() >= 64:
                return value
            precision *= 2

    def __float__(self) -> float:
        return float(self.ball())

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.top.to_dict(), self.bottom.to_dict(), self.scale)

    def __repr__(self) -> str:
        top, bottom = (
            " + ".join(_term_text(c, q) for c, q in side).replace("+ -", "- ") for side in self.terms()
        )
        if bottom == "1":
            return top
        return f"{top}/({bottom})" if len(self.top) == 1 else f"({top})/({bottom})"


def _restore(top: dict[Any, fmpq], bottom: dict[Any, fmpq], scale: int) -> Exponential:
    return Exponential(_RING.from_dict(top), _RING.from_dict(bottom), scale)


def _term_text(coefficient: fmpq, power: fmpq) -> str:
    if power == 0:
        return str(coefficient)
    factor = "" if coefficient == 1 else "-" if coefficient == -1 else f"{coefficient}*"
    return f"{factor}exp({power})"
