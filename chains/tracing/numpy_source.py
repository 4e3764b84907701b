"""A NumPy Generator that draws from the dice, and the older `numpy.random` functions on top of it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from chains.tracing import draws
from chains.tracing.dice import Dice
from chains.tracing.lazy import Lazy, uniform
from chains.tracing.stdlib_source import refuse_the_rest


def _filled(draw: Callable[..., Any], size: Any, dtype: Any, *parameters: Any) -> Any:
    """One draw, or an array of them with the parameters broadcast as NumPy does."""
    if size is None and all(isinstance(p, Lazy) or np.ndim(p) == 0 for p in parameters):
        return draw(*parameters)
    shape = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else np.empty(size, bool).shape
    columns = [np.broadcast_to(p, shape).flat for p in parameters]
    values = [draw(*(column[k] for column in columns)) for k in range(math.prod(shape))]
    lazy = any(isinstance(value, Lazy) for value in values)
    return np.fromiter(values, object if lazy else dtype, len(values)).reshape(shape)


def _require_chances(p: Any, count: int) -> None:
    chances = np.asarray(p, dtype=float)
    if chances.shape != (count,):
        raise ValueError("a and p must have same size")
    slack = 3.5e-4 if getattr(p, "dtype", None) == np.float32 else 1.5e-8  # as NumPy allows
    if not (chances >= 0).all() or not abs(chances.sum() - 1) <= slack:
        raise ValueError("probabilities must be non-negative and sum to 1")


class TracedGenerator(np.random.Generator):
    def __init__(self, dice: Dice) -> None:
        self.hidden = np.random.PCG64(0)
        super().__init__(self.hidden)
        self.dice = dice

    def __repr__(self) -> str:
        return "<traced Generator>"

    __str__ = __repr__

    def random(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        if out is not None:
            self.dice.refuse("unsupported draw: random(out=...)")
        return uniform(self.dice) if size is None else _filled(lambda: uniform(self.dice, True), size, dtype)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return _filled(
            lambda a, b: uniform(self.dice, size is not None) * (b - a) + a, size, float, low, high
        )

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return _filled(lambda mean: draws.exponential(self.dice, size is not None) * mean, size, float, scale)

    def standard_exponential(self, size: Any = None, dtype: Any = float, method: str = "zig") -> Any:  # type: ignore[override]
        return self.exponential(1.0, size)

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64, endpoint: bool = False
    ) -> Any:
        if high is None:
            low, high = 0, low
        if size is None and type(low) is type(high) is int and dtype is np.int64 and low < high + endpoint:
            outcomes = range(low, high + endpoint)
            return np.int64(low + self.dice.pick(outcomes.stop - low, outcomes))

        def draw(first: Any, last: Any) -> Any:
            first, end = int(first), int(last) + endpoint
            if end <= first:
                raise ValueError("low >= high")
            return first + self.dice.pick(end - first, range(first, end))

        drawn = _filled(draw, size, dtype, low, high)
        return drawn if isinstance(drawn, np.ndarray) or dtype is int else np.dtype(dtype).type(drawn)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return _filled(lambda trials, chance: draws.binomial(self.dice, int(trials), chance), size, int, n, p)

    def geometric(self, p: Any, size: Any = None) -> Any:
        return _filled(lambda chance: draws.geometric(self.dice, chance), size, int, p)

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        if size is not None or np.ndim(n) or np.ndim(pvals) != 1 or abs(sum(pvals) - 1) > 1e-12:
            self.dice.refuse("unsupported draw: multinomial, other than one draw with chances that sum to 1")
        picks = [draws.weighted(self.dice, pvals, range(len(pvals))) for _ in range(n)]
        return np.bincount(np.array(picks, dtype=int), minlength=len(pvals))

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        items = np.asarray(a)
        count = int(items) if items.ndim == 0 else items.shape[axis]
        if count <= 0:
            raise ValueError("a cannot be empty")
        if p is not None:
            _require_chances(p, count)
        outcomes = items.tolist() if items.ndim == 1 else range(count)
        if replace or size is None:
            positions = _filled(
                lambda: (
                    self.dice.pick(count, outcomes) if p is None else draws.weighted(self.dice, p, outcomes)
                ),
                size,
                int,
            )
        else:
            if not shuffle or count > self.dice.most_outcomes:
                self.dice.refuse("unsupported draw: choice without replacement, unshuffled or from too many")
            if np.prod(size) > count:
                raise ValueError("Cannot take a larger sample than population when replace is False")
            positions = np.array(draws.distinct(self.dice, count, int(np.prod(size)), p), int).reshape(size)
        return positions if items.ndim == 0 else items.take(positions, axis=axis)

    def permutation(self, x: Any, axis: int = 0) -> Any:
        items = np.arange(x) if isinstance(x, int | np.integer) else np.asarray(x)
        return items.take(draws.shuffled(self.dice, np.moveaxis(items, axis, 0).tolist()), axis=axis)

    def shuffle(self, x: Any, axis: int = 0) -> None:
        if isinstance(x, np.ndarray):
            x[...] = self.permutation(x, axis)
        else:
            draws.shuffle(self.dice, x)


refuse_the_rest(TracedGenerator, np.random.Generator, set())


def legacy_functions(rng: TracedGenerator) -> dict[str, Callable[..., Any]]:
    """The functions of `numpy.random` that can be followed."""

    def randint(low: Any, high: Any = None, size: Any = None, dtype: Any = int) -> Any:
        return rng.integers(low, high, size, dtype)

    same = (
        "random",
        "uniform",
        "exponential",
        "standard_exponential",
        "binomial",
        "geometric",
        "multinomial",
    )
    return {
        **{name: getattr(rng, name) for name in (*same, "choice", "permutation", "shuffle")},
        **dict.fromkeys(("random_sample", "ranf", "sample"), rng.random),
        "rand": lambda *shape: rng.random(shape or None),
        "randint": randint,
    }
