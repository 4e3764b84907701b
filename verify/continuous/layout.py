"""A state as its discrete part and a vector of its continuous numbers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from chains.errors import InputError, brief
from chains.numbers.grouping import Floats
from chains.space import State

_HOLE = ...  # where a continuous number stands


class Point(NamedTuple):
    """A float that is a whole number counts as discrete: a continuous draw never is one, and a spin or a spike is."""

    state: State
    skeleton: Any
    vector: Floats

    def moved_to(self, vector: Floats) -> "Point":
        return Point(_filled(self.skeleton, iter(vector.tolist())), self.skeleton, vector)


def point_of(state: State) -> Point:
    numbers: list[float] = []
    return Point(state, _skeleton(state, numbers), np.array(numbers))


def _skeleton(state: State, numbers: list[float]) -> Any:
    if isinstance(state, tuple):
        return tuple(_skeleton(part, numbers) for part in state)
    if type(state) is float and not state.is_integer():
        numbers.append(state)
        return _HOLE
    if not (state is None or isinstance(state, int | float | str | frozenset)):
        raise InputError(
            f"a state must be made of numbers, text, arrays, tuples, lists and dicts; got {brief(state)}"
        )
    return state


def _filled(skeleton: Any, numbers: Iterator[float]) -> State:
    if isinstance(skeleton, tuple):
        return tuple(_filled(part, numbers) for part in skeleton)
    return next(numbers) if skeleton is _HOLE else skeleton


def leaves(state: State, path: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Each number or text in the state, with the indices that lead to it. A dict's entries go by their keys."""
    if not isinstance(state, tuple):
        yield path, state
    elif state and all(isinstance(part, tuple) and len(part) == 2 and type(part[0]) is str for part in state):
        for key, part in state:
            yield from leaves(part, (*path, key))
    else:
        for k, part in enumerate(state):
            if type(part) is float:
                yield (*path, k), part
            else:
                yield from leaves(part, (*path, k))


def rounded(state: State) -> State:
    """For reading."""
    if isinstance(state, tuple):
        return tuple(map(rounded, state))
    return float(f"{state:.5g}") if type(state) is float else state
