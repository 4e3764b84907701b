"""States as they are written in files, and the way back."""

import json
import re
from collections.abc import Iterable

from chains.errors import InputError, brief
from chains.space import Space, State
from chains.tracing.calling import frozen


def parse_state(text: str) -> State:
    """The state that a name stands for: `3` is a number, `(0, 1)` and `[0, 1]` are tuples, `rain` is text."""
    as_json = re.sub(r",\s*\]", "]", text.replace("(", "[").replace(")", "]").replace("'", '"'))
    for candidate in (text, as_json, f"[{as_json}]" if "," in text else text):
        try:
            state = frozen(json.loads(candidate))
            hash(state)
        except (ValueError, TypeError, RecursionError):
            continue
        return state if state == state else text
    return text


def match_names(names: Iterable[State], space: Space, where: str, *, strict: bool = True) -> list[State]:
    """The states of `space` that the names stand for. Unless `strict`, an unknown name is kept."""
    by_text: dict[str, State] = {}
    by_value: dict[State, State] = {}

    def find(name: State) -> State:
        if name in space:
            return name
        if not by_text:
            by_text.update((str(state), state) for state in space)
        if str(name) in by_text:
            return by_text[str(name)]
        if not by_value:
            for state in space:
                value = parse_state(state) if isinstance(state, str) else state
                by_value[value] = _AMBIGUOUS if value in by_value else state
        state = by_value.get(parse_state(name) if isinstance(name, str) else name, name)
        if state is _AMBIGUOUS:
            raise InputError(
                f"{where}: {brief(name)} could be more than one state; write it as the chain does"
            )
        return space[space.index(state, where)] if strict else state

    names = list(names)
    found = {name: find(name) for name in dict.fromkeys(names)}
    return [found[name] for name in names]


_AMBIGUOUS = object()
