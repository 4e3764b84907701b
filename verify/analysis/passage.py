"""Hitting, absorbing and returning."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from chains.chain import Chain, require_chain
from chains.errors import InputError, brief
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.grouping import Flags
from chains.numbers.scalars import Number
from chains.numbers.vector import Vector
from chains.space import State
from chains.weights import Weights
from verify import graphs, linear
from verify.structure import structure_of

States = State | Iterable[State]


def read_set(chain: Chain, states: Any, name: str) -> Flags:
    """A collection of states, or one state. A tuple that is itself a state means that state."""
    space = require_chain(chain).space
    single = states in space or isinstance(states, str) or not isinstance(states, Iterable)
    inside = np.zeros(len(space), dtype=bool)
    inside[[space.index(state, name) for state in ([states] if single else states)]] = True
    if not inside.any():
        raise InputError(f"{name}: give at least one state")
    return inside


def _leads_to(matrix: Matrix, goal: Flags, stopped: Flags) -> Flags:
    """The states from which the goal can be reached, if the chain halts on the stopped states."""
    return graphs.reachable(matrix.select(~stopped[matrix.rows]).transposed.pattern(), goal)


def _solved(matrix: Matrix, where: Flags, side: Vector) -> Vector:
    """The x that equals side + P x on `where`, and is 0 elsewhere."""
    inside = np.flatnonzero(where)
    solution = linear.solver(matrix, inside).right(side[inside]) if len(inside) else side[inside]
    solution = solution.scatter(inside, matrix.size)
    return solution.to_float() if matrix.values.is_float else solution


def _chance(matrix: Matrix, goal: Flags, avoid: Flags) -> Vector:
    arrived = Vector.counts(goal)
    return _solved(matrix, _leads_to(matrix, goal, goal | avoid) & ~goal, matrix.times(arrived)) + arrived


def _times(matrix: Matrix, goal: Flags) -> tuple[Vector, Flags]:
    """Mean steps to the goal, and where that is infinite."""
    doubtful = _leads_to(matrix, ~_leads_to(matrix, goal, goal), goal)
    return _solved(matrix, ~doubtful & ~goal, Vector.full(matrix.size, 1)), doubtful


def hitting_times(chain: Chain, to: States) -> dict[State, Number]:
    """The mean number of steps to reach the set `to`: 0 inside it, and `math.inf` where it may never be reached."""
    goal = read_set(chain, to, "to")
    times, doubtful = _times(chain.matrix, goal)
    return Weights(chain.space, times).to_dict() | dict.fromkeys(
        chain.space.pick(np.flatnonzero(doubtful)), math.inf
    )


def hitting_probabilities(chain: Chain, to: States) -> dict[State, Number]:
    """The chance of ever reaching the set `to`."""
    goal = read_set(chain, to, "to")
    return Weights(chain.space, _chance(chain.matrix, goal, goal)).to_dict()


def committor(chain: Chain, source: States, to: States) -> dict[State, Number]:
    """The chance of reaching `to` before `source`."""
    goal, avoid = read_set(chain, to, "to"), read_set(chain, source, "source")
    for k in np.flatnonzero(goal & avoid)[:1].tolist():
        raise InputError(f"source and to share the state {brief(chain.space[k])}")
    return Weights(chain.space, _chance(chain.matrix, goal, avoid)).to_dict()


def absorption_probabilities(chain: Chain) -> dict[tuple[State, ...], dict[State, Number]]:
    """For each closed class, given as the tuple of its states: the chance of ending there from each start."""
    structure = structure_of(require_chain(chain))
    classes = (chain.space.pick(structure.members(k)) for k in np.flatnonzero(structure.closed).tolist())
    return {states: hitting_probabilities(chain, list(states)) for states in classes}


def return_times(chain: Chain) -> dict[State, Number]:
    """The mean number of steps to come back to each state, found from hitting times and not from π."""
    matrix, found = require_chain(chain).matrix, {}
    for x, state in enumerate(chain.states):
        times, doubtful = _times(matrix, np.arange(len(chain)) == x)
        row = slice(matrix.bounds[x], matrix.bounds[x + 1])
        mean = 1 + (matrix.values[row] * times[matrix.columns[row]]).total()
        found[state] = math.inf if doubtful[matrix.columns[row]].any() else scalars.export(mean)
    return found
