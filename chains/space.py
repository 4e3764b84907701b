"""State spaces: states in a fixed order, and the way back from a state to its position."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from chains.errors import InputError, brief
from chains.numbers.grouping import Ints
from chains.sizes import admit

# Any hashable value. `Any` lets users' functions take their own type of state.
State: TypeAlias = Any


ATOMS = {int, float, complex, str, bytes, bool, type(None)}


def frozen(state: Any) -> State:
    """A state in hashable form: lists and arrays become tuples, and NumPy scalars plain."""
    if type(state) in ATOMS:
        return state
    if isinstance(state, np.ndarray | np.generic):
        return frozen(state.tolist())
    if type(state) in (tuple, list):
        return tuple(map(frozen, state))
    return frozenset(state) if type(state) is set else state


def plain_state(state: State) -> Any:
    """Tuples become lists. A state that JSON has no form for becomes its text."""
    if isinstance(state, np.generic):
        state = state.item()
    if isinstance(state, tuple):
        return list(map(plain_state, state))
    if isinstance(state, frozenset):
        return sorted(map(plain_state, state), key=repr)
    if state is None or isinstance(state, str | int) or (isinstance(state, float) and math.isfinite(state)):
        return state
    return str(state)


class Space:
    """Distinct hashable states, in the order given."""

    def __init__(self, states: Iterable[Hashable], name: str = "states") -> None:
        if isinstance(states, Sequence | Mapping):
            admit(len(states), "states", name)
        if not isinstance(states, Iterable):
            raise InputError(f"{name}: expected a collection of states, got {brief(states)}")
        self._states = tuple(states.tolist() if isinstance(states, np.ndarray) else states)
        if not self._states:
            raise InputError(f"{name}: there are no states")
        if not isinstance(states, Mapping | range):
            self._require_distinct(name)

    @staticmethod
    def trusted(states: tuple[State, ...]) -> Space:
        """A space of states already known to be distinct."""
        space = Space.__new__(Space)
        space._states = states
        return space

    def _require_distinct(self, name: str) -> None:
        for state in self._states:
            try:
                hash(state)
            except TypeError:
                raise InputError(f"{name}: the state {brief(state)} is not hashable; use a tuple") from None
        if len(self.positions) < len(self):
            k, state = next((k, x) for k, x in enumerate(self._states) if self.positions[x] != k)
            raise InputError(
                f"{name}: duplicate state {brief(state)}, at positions {k} and {self.positions[state]}"
            )

    @property
    def states(self) -> tuple[State, ...]:
        return self._states

    @cached_property
    def positions(self) -> dict[State, int]:
        return dict(zip(self.states, itertools.count()))

    def __len__(self) -> int:
        return len(self._states)

    def __iter__(self) -> Iterator[State]:
        return iter(self.states)

    def __getitem__(self, position: int) -> State:
        return self._states[position]

    def __contains__(self, state: State) -> bool:
        return self.find(state) >= 0

    def find(self, state: State) -> int:
        """The state's position, or -1."""
        try:
            return self.positions.get(state, -1)
        except TypeError:
            return -1

    def index(self, state: State, name: str = "state") -> int:
        position = self.find(state)
        if position < 0:
            some = ", ".join(brief(self[k], 30) for k in range(min(len(self), 4)))
            more = ", ..." if len(self) > 4 else ""
            raise InputError(f"{name}: unknown state {brief(state)}; the states are {some}{more}")
        return position

    def find_all(self, states: Iterable[State]) -> Ints:
        return np.fromiter(map(self.positions.get, states, itertools.repeat(-1)), np.int32)

    def pick(self, positions: Ints) -> tuple[State, ...]:
        source = self.states if 8 * len(positions) > len(self) else self
        return tuple(map(source.__getitem__, positions.tolist()))

    def same_order(self, other: Space) -> bool:
        return self is other or (len(self) == len(other) and self.states == other.states)

    @cached_property
    def coordinates(self) -> list[tuple[Ints, tuple[State, ...]]]:
        """For tuples of one length: each coordinate's codes, and the values that they stand for."""
        first = self[0]
        for state in self:
            if not isinstance(state, tuple) or not state or len(state) != len(first):
                raise InputError(f"target: states must be tuples of one length, but one is {brief(state)}")
        columns = []
        for j in range(len(first)):
            column = [state[j] for state in self.states]
            values = Space(dict.fromkeys(column))
            columns.append((values.find_all(column), values.states))
        return columns


class Product(Space):
    """All tuples with one value from each axis, the last varying fastest. They are listed only on demand."""

    def __init__(self, axes: Iterable[Iterable[Hashable]]) -> None:
        self.axes = [Space(axis, f"axis {j}") for j, axis in enumerate(axes)]
        self.shape = tuple(map(len, self.axes))
        self._size = math.prod(self.shape)
        admit(self._size, "states", "the product space")

    @cached_property
    def states(self) -> tuple[State, ...]:
        return tuple(itertools.product(*self.axes))

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, position: int) -> State:
        digits = np.unravel_index(position, self.shape)
        return tuple(axis[int(digit)] for axis, digit in zip(self.axes, digits, strict=True))

    def find(self, state: State) -> int:
        if not isinstance(state, tuple) or len(state) != len(self.axes):
            return -1
        position = 0
        for axis, value in zip(self.axes, state, strict=True):
            digit = axis.find(value)
            if digit < 0:
                return -1
            position = position * len(axis) + digit
        return position

    def same_order(self, other: Space) -> bool:
        if isinstance(other, Product):
            return [axis.states for axis in self.axes] == [axis.states for axis in other.axes]
        return super().same_order(other)

    def stride(self, coordinate: int) -> int:
        """How far the position moves when this coordinate takes its next value."""
        return math.prod(self.shape[coordinate + 1 :])

    @cached_property
    def coordinates(self) -> list[tuple[Ints, tuple[State, ...]]]:
        columns: list[tuple[Ints, tuple[State, ...]]] = []
        for j, axis in enumerate(self.axes):
            digits = np.arange(len(axis), dtype=np.int8 if len(axis) < 128 else np.int32)
            period = np.repeat(digits, self.stride(j))
            columns.append((np.tile(period, len(self) // len(period)), axis.states))
        return columns
