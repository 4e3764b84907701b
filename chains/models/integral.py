"""Plain Monte Carlo integration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from chains.errors import whole_number
from chains.numbers.grouping import Floats
from chains.simulation import generator


@dataclass(frozen=True)
class Integral:
    """∫ f over [low, high], for an f that takes NumPy arrays."""

    f: Callable[[Any], Any]
    low: float
    high: float

    def _integrate(self, g: Callable[[Any], Any]) -> float:
        from scipy.integrate import quad

        return float(quad(g, self.low, self.high, limit=200)[0])

    def value(self) -> float:
        """By quadrature."""
        return self._integrate(self.f)

    def variance(self, draws: int) -> float:
        """The variance of the estimate from this many draws."""
        width = self.high - self.low
        mean = self.value() / width
        return width * self._integrate(lambda x: (self.f(x) - mean) ** 2) / whole_number(draws, "draws", 1)

    def estimates(self, draws: int, *, runs: int = 1, seed: int = 0) -> Floats:
        """(high - low) times the mean of f at uniform points, for each of several runs."""
        rng, count = generator("numpy", seed), whole_number(draws, "draws", 1)
        means = [
            np.mean(self.f(rng.uniform(self.low, self.high, count)))
            for _ in range(whole_number(runs, "runs", 1))
        ]
        return np.asarray(np.array(means) * (self.high - self.low))
