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
    """d*: the depth of the deepest local maximum that is not global.

    Parameters
    ----------
    values
        `{state: V}`, to be maximised.
    neighbours
        A mapping or function that gives a state's neighbours.
    minimise
        Take V as a cost, to be minimised.

    Returns
    -------
    number
        The most by which V must fall on the way from some state to a maximiser. It is `math.inf` if a state is cut
        off from them.

    Raises
    ------
    InputError
        If a value is not a number, or a state's neighbours cannot be listed.

    Examples
    --------
    >>> int(hajek_depth({0: 2, 1: 0, 2: 3}, {0: [1], 1: [0, 2], 2: [1]}))
    2
    """
    return max(depths(values, neighbours, minimise=minimise).values())


def converges(
    values: Mapping[State, Number], neighbours: Neighbours, c: Number, *, minimise: bool = False
) -> bool:
    """Whether annealing with λ_n = c·log(1 + n) converges to the maximisers from every start.

    Parameters
    ----------
    values
        `{state: V}`, to be maximised.
    neighbours
        A mapping or function that gives a state's neighbours.
    c
        The constant of the schedule.
    minimise
        Take V as a cost, to be minimised.

    Returns
    -------
    bool
        Whether c ≤ 1/d*, which is Hajek's condition.

    Raises
    ------
    InputError
        If c is not positive.

    Examples
    --------
    >>> values, path = {0: 2, 1: 0, 2: 3}, {0: [1], 1: [0, 2], 2: [1]}
    >>> converges(values, path, "1/2"), converges(values, path, 1)
    (True, False)
    """
    rate = scalars.read_exactly(c, "c")
    if not rate > 0:
        raise InputError(f"c must be positive; got {c}")
    return bool(rate * hajek_depth(values, neighbours, minimise=minimise) <= 1)
