"""A normal density on the line, multiplied by positive factors."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from chains.errors import whole_number
from chains.simulation import Random
from chains.sizes import admit

Factor = Callable[[float], float]
RIPPLES: tuple[Factor, ...] = (lambda x: 1 + math.sin(3 * x) ** 2, lambda x: 1 + math.cos(5 * x) ** 4)


def _bell(x: float) -> float:
    return math.exp(-x * x / 2)


class WavyNormal:
    """The density ∝ e^(-x²/2) times the factors, by default (1 + sin²3x)(1 + cos⁴5x)."""

    def __init__(self, factors: Sequence[Factor] = RIPPLES) -> None:
        self.factors = tuple(factors)

    def mass(self, low: float = -40, high: float = 40) -> float:
        """The integral of the unnormalised density, by quadrature."""
        from scipy.integrate import quad

        return float(
            quad(lambda x: math.prod(f(x) for f in (*self.factors, _bell)), low, high, limit=2000)[0]
        )

    def lattice(self, spacing: float, reach: int) -> list[dict[int, Fraction]]:
        """The factors at the points k·spacing, for k from -reach to reach, rounded to fractions of 3 digits."""
        admit(2 * whole_number(reach, "reach") + 1, "states", "the lattice")
        points = range(-reach, reach + 1)
        return [{k: Fraction(f"{f(k * spacing):.3g}") for k in points} for f in (*self.factors, _bell)]

    def step(self, x: float, rng: Random) -> float:
        """The slice sampler. The bell's slice is an interval, in which a point is redrawn until the rest agree."""
        levels = [rng.random() * f(x) for f in self.factors]
        half = math.sqrt(x * x - 2 * math.log(1 - rng.random()))
        while True:
            y: float = half * (2 * rng.random() - 1)
            if all(f(y) >= level for f, level in zip(self.factors, levels, strict=True)):
                return y
