"""Evidence that a step is a function of its state and its draws, and the diagnosis when it is not."""

import itertools
import random
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from chains.errors import brief
from chains.space import State
from chains.tracing import sites
from chains.tracing.errors import Diverged, NotMarkovError, Signal, TraceError, UntraceableError
from chains.tracing.explorer import Explorer, Row
from chains.tracing.snapshot import Slot, Snapshot

_WALK = 40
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

    def run(self, patience: int) -> list[str]:
        """Raises `Diverged` if the history matters. Gives the names of what keeps changing, to no effect seen."""
        for state in self.order.sample(self.states, len(self.states)):
            self._repeat(state)
        self._walk(_WALK)
        if not self.snapshot.changed() and not self.snapshot.iterators:
            return []
        self._from_cold()
        self._walk(patience // 10)
        later = Snapshot(self.snapshot.step)
        self._walk(_WALK)
        if not later.changed() and not later.iterators:  # a cache, now full
            return []
        counters = [slot for slot in later.changed_slots() if _counts(slot.value, slot.read())]
        self._walk(patience)
        for slot in counters:
            self._far_ahead(slot)
        return later.changed() + later.iterators

    def _from_cold(self) -> None:
        """Start afresh from other states. A cache whose key leaves something out fills differently then."""
        for first in self.order.sample(self.states, min(len(self.states), 8)):
            self.snapshot.restore()
            with suppress(Exception):  # restoring is shallow, and may leave a library's object confused
                for state in [first] * 8 + self.order.choices(self.states, k=8):
                    self._repeat(state)

    def _far_ahead(self, counter: Slot) -> None:
        now = counter.read()
        if _counts(counter.value, now) and abs(now - counter.value) > 4 * _WALK:
            # A crash shows nothing: the counter may be an index into a log.
            with suppress(Exception):
                for future in _FAR_FUTURE if now > counter.value else (1, 0):
                    for state in self.states[:_WALK] * 4:
                        counter.write(type(now)(future))
                        self._repeat(state)
            counter.write(now)


def _counts(before: Any, after: Any) -> bool:
    return type(before) is type(after) in (int, float) and before % 1 == after % 1 == 0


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
    # An iterator cannot be put back. Behaviour that changes in a few long runs is its doing, not chance.
    if snapshot.iterators and sum(a != b for a, b in itertools.pairwise(seen)) < len(seen) // 4:
        changed, repeatable = changed + snapshot.iterators, True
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
