"""Driving a function from a state to the next."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from chains.errors import InputError, brief
from chains.simulation import Random, Step
from chains.space import State
from chains.tracing.driving.driver import Driver, Horizon
from chains.tracing.driving.states import NO_STATE, Forms, is_immutable
from chains.tracing.errors import UntraceableError
from chains.tracing.snapshot import Snapshot


def as_step(step: Callable[..., State]) -> Step:
    """`step(state, rng)`, also from a `step(state)` that uses the global generators."""
    if not callable(step):
        raise InputError(f"step: expected a function step(state, rng), got {brief(step)}")
    try:
        signature = inspect.signature(step)
    except (TypeError, ValueError):  # compiled functions may have none
        return step
    parameters = list(signature.parameters.values())
    if "rng" in signature.parameters and accepts(signature, 0, rng=0):
        in_place = parameters[1].name == "rng" and accepts(signature, 0, 0)
        return step if in_place else lambda x, rng: step(x, rng=rng)
    # In step(x, beta=2.0), the second parameter is not meant for a generator.
    if accepts(signature, 0, 0) and is_for_rng(parameters[:2][-1]):
        key_first = re.fullmatch("(rng_?|prng_?)?key", parameters[0].name) and len(parameters) > 1
        return (lambda x, key: step(key, x)) if key_first and "rng" not in parameters[1].name else step
    if accepts(signature, 0):
        return lambda x, _: step(x)
    raise InputError(f"step: expected a function step(state, rng), but it takes {signature}")


def is_for_rng(parameter: inspect.Parameter) -> bool:
    named = re.search("rng|rand|gen|seed", parameter.name.lower())
    return parameter.default is inspect.Parameter.empty or (parameter.default is None and named is not None)


def accepts(signature: inspect.Signature, *arguments: object, **options: object) -> bool:
    try:
        signature.bind(*arguments, **options)
    except TypeError:
        return False
    return True


def _call(step: Step, value: Any, rng: Random) -> Any:
    """The outermost frame of every step. Nothing in it is live, so paths from different states can merge."""
    return step(value, rng)


class StepDriver(Driver):
    def __init__(self, step: Callable[..., State], forms: Forms) -> None:
        super().__init__(step, forms)
        self._step = as_step(step)
        self._immutable = NO_STATE  # the last state that was found to be

    def step(self, state: State, rng: Random) -> State:
        forms = self.forms
        if forms.convert is None and (state is self._immutable or is_immutable(state)):
            self._immutable = state
            return forms.name(_call(self._step, state, rng))
        value = forms.value(state)
        watch = Snapshot([("state", state)]) if value is state else None
        outcome = forms.name(_call(self._step, value, rng))
        if watch is not None and any(watch.changes()):
            watch.restore()
            raise UntraceableError(
                f"the step mutates its input, the state {brief(state)}; return a new state"
            )
        return outcome

    def horizon(self) -> Horizon:
        return Horizon(_call.__code__)
