"""Numbers with free symbols. `==` means equal for all values, and `<` less for all values."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, reduce
from typing import Any

import sympy
from flint import fmpq

from chains.errors import InputError, UndecidedError, brief
from chains.numbers.exponential import Exponential, exp

_assumed_positive: ContextVar[tuple[Any, ...]] = ContextVar("assumed_positive", default=())


def to_sympy(value: Any) -> Any:
    if isinstance(value, Symbolic):
        return value.expression
    if isinstance(value, Exponential):
        top, bottom = (
            sympy.Add(*(to_sympy(c) * sympy.exp(to_sympy(q)) for c, q in side)) for side in value.terms()
        )
        return top / bottom
    return sympy.Rational(int(value.numerator), int(value.denominator))


def from_sympy(expression: Any) -> Any:
    """The simplest kind of number that holds the expression exactly."""
    if expression.is_Rational:
        return fmpq(int(expression.p), int(expression.q))
    if expression.free_symbols:
        return Symbolic(expression)
    if expression.has(sympy.Float):
        return float(expression)
    value = _as_exponential(expression)
    return Symbolic(expression) if value is None else value


def _as_exponential(expression: Any) -> Any:
    if expression.is_Rational:
        return from_sympy(expression)
    base, power = expression.as_base_exp()
    if base is sympy.E and power.is_Rational:
        return exp(from_sympy(power))
    if expression.is_Pow and power.is_Integer:
        value = _as_exponential(base)
        return None if value is None else value ** int(power)
    if expression.is_Add or expression.is_Mul:
        parts = [_as_exponential(part) for part in expression.args]
        if all(part is not None for part in parts):
            return reduce(operator.add if expression.is_Add else operator.mul, parts)
    return None


@contextmanager
def assuming(inequalities: Iterable[Any]) -> Iterator[None]:
    """Let comparisons use strict inequalities such as `a < b` inside a `with` block."""
    gaps = []
    for inequality in inequalities:
        if inequality is sympy.true:
            continue
        if not isinstance(inequality, sympy.StrictLessThan | sympy.StrictGreaterThan):
            raise InputError(f"assume: expected a strict SymPy inequality such as a < b, got {inequality}")
        gaps.append(inequality.gts - inequality.lts)
    chained: list[Any] = [sum(some) for k in (1, 2, 3) for some in itertools.combinations(gaps, k)]
    if any(gap.is_nonpositive for gap in chained):
        raise InputError("assume: the inequalities contradict each other")
    exponentiated = [sympy.exp(sympy.expand(gap)) - 1 for gap in chained]
    token = _assumed_positive.set((*chained, *exponentiated))
    try:
        yield
    finally:
        _assumed_positive.reset(token)


@lru_cache(maxsize=4096)
def _is_zero(expression: Any) -> bool:
    top = sympy.expand(sympy.together(expression).as_numer_denom()[0])
    if top == 0:
        return True
    symbols = sorted(top.free_symbols, key=str)
    for trial in range(1, 7):
        point = {s: _trial_value(s, trial, k) for k, s in enumerate(symbols)}
        try:
            if top.subs(point).evalf(15, strict=True).is_zero is False:
                return False
        except sympy.PrecisionExhausted:
            continue
    if sympy.simplify(top) == 0:
        return True
    raise UndecidedError(f"cannot decide whether {brief(expression)} is zero; simplify it or use numbers")


def _trial_value(symbol: Any, trial: int, position: int) -> Any:
    """A value that the symbol may take. Nonzero at one such point shows nonzero as a function."""
    prime = sympy.prime(40 + trial + (-1) ** trial * (position % 37))
    value = sympy.Integer(prime) if symbol.is_integer else sympy.Rational(prime, 7**trial + 3)
    value = 2 * value if symbol.is_even else value
    return -value if symbol.is_nonpositive else value


def _plain_sign(expression: Any) -> int | None:
    """The sign that follows from the symbols' own declarations."""
    if expression.is_positive:
        return 1
    if expression.is_negative:
        return -1
    expression = _without_exponentials(sympy.expand_power_exp(sympy.expand(expression)))
    sign = 1
    for side in sympy.cancel(expression).as_numer_denom():
        side = sympy.expand(side)
        if not (side.is_positive or side.is_negative):
            side = sympy.factor(side)
        if side.is_negative:
            sign = -sign
        elif not side.is_positive:
            return None
    return sign


def _without_exponentials(expression: Any) -> Any:
    """Write e^(c·m), m > 0, as a power of 1 + s with s > 0, so that coefficients show the sign."""
    powers: dict[Any, list[tuple[Any, Any]]] = {}
    for term in expression.atoms(sympy.exp):
        coefficient, rest = term.args[0].as_coeff_Mul(rational=True)
        if rest.free_symbols and rest.is_positive:
            powers.setdefault(rest, []).append((term, coefficient))
    replacements: dict[Any, Any] = {}
    for terms in powers.values():
        unit = sympy.Rational(math.gcd(*(c.p for _, c in terms)), math.lcm(*(c.q for _, c in terms)))
        base = 1 + sympy.Dummy(positive=True)
        replacements |= {term: base ** (c / unit) for term, c in terms}
    return expression.xreplace(replacements)


def sign_of(expression: Any) -> int | None:
    """-1, 0 or 1 if that is the sign for all values of the symbols; otherwise None."""
    if _is_zero(expression):
        return 0
    for positive in (1, *_assumed_positive.get()):
        sign = _plain_sign(sympy.cancel(expression / positive))
        if sign is not None:
            return sign
    return None


def _operator(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def method(self: Symbolic, other: object) -> Any:
        if isinstance(other, float):
            raise InputError(f"the float {other} meets the symbolic {self}; write it as a Fraction")
        return from_sympy(sympy.cancel(operation(self.expression, to_sympy(other))))

    return method


class Symbolic:
    """A SymPy expression with the same operators as the other exact numbers."""

    __slots__ = ("expression",)

    def __init__(self, expression: Any) -> None:
        self.expression = expression

    __add__ = __radd__ = _operator(operator.add)
    __sub__ = _operator(operator.sub)
    __rsub__ = _operator(lambda a, b: b - a)
    __mul__ = __rmul__ = _operator(operator.mul)
    __truediv__ = _operator(operator.truediv)
    __rtruediv__ = _operator(lambda a, b: b / a)
    __pow__ = _operator(operator.pow)

    def __neg__(self) -> Symbolic:
        return Symbolic(-self.expression)

    def __abs__(self) -> Any:
        sign = sign_of(self.expression)
        return Symbolic(sympy.Abs(self.expression)) if sign is None else self * sign

    def __eq__(self, other: object) -> bool:
        return _is_zero(self.expression - to_sympy(other))

    def _compare(self, other: object) -> int:
        theirs = to_sympy(other)
        sign = sign_of(self.expression - theirs)
        if sign is None:
            raise UndecidedError(
                f"cannot decide min({theirs}, {self}): it depends on the symbols. Declare them with "
                f"positive=True, and say which is smaller, as in assume=[{self} < {theirs}]"
            )
        return sign

    def __lt__(self, other: object) -> bool:
        return self._compare(other) < 0

    def __gt__(self, other: object) -> bool:
        return self._compare(other) > 0

    def __le__(self, other: object) -> bool:
        return self._compare(other) <= 0

    def __ge__(self, other: object) -> bool:
        return self._compare(other) >= 0

    def __float__(self) -> float:
        if self.expression.free_symbols:
            raise InputError(f"{self} has free symbols and so no float value; substitute numbers first")
        return float(self.expression)

    def __repr__(self) -> str:
        return str(self.expression)
