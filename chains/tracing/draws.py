"""The distributions that both kinds of generator offer, in terms of the dice."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from flint import fmpq

from chains.numbers.scalars import ZERO
from chains.tracing.dice import Dice
from chains.tracing.lazy import Lazy, exactly, uniform

_log = math.log  # bound here, as `math.log` is replaced while tracing


def _weights(dice: Dice, values: Iterable[Any]) -> tuple[list[fmpq], bool]:
    pairs = [exactly(value) for value in values]
    if any(type(w) is float or w < 0 for w, _ in pairs):
        dice.refuse("a choice with a negative or non-finite weight")
    dice.rounding = max(dice.rounding, *(2 * error for _, error in pairs))
    return [w for w, _ in pairs], any(error for _, error in pairs)


def weighted(dice: Dice, values: Iterable[Any], outcomes: Sequence[Any]) -> int:
    weights, inexact = _weights(dice, values)
    if not any(weights):
        raise ValueError("Total of weights must be greater than zero")
    return dice.weighted(weights, inexact, outcomes)


def distinct(dice: Dice, size: int, count: int, values: Sequence[Any] | None = None) -> list[int]:
    """`count` different positions in random order: uniform, or each in proportion to its weight."""
    left = list(range(size))
    if values is None:
        return [left.pop(dice.pick(len(left), tuple(left))) for _ in range(count)]
    return [left.pop(weighted(dice, [values[k] for k in left], tuple(left))) for _ in range(count)]


def shuffled(dice: Dice, items: list[Any]) -> list[int]:
    """The positions of the items in random order.

    The items are sorted first. That leaves the law as it is, and makes a list that is shuffled in
    place at every call behave the same way each time, whatever order the last call left it in.
    """
    left = list(range(len(items)))
    with suppress(TypeError, ValueError):
        if not any(isinstance(item, Lazy) for item in items):
            left = sorted(left, key=items.__getitem__)
    return [left.pop(dice.pick(len(left), [items[k] for k in left])) for _ in items]


def shuffle(dice: Dice, sequence: Any) -> None:
    items = list(sequence)
    for k, position in enumerate(shuffled(dice, items)):
        sequence[k] = items[position]


def binomial(dice: Dice, trials: int, chance: Any) -> int:
    if trials < 0 or not 0 <= chance <= 1:
        raise ValueError("binomial needs n >= 0 and 0 <= p <= 1")
    if trials >= min(dice.most_outcomes, 1000):
        dice.refuse(f"a binomial draw of {trials:,} trials")
    (p,), inexact = _weights(dice, [chance])
    weights = [math.comb(trials, k) * p**k * (1 - p) ** (trials - k) + ZERO for k in range(trials + 1)]
    return dice.weighted(weights, inexact, range(trials + 1))


def exponential(dice: Dice, numpy: bool = False) -> Any:
    u = uniform(dice, numpy)
    return -(u.log() if isinstance(u, Lazy) else _log(u))


def geometric(dice: Dice, chance: Any) -> int:
    if not 0 < chance <= 1:
        raise ValueError("geometric needs 0 < p <= 1")
    trials = 1
    while not uniform(dice) < chance:
        trials += 1
    return trials
