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
_SEGMENT, _SET_UPS, _SEEDED_FROM = 25, 16, 200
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
    restart: Callable[[bool], State] | None = None,
) -> Iterator[None]:
    """Add steps to the walk, pausing after each. With no number given, a slow step is given fewer than usual.

    A run is begun again only when it ends, unless there is a `restart`, which is told whether to vary its set-up.
    """
    runs = session.driver.runs
    half, began = -(-(steps or USUAL_STEPS) // 2), 0.0
    order = itertools.cycle(_shuffled(starts))
    set_up = time.monotonic()
    state, fresh = (restart(False) if restart else session.restart()) if runs else starts[0], True
    set_ups = _SET_UPS if time.monotonic() - set_up < _SECONDS / 4 else 2
    while (done := len(walk)) < (steps or 2 * half):
        if steps is None and done in _ROUND_NUMBERS and done < half and time.monotonic() - began > _SECONDS:
            half = done
        if done >= half and not fresh:
            if not runs and (done - half) % _SEGMENT == 0:
                state, fresh = next(order), True
            elif runs and restart and (done - half) % -(-half // set_ups) == 0:
                state, fresh = restart(True), True
        if fresh and walk.jumps[-1:] != [done]:
            walk.jumps.append(done)
        try:
            outcome = step(state)
        except RunEnded:
            if fresh:
                return
            state, fresh = restart(done >= half) if restart else session.restart(), True
            continue
        began, fresh = began or time.monotonic(), False  # the first call may compile
        walk.before.append(state)
        walk.after.append(outcome)
        if runs and restart is None and len(walk) - walk.unbroken == _SEEDED_FROM and _repeats_itself(walk):
            return
        yield
        state = outcome if runs or outcome in known else state


def _repeats_itself(walk: Walk) -> bool:
    """A run with a seed of its own is the same every time, which is no further evidence. Only the first is kept.

    Short runs are often alike by chance, so all of them must be, over many steps.
    """
    first = walk.after[: walk.unbroken]
    if all(y == first[t % len(first)] for t, y in enumerate(walk.after[len(first) :])):
        del walk.before[len(first) :], walk.after[len(first) :], walk.jumps[1:]
        return True
    return False


def _shuffled(states: Sequence[State]) -> list[State]:
    keys = _random.Random(len(states)).random  # `random.Random` may be patched
    return sorted(states, key=lambda _: keys())
