"""Whether a step's moves depend on what it remembers, which a check from chosen states would never see."""

import numpy as np

from chains.errors import brief
from chains.tracing.witnesses.memory import could_be_a_generator, far_futures
from verify.continuous.layout import Point, rounded
from verify.continuous.stepper import Call, Stepper

_STEPS, _AHEAD = 300, 100


class Remembers(Exception):
    """The argument says what the step keeps, and how that showed."""

    def __init__(self, names: list[str], call: Call, other: Call, when: str) -> None:
        start, ends = call.start, (brief(rounded(each.end.state)) for each in (call, other) if each.end)
        listed = ", ".join(f"`{name}`" for name in names[:5])
        super().__init__(
            f"The step keeps memory between calls, in {listed}. With the same draws, it takes "
            f"{brief(rounded(start.state))} to {next(ends)} in a chain, and to {next(ends)} {when}.\n"
            "If that is cooling or tuning, hold it constant. If it is a cache, it has gone stale, or is not worked "
            "out again for a state that the step is given."
        )
        self.names = names


def require_no_memory(stepper: Stepper, start: Point) -> None:
    """Run a chain, and take each of its steps again with the code's variables as they were at first."""
    origin = stepper.session.origin
    origin.restore()
    try:
        chain = _chain(stepper, start)
        changes = list(origin.changes())
        if not changes or any(could_be_a_generator(old, new) for _, _, old, new in changes):
            return
        now = origin.again()
        for call in chain:
            origin.restore()
            if _differ(call, other := stepper.again(call, {})):
                if names := _changed_on_the_way(stepper, chain):
                    raise Remembers(names, call, other, "when it starts afresh")
                return
        for name, variable, future in far_futures(changes, len(chain)):
            for call in chain[-_AHEAD:]:
                now.restore()
                variable.write(future)
                if _differ(call, other := stepper.again(call, {})):
                    raise Remembers([name], call, other, f"once that is {future:,}")
    finally:
        origin.restore()


def _chain(stepper: Stepper, start: Point) -> list[Call]:
    calls = [stepper.at_random(start)]
    while len(calls) < _STEPS and (end := calls[-1].end) is not None:
        calls.append(stepper.at_random(end))
    return calls


def _changed_on_the_way(stepper: Stepper, chain: list[Call]) -> list[str]:
    """The variables that change, if the chain comes out the same again. If not, hidden randomness is the cause."""
    origin, names = stepper.session.origin, []
    origin.restore()
    for call in chain:
        if _differ(call, stepper.again(call, {})):
            return []
        names += [name for name, *_ in origin.changes() if name not in names]
    return names


def _differ(first: Call, second: Call) -> bool:
    """By more than the last bits. A crash shows nothing, as a counter may be an index into a log."""
    if first.end is None or second.end is None:
        return False
    if first.end.skeleton != second.end.skeleton:
        return True
    scale = np.abs(first.end.vector).max(initial=0)
    return not np.allclose(first.end.vector, second.end.vector, rtol=1e-5, atol=1e-7 * scale)
