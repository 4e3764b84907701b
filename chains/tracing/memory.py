"""Evidence that a step is a function of its state and its draws, and the diagnosis when it is not."""

import random
from collections.abc import Mapping, Sequence
from contextlib import suppress

from chains.errors import brief
from chains.space import State
from chains.tracing import sites
from chains.tracing.errors import Diverged, NotMarkovError, Signal, TraceError, UntraceableError
from chains.tracing.explorer import Explorer, Row
from chains.tracing.snapshot import Snapshot

_WALK, _LONG_WALK = 40, 1200
# A counter is set to these, so that a change of course after many calls, or every so many, shows at once.
_FAR_FUTURE = (10**7 - 1, 10**7)
_order = random.Random(0)


class Auditor:
    """Replays known paths in other orders, so that each runs with another history behind it."""

    def __init__(self, explorer: Explorer, snapshot: Snapshot, rows: Mapping[State, Row]) -> None:
        self.explorer, self.snapshot, self.rows = explorer, snapshot, rows
        self.states = list(rows)
        self.replays = 0
        self.order = random.Random.__new__(random.Random)
        self.order.setstate(_order.getstate())  # seeding is watched while tracing

    def _repeat(self, state: State) -> State:
        outcome, path = self.order.choice(list(self.rows[state].likeliest.items()))
        self.replays += 1
        taken, again = self.explorer.replay(state, path)
        if again != outcome or len(taken) != len(path):
            raise Diverged(None)
        return outcome

    def _walk(self, steps: int) -> None:
        """As a real chain would call the step, with a jump now and then."""
        state = self.states[0]
        for _ in range(steps):
            state = self._repeat(state)
            if state not in self.rows or self.order.random() < 0.2:
                state = self.order.choice(self.states)

    def run(self) -> list[str]:
        """Raises `Diverged` if the history matters. Gives the names of what the step changes harmlessly."""
        for state in self.order.sample(self.states, len(self.states)):
            self._repeat(state)
        self._walk(_WALK)
        if not self.snapshot.changed():
            return []
        counters = [
            (s, s.read()) for s in self.snapshot.changed_slots() if type(s.read()) is type(s.value) is int
        ]
        self._walk(_LONG_WALK)
        for slot, earlier in counters:
            now = slot.read()
            if type(now) is int and slot.value < earlier < now - _WALK:
                for future in _FAR_FUTURE:
                    # A crash shows nothing: the counter may be an index into a log.
                    with suppress(Exception):
                        for state in self.states[:_WALK] * 4:
                            slot.write(future)
                            self._repeat(state)
                slot.write(now)
        return self.snapshot.changed()


def diagnose(
    explorer: Explorer, snapshot: Snapshot, states: Sequence[State], where: sites.Site | None
) -> TraceError:
    """Why replays disagreed. If they agree whenever the variables are put back, those are the memory."""
    changed = snapshot.changed()
    seen = []
    for _ in range(40):
        snapshot.restore()
        seen.append([_behaviour(explorer, state) for state in states[:20]])
    repeatable = all(behaviour == seen[0] for behaviour in seen)
    differ = f"Replays with the same state and draws differ{sites.located(where)}"
    if repeatable and changed:
        names = ", ".join(f"`{name}`" for name in changed[:5])
        return NotMarkovError(
            f"not Markov in the declared state: the step keeps memory between calls, in {names}. {differ}. "
            "Make the memory part of the state",
            {"memory": changed},
        )
    return UntraceableError(
        f"the step has randomness that tracing does not control, or memory between calls. {differ}"
        + ("; or it treats a lazy draw unlike a float" if repeatable else "")
    )


def _behaviour(explorer: Explorer, state: State) -> object:
    try:
        path, outcome = explorer.replay(state, ())
    except (Exception, SystemExit, Signal) as error:
        return type(error)
    return [fork.signature for fork, _ in path], brief(outcome, 1000)
