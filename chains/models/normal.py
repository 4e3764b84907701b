"""The standard bivariate normal law."""

import itertools

from chains.errors import InputError, whole_number
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.simulation import Random, safe_exp
from chains.space import Product
from chains.weights import Weights, boltzmann


def _log_density(x: Number, y: Number, rho: Number) -> Number:
    return -(x * x - 2 * rho * x * y + y * y) / (2 * (1 - rho * rho))


class BivariateNormal:
    """`width` is the half-width of the random walk's uniform steps."""

    def __init__(self, correlation: Number, *, width: float = 1.5) -> None:
        self.correlation = scalars.read_exactly(correlation, "correlation")
        if not -1 < self.correlation < 1:
            raise InputError(f"correlation must lie strictly between -1 and 1; got {correlation}")
        self.width, self._rho = width, float(self.correlation)

    def lattice(self, spacing: Number, reach: int) -> Weights:
        """The target on the points (i, j)·spacing, for i and j from -reach to reach."""
        unit = scalars.read(spacing, "spacing")
        grid = Product([range(-whole_number(reach, "reach"), reach + 1)] * 2)
        return boltzmann({(i, j): _log_density(i * unit, j * unit, self.correlation) for i, j in grid}, 1)

    # The lattice's counterpart of a uniform step in a square.
    STEPS = tuple(itertools.product((-1, 0, 1), repeat=2))

    def step(self, x: tuple[float, float], rng: Random) -> tuple[float, float]:
        """Random-walk Metropolis on the plane."""
        y = (x[0] + self.width * (2 * rng.random() - 1), x[1] + self.width * (2 * rng.random() - 1))
        return y if rng.random() < safe_exp(_log_density(*y, self._rho) - _log_density(*x, self._rho)) else x
