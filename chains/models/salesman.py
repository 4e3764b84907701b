"""The travelling salesman, who leaves city 0, visits every other city once and collects rewards."""

import itertools
from collections.abc import Sequence

from chains.errors import InputError
from chains.models.permutations import all_permutations, swaps
from chains.numbers import scalars
from chains.numbers.scalars import Number

Tour = tuple[int, ...]


class Salesman:
    """`rewards[i][j]` is earned by going from i to j. With `returns`, the trip home counts too."""

    def __init__(self, rewards: Sequence[Sequence[Number]], *, returns: bool = False) -> None:
        if len(rewards) < 2 or any(len(row) != len(rewards) for row in rewards):
            raise InputError(f"rewards: expected a square table of 2 or more cities; got {len(rewards)} rows")
        self.rewards = [
            [scalars.read(v, f"rewards[{i}][{j}]") for j, v in enumerate(row)]
            for i, row in enumerate(rewards)
        ]
        self.returns = returns

    def value(self, tour: Tour) -> Number:
        stops = (0, *tour, 0) if self.returns else (0, *tour)
        return sum(self.rewards[i][j] for i, j in itertools.pairwise(stops))

    def values(self) -> dict[Tour, Number]:
        """The reward of each order of the cities 1..n."""
        return {tour: self.value(tour) for tour in all_permutations(range(1, len(self.rewards)))}

    @staticmethod
    def neighbours(tour: Tour) -> list[Tour]:
        return swaps(tour)
