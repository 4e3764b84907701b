"""The 0-1 knapsack. A packing is a tuple of bits."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from chains.errors import InputError, whole_number
from chains.numbers import scalars
from chains.numbers.collector import collect, require_nonnegative
from chains.numbers.scalars import Number
from chains.sizes import admit

Packing = tuple[int, ...]


class Knapsack:
    def __init__(self, values: Sequence[Number], weights: Sequence[Number], capacity: Number) -> None:
        if len(values) != len(weights) or not len(values):
            raise InputError(
                f"weights: {len(weights)} weights for {len(values)} values; give one for each item"
            )
        sizes = collect([*weights, capacity], lambda k: f"weights[{k}]" if k < len(weights) else "capacity")
        require_nonnegative(sizes, lambda k: f"weights[{k}]" if k < len(weights) else "capacity")
        self.item_values = collect(list(values), "values[{}]".format).export()
        # Read as decimals, 0.1 and 0.2 fit in 0.3.
        *self.item_weights, self.capacity = (scalars.export(scalars.as_written(w)) for w in sizes.tolist())

    @staticmethod
    def trap(m: int) -> Knapsack:
        """m-1 items of value and weight 1, and the optimum: one item of value and weight m."""
        items = [1] * (whole_number(m, "m", 2) - 1) + [m]
        return Knapsack(items, items, m)

    def count(self) -> int:
        """The number of packings that fit, without listing them."""
        ways = {Fraction(0): 1}
        for weight in self.item_weights:
            for load, count in list(ways.items()):
                if load + weight <= self.capacity:
                    ways[load + weight] = ways.get(load + weight, 0) + count
            admit(len(ways), "states", "the table of loads")
        return sum(ways.values())

    def values(self) -> dict[Packing, Number]:
        """The value of each packing that fits."""
        admit(self.count(), "states", "the knapsack")
        partial: list[tuple[Packing, Number, Number]] = [((), 0, 0)]
        for value, weight in zip(self.item_values, self.item_weights, strict=True):
            partial = [
                ((*packing, z), load + z * weight, worth + z * value)
                for packing, load, worth in partial
                for z in (0, 1)
                if load + z * weight <= self.capacity
            ]
        return {packing: worth for packing, _, worth in partial}

    @staticmethod
    def neighbours(packing: Packing) -> list[Packing]:
        """Every single flip. One that overfills the sack is proposed all the same, and rejected."""
        return [(*packing[:j], 1 - z, *packing[j + 1 :]) for j, z in enumerate(packing)]
