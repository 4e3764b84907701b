"""Points in the unit disc, no two of them within a distance of each other."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from chains.errors import InputError, whole_number
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.simulation import Random, uniform_index
from chains.sizes import admit

Point = tuple[float, float]
_MOST_TRIES = 1_000_000


def _in_disc(rng: Random) -> Point:
    radius, angle = math.sqrt(rng.random()), 2 * math.pi * rng.random()
    return radius * math.cos(angle), radius * math.sin(angle)


class HardDiscs:
    def __init__(self, points: int, distance: Number) -> None:
        self.points = whole_number(points, "points", 1)
        self.distance = scalars.read_exactly(distance, "distance")

    def lattice(self, resolution: int) -> dict[tuple[tuple[int, int], ...], int]:
        """The flat target on a grid, where the site (i, j) is the point (i, j) / resolution."""
        admit((2 * whole_number(resolution, "resolution", 1) + 1) ** 2, "states", "the grid")
        grid = itertools.product(range(-resolution, resolution + 1), repeat=2)
        sites = [(i, j) for i, j in grid if i * i + j * j <= resolution**2]
        admit(len(sites) ** self.points, "states", "the lattice of discs")
        least = math.floor(Fraction(self.distance * resolution) ** 2)
        return {
            x: 1
            for x in itertools.product(sites, repeat=self.points)
            if all((a - c) ** 2 + (b - d) ** 2 > least for (a, b), (c, d) in itertools.combinations(x, 2))
        }

    def _added(self, fixed: Sequence[Point], count: int, rng: Random) -> list[Point]:
        """New points, drawn again until they clash neither with each other nor with the fixed ones."""
        least = float(self.distance)
        for _ in range(_MOST_TRIES):
            new = [_in_disc(rng) for _ in range(count)]
            if all(math.dist(a, b) > least for k, a in enumerate(new) for b in (*fixed, *new[:k])):
                return new
        raise InputError(
            f"distance: found no room for {self.points} points {least} apart in {_MOST_TRIES:,} tries"
        )

    def step(self, x: tuple[Point, ...], rng: Random) -> tuple[Point, ...]:
        """The Gibbs sampler on the disc itself: redraw one point, uniformly where it fits."""
        j = uniform_index(self.points, rng)
        return (*x[:j], *self._added((*x[:j], *x[j + 1 :]), 1, rng), *x[j + 1 :])

    def exact_draw(self, rng: Random) -> tuple[Point, ...]:
        """By rejection, with no chain."""
        return tuple(self._added((), self.points, rng))
