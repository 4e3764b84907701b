"""Full conditionals of a target on tuples.

The fibre of x for a block is the set of states that agree with x outside the block.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import TypeAlias

import numpy as np

from chains.errors import InputError, brief, whole_number
from chains.matrix import Matrix, require_in_range
from chains.numbers.grouping import group_rows, offsets, ranges
from chains.numbers.vector import Vector
from chains.simulation import Discrete
from chains.sizes import admit
from chains.space import Space, State
from chains.weights import Weights

Block: TypeAlias = int | Iterable[int]


def read_blocks(space: Space, order: Iterable[Block] | None) -> list[tuple[int, ...]]:
    width = len(space.coordinates)
    blocks = []
    for entry in range(width) if order is None else order:
        block = tuple(whole_number(j, "order") for j in (entry if isinstance(entry, Iterable) else [entry]))
        if not block or max(block) >= width:
            raise InputError(f"order: {brief(entry)} does not name coordinates from 0 to {width - 1}")
        blocks.append(block)
    if not blocks:
        raise InputError("order: give at least one coordinate")
    return blocks


def conditional_kernel(b: Weights, block: tuple[int, ...]) -> Matrix:
    """P(x,y) = b(y) / b(fibre of x), for y in the fibre of x."""
    size = len(b)
    fixed = [(codes, len(values)) for j, (codes, values) in enumerate(b.space.coordinates) if j not in block]
    fibre, count = group_rows(fixed, size)
    weight = b.vector
    if weight.is_float:
        largest = np.full(count, np.finfo(float).tiny)
        np.maximum.at(largest, fibre, weight.table)
        weight = Vector(weight.table / largest[fibre])  # so that no fibre's total overflows
    possible = np.flatnonzero(b.vector.nonzero())
    members = possible[np.argsort(fibre[possible], kind="stable")]
    sizes = np.bincount(fibre[members], minlength=count)
    starts = offsets(sizes)
    chances = require_in_range(weight[members] / weight[members].sums(starts)[fibre[members]])
    lengths = sizes[fibre]
    admit(int(lengths.sum()), "transitions", "the Gibbs update")
    entries = ranges(starts[fibre], lengths)
    moves = Matrix(offsets(lengths), members[entries], chances[entries])
    return moves if lengths.all() else Matrix.sum([moves, Matrix.diagonal_of(Vector.counts(lengths == 0))])


def fibres(log_b: Mapping[State, float], block: tuple[int, ...]) -> Callable[[State], dict[State, float]]:
    """For simulators: from a state to the log weights on its fibre."""

    def rest(x: State) -> State:
        return tuple(value for j, value in enumerate(x) if j not in block)

    by_rest: dict[State, dict[State, float]] = {}
    for y, weight in log_b.items():
        by_rest.setdefault(rest(y), {})[y] = weight
    return lambda x: by_rest.get(rest(x), {})


def conditional_of(log_b: dict[State, float], block: tuple[int, ...]) -> Callable[[State], Discrete]:
    """For a state x, the target on the states that agree with x outside the block."""
    agreeing = fibres(log_b, block)
    return cache(lambda x: Discrete.from_logs(agreeing(x) or {x: 0.0}))
