"""How often the code does something else with the same memory and the same draws, for when no matrix was traced."""

import itertools
import time
from collections.abc import Sequence
from contextlib import suppress

from chains.space import State
from chains.tracing.choosing.dice import Dice, Tape
from chains.tracing.errors import Runaway, RunEnded
from chains.tracing.session import PatchedSession
from chains.tracing.witnesses.itinerary import USUAL_STEPS

_SEGMENT, _SECONDS = 50, 4.0


def unrepeatable_share(session: PatchedSession, starts: Sequence[State]) -> float:
    """The steps that end elsewhere when a short chain is taken again, as a share of the steps that move."""
    dice, order, deadline = Dice(session.seed + 2), itertools.cycle(starts), time.monotonic() + _SECONDS
    steps = moves = odd = 0

    def begin(start: State) -> State:
        session.origin.restore()
        return session.restart() if session.driver.runs else start

    with suppress(Exception, SystemExit, Runaway):  # the statistical test will meet a crash that is real
        while steps < USUAL_STEPS and time.monotonic() < deadline:
            start, before = next(order, None), steps
            state, taken = begin(start), list[tuple[Tape, State]]()
            with suppress(RunEnded):
                for _ in range(_SEGMENT):
                    dice.begin()
                    state = session.step(state, dice)
                    taken.append((dice.tape, state))
            state = begin(start)
            for tape, expected in taken:
                dice.begin(tape)
                outcome = session.step(state, dice)
                steps, moves = steps + 1, moves + (outcome != state or expected != state)
                if (state := outcome) != expected:
                    odd += 1
                    break
            if steps == before:
                break
    return odd / max(moves, 1)
