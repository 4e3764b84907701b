"""The steps that a witness takes: one unbroken chain, and then short ones from every state in turn."""

import _random
import itertools
import time
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field

from chains.space import State
from chains.tracing.errors import RunEnded
from chains.tracing.session import Session

USUAL_STEPS = 10_000
_SEGMENT = 25
_SECONDS = 0.6  # once the unbroken chain has taken this long, it ends at the next round number
_ROUND_NUMBERS = (10, 25, 50, 100, 250, 500, 1000, 2500)


@dataclass
class Walk:
    """Steps taken. The first `unbroken` of them are one chain, and a new chain begins at each of `jumps`."""

    before: list[State] = field(default_factory=list)
    after: list[State] = field(default_factory=list)
    jumps: list[int] = field(default_factory=list)

    @property
    def unbroken(self) -> int:
        return self.jumps[1] if len(self.jumps) > 1 else len(self.before)

    def __len__(self) -> int:
        return len(self.before)


def wander(
    session: Session,
    step: Callable[[State], State],
    walk: Walk,
    starts: Sequence[State],
    known: Container[State],
    steps: int | None,
) -> Iterator[None]:
    """Add steps to the walk, pausing after each. With no number given, a slow step is given fewer than usual."""
    runs = session.driver.runs
    half, began = -(-(steps or USUAL_STEPS) // 2), 0.0
    order = itertools.cycle(_shuffled(starts))
    segments: set[tuple[State, ...]] = set()
    state, fresh = session.restart() if runs else starts[0], True
    while (done := len(walk)) < (steps or 2 * half):
        if steps is None and done in _ROUND_NUMBERS and done < half and time.monotonic() - began > _SECONDS:
            half = done
        if not runs and done >= half and (done - half) % _SEGMENT == 0:
            state, fresh = next(order), True
        if fresh:
            walk.jumps.append(done)
        try:
            outcome, fresh = step(state), False
        except RunEnded:
            # A run with a seed of its own is the same every time, which is no further evidence.
            segment = tuple(walk.after[walk.jumps[-1] :])
            if segment in segments or not segment:
                del walk.before[walk.jumps[-1] :], walk.after[walk.jumps.pop() :]
                return
            segments.add(segment)
            state, fresh = session.restart(), True
            continue
        began = began or time.monotonic()  # the first call may compile
        walk.before.append(state)
        walk.after.append(outcome)
        yield
        state = outcome if runs or outcome in known else state


def _shuffled(states: Sequence[State]) -> list[State]:
    keys = _random.Random(len(states)).random  # `random.Random` may be patched
    return sorted(states, key=lambda _: keys())
