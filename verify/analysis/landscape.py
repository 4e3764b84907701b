"""Hajek's depth, which decides whether logarithmic cooling finds the maximum."""

import heapq
import math
from collections.abc import Mapping

from chains.algorithms.proposals import Neighbours, read_proposal, uniform_over
from chains.errors import InputError
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.space import State
from chains.weights import read_values


def depths(
    values: Mapping[State, Number], neighbours: Neighbours, *, minimise: bool = False
) -> dict[State, Number]:
    """How far V must fall, from each state, on the best route to a maximiser. Floats count as the decimals written."""
    levels = read_values(values, "values")
    v = [scalars.as_written(level) * (-1 if minimise else 1) for level in levels.vector.tolist()]
    q = read_proposal(levels.space, uniform_over(neighbours)).matrix
    q = q.select(q.reverse_positions >= 0)  # a move with no way back is never accepted
    top, lowest = max(v), {}
    queue = [(-top, x) for x in range(len(v)) if v[x] == top]
    while queue:
        negative, x = heapq.heappop(queue)
        if x not in lowest:
            lowest[x] = -negative
            for y in q.columns[q.bounds[x] : q.bounds[x + 1]].tolist():
                heapq.heappush(queue, (-min(lowest[x], v[y]), y))
    return {
        s: scalars.export(v[x] - lowest[x]) if x in lowest else math.inf for x, s in enumerate(levels.space)
    }


def hajek_depth(values: Mapping[State, Number], neighbours: Neighbours, *, minimise: bool = False) -> Number:
    """d*: the depth of the deepest local maximum that is not global. It is infinite if some state is cut off."""
    return max(depths(values, neighbours, minimise=minimise).values())


def converges(
    values: Mapping[State, Number], neighbours: Neighbours, c: Number, *, minimise: bool = False
) -> bool:
    """Whether annealing with λ_n = c·log(1 + n) converges to the maximisers from every start: c ≤ 1/d*."""
    rate = scalars.read_exactly(c, "c")
    if not rate > 0:
        raise InputError(f"c must be positive; got {c}")
    return bool(rate * hajek_depth(values, neighbours, minimise=minimise) <= 1)
