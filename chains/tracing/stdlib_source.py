"""A `random.Random` that draws from the dice. Methods not written here are Python's own, on top of these."""

import itertools
import random
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from chains.tracing import draws
from chains.tracing.dice import Dice
from chains.tracing.lazy import uniform

_FOLLOWED = {"randrange", "randint", "choice", "uniform"}


class TracedRandom(random.Random):
    def __init__(self, dice: Dice) -> None:
        self.dice, self.gauss_next = dice, None

    def random(self) -> Any:
        return uniform(self.dice)

    def _randbelow(self, count: int) -> int:
        return self.dice.pick(count)

    def getrandbits(self, k: int) -> int:
        return self.dice.pick(1 << k)

    def choices(
        self, population: Any, weights: Any = None, *, cum_weights: Any = None, k: int = 1
    ) -> list[Any]:
        if cum_weights is not None:
            if weights is not None:
                raise TypeError("Cannot specify both weights and cumulative weights")
            weights = [b - a for a, b in itertools.pairwise([0, *cum_weights])]
        if weights is None:
            return [self.choice(population) for _ in range(k)]
        weights = list(weights)
        if len(weights) != len(population):
            raise ValueError("The number of weights does not match the population")
        return [population[draws.weighted(self.dice, weights, population)] for _ in range(k)]

    def sample(self, population: Any, k: int, *, counts: Any = None) -> list[Any]:
        if not isinstance(population, Sequence):
            raise TypeError("Population must be a sequence")
        if counts is not None:
            population = [x for x, count in zip(population, counts, strict=True) for _ in range(count)]
        if not 0 <= k <= len(population):
            raise ValueError("Sample larger than population or is negative")
        return [population[j] for j in draws.distinct(self.dice, len(population), k)]

    def shuffle(self, x: Any) -> None:
        draws.shuffle(self.dice, x)

    def expovariate(self, lambd: float = 1.0) -> Any:
        return draws.exponential(self.dice) / lambd

    def binomialvariate(self, n: int = 1, p: float = 0.5) -> int:
        return draws.binomial(self.dice, n, p)


def refusal(name: str) -> Callable[..., NoReturn]:
    def refuse(self: Any, *_: object, **__: object) -> NoReturn:
        dice: Dice = self.dice
        dice.refuse(f"unsupported draw: {name}")

    return refuse


def refuse_the_rest(subclass: type, base: type, followed: set[str]) -> None:
    """Make every other public method refuse by name, so that none can draw behind our back."""
    for name in dir(base):
        if not name.startswith("_") and name not in vars(subclass) and name not in followed:
            setattr(
                subclass, name, refusal(name) if callable(getattr(base, name)) else property(refusal(name))
            )


refuse_the_rest(TracedRandom, random.Random, {*_FOLLOWED, "VERSION"})
