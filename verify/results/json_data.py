"""Results as plain data for JSON."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from chains.numbers import scalars
from chains.space import plain_state
from chains.weights import Weights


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
