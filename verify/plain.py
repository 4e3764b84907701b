"""Results as plain data for JSON."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from chains.numbers import scalars
from chains.space import State
from chains.weights import Weights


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


def plain(value: Any) -> Any:
    if isinstance(value, Weights):
        return (value.vector.table if value.vector.is_float else value.vector.each(str)).tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, Fraction):
        return str(scalars.parse(value))  # FLINT prints integers of any length
    return plain_state(value)
