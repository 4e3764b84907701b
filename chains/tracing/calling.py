"""Calling a user's step: its signature, and the states that go in and come out."""

import copy
import enum
import inspect
import numbers
import re
from collections.abc import Callable

from chains.errors import InputError, brief
from chains.simulation import Step
from chains.space import ATOMS, State


def as_step(step: Callable[..., State]) -> Step:
    """`step(state, rng)`, also from a `step(state)` that uses the global generators."""
    if not callable(step):
        raise InputError(f"step: expected a function step(state, rng), got {brief(step)}")
    try:
        signature = inspect.signature(step)
    except (TypeError, ValueError):  # compiled functions may have none
        return step
    parameters = list(signature.parameters.values())
    if "rng" in signature.parameters and _accepts(signature, 0, rng=0):
        in_place = parameters[1].name == "rng" and _accepts(signature, 0, 0)
        return step if in_place else lambda x, rng: step(x, rng=rng)
    # In step(x, beta=2.0), the second parameter is not meant for a generator.
    if _accepts(signature, 0, 0) and _is_for_rng(parameters[:2][-1]):
        return step
    if _accepts(signature, 0):
        return lambda x, _: step(x)
    raise InputError(f"step: expected a function step(state, rng), but it takes {signature}")


def _is_for_rng(parameter: inspect.Parameter) -> bool:
    named = re.search("rng|rand|gen|seed", parameter.name.lower())
    return parameter.default is inspect.Parameter.empty or (parameter.default is None and named is not None)


def _accepts(signature: inspect.Signature, *arguments: object, **options: object) -> bool:
    try:
        signature.bind(*arguments, **options)
    except TypeError:
        return False
    return True


def is_immutable(state: State) -> bool:
    if type(state) in ATOMS or isinstance(state, numbers.Number | enum.Enum):
        return True
    return isinstance(state, tuple | frozenset) and (
        ATOMS.issuperset(map(type, state)) or all(map(is_immutable, state))
    )


def supplier(state: State) -> Callable[[], State]:
    """Gives the state to pass in. A step may mutate its input, so it gets a copy if a copy is equal."""
    if is_immutable(state) or copy.deepcopy(state) != state:
        return lambda: state
    return lambda: copy.deepcopy(state)
