"""Comparing one lazy draw with another, as Gumbel-max, exponential races and sorting by random keys do.

Each of these compares h(E₁/r₁) with h(E₂/r₂), for standard exponentials E and one monotone h. So it asks which
of two clocks with rates r₁ and r₂ rings first, and the order in which clocks ring has a known law.
"""

from __future__ import annotations

from functools import cache
from math import log
from typing import NamedTuple

from flint import arb, fmpq

from chains.numbers import scalars
from chains.numbers.scalars import ONE, ZERO
from chains.tracing.choosing.precision import exactly
from chains.tracing.choosing.transforms import Transform

MOST_CLOCKS = 12  # unless each is known to follow at most one other


class Clock(NamedTuple):
    dial: object  # stands for h. Only clocks with equal dials can race.
    rate: fmpq
    mirrored: bool  # whether its exponential is -log(1 - U), not -log U


def _exp(power: fmpq) -> fmpq:
    return exactly(scalars.narrowed(arb(power).exp()))[0]


def _log(value: fmpq) -> fmpq:
    return exactly(scalars.log(value))[0]


def clock_of(transforms: tuple[Transform, ...]) -> Clock:
    """Rewrite f(U) as a·core + b, where the core is e^(-pE), E^p or log E, and read the rate off that."""
    core, a, b, p, mirrored = "decay", ONE, ZERO, ONE, False
    for name, *parameter in transforms:
        if name == "add":
            b += parameter[0]
            continue
        if name == "scale":
            a, b = a * parameter[0], b * parameter[0]
            continue
        if core == "decay" and p == 1 and b == -a:
            a, b, mirrored = b, ZERO, not mirrored
        if name == "log" and core != "log" and a > 0 and not b:
            core, a, b, p = ("power", -p, _log(a), ONE) if core == "decay" else ("log", p, _log(a), ONE)
        elif name == "exp" and (core == "log" or (core == "power" and p == 1)):
            core, a, b, p = ("power", _exp(b), ZERO, a) if core == "log" else ("decay", _exp(b), ZERO, -a)
        elif name == "invert" and core != "log" and not b:
            a, p = 1 / a, -p
        else:
            return Clock(transforms, ONE, False)  # it can still race its like
    if core == "decay":
        return Clock((core, a, b, p > 0), 1 / abs(p), mirrored)
    if core == "log":
        return Clock((core, a), _exp(-b / a), mirrored)
    rate = abs(a) ** -int(p) if abs(p) == 1 else _exp(-_log(abs(a)) / p)
    return Clock((core, a > 0, b, p), rate, mirrored)


class Field:
    """The clocks that have raced in one step, and what is known of their order."""

    def __init__(self) -> None:
        self.rates: list[fmpq] = []
        self.earlier: list[int] = []  # for each clock, the set of those known to ring before it, as bits

    def enter(self, rate: fmpq) -> int:
        self.rates.append(rate)
        self.earlier.append(0)
        return len(self.rates) - 1

    def _with(self, first: int, second: int) -> list[int]:
        before = self.earlier[first] | 1 << first
        return [e | before if k == second or e >> second & 1 else e for k, e in enumerate(self.earlier)]

    def record(self, first: int, second: int) -> None:
        self.earlier = self._with(first, second)

    def chances(self, a: int, b: int) -> tuple[fmpq, fmpq] | None:
        """The chances that a rings before b and after it, or None if too much is known to work them out."""
        if self.earlier[b] >> a & 1 or self.earlier[a] >> b & 1:
            return (ONE, ZERO) if self.earlier[b] >> a & 1 else (ZERO, ONE)
        sooner, later = _chance(self.rates, self._with(a, b)), _chance(self.rates, self._with(b, a))
        return (
            None if sooner is None or later is None else (sooner / (sooner + later), later / (sooner + later))
        )


def _chance(rates: list[fmpq], earlier: list[int]) -> fmpq | None:
    """The chance that the clocks ring in an order that agrees with what is known."""
    clocks = range(len(rates))
    chains = {e | 1 << k for k, e in enumerate(earlier)}
    if all(e == 0 or e in chains for e in earlier):  # a forest: each clock need only beat those below it
        chance = ONE
        for k in clocks:
            chance *= rates[k] / sum((rates[j] for j in clocks if earlier[j] >> k & 1), rates[k])
        return chance
    if len(rates) > MOST_CLOCKS:
        return None

    @cache
    def rest(left: int) -> fmpq:
        waiting = [k for k in clocks if left >> k & 1]
        if len(waiting) < 2:
            return ONE
        ways = sum((rates[k] * rest(left & ~(1 << k)) for k in waiting if not earlier[k] & left), ZERO)
        return ways / sum((rates[k] for k in waiting), ZERO)

    return rest((1 << len(rates)) - 1)


def log_time(u: float, log_rate: float, mirrored: bool) -> float:
    """The logarithm of the time at which a clock rings, given its uniform draw."""
    return log(max(-log(1 - u if mirrored else u), 5e-324)) - log_rate
