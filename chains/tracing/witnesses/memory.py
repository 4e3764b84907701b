"""Why the code departed from its trace: memory that changes the law of the next state, or something harmless.

A hidden generator is memory too, and so are counters and logs. "Not Markov" is said only when the row of one state
has been traced under two memories and differs, and the difference is not of the kind that a generator makes.
"""

from __future__ import annotations

import copy
import itertools
import numbers
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from chains.errors import InputError, brief
from chains.space import Space, State
from chains.tracing.choosing.budget import SHORT_PATIENCE
from chains.tracing.choosing.dice import Dice
from chains.tracing.choosing.lazy_dice import Checker
from chains.tracing.choosing.questions import within_rounding
from chains.tracing.errors import Diverged, KeptDraw, NotMarkovError, Runaway, RunEnded
from chains.tracing.findings import Findings
from chains.tracing.snapshot import MISSING, Change, Snapshot, Variable, array_of
from chains.tracing.sources.deferred import FEWEST, Deferred
from chains.tracing.ways import Replaying, Restoring, Way
from chains.tracing.witnesses.history import dependence
from chains.tracing.witnesses.replay import Replay

FALSE_ALARM = 1e-7
_MOST_EXCUSED, _MOST_EXAMINED, _LOOKS, _MANY_STEPS = 120, 6, 60, 100
# A counter is set to these, so that a change of course after many calls, or every so many, shows at once.
_FAR_FUTURE = (10**7 - 1, 10**7)
_TROUBLES = (InputError, Diverged, KeptDraw, RunEnded)

Row = dict[State, complex]
TraceRow = Callable[[Way, State], Findings]


class Examiner:
    def __init__(self, replay: Replay, trace_row: TraceRow) -> None:
        self.replay, self.session, self.findings = replay, replay.session, replay.findings
        self._trace_row = trace_row
        self._alike: list[bool] = []  # for each visit examined, whether its row was the traced one

    @property
    def rows_were_alike(self) -> bool:
        """As when a state's labels or order are hidden, and only change which draws make each move."""
        return len(self._alike) >= _MOST_EXAMINED and all(self._alike)

    def _row(self, way: Way, state: State) -> Row | None:
        with suppress(*_TROUBLES):
            found = self._trace_row(way, state)
            if found.unexplored(state) < 1e-12:
                return found.row(state)
        return None

    def departures_are_harmless(self) -> bool:
        """Whether each came of memory that left the row as it was. Raises `NotMarkovError` if there is evidence."""
        with suppress(*_TROUBLES[1:]):
            self._compare_visits()
            replay = self.replay
            if len(replay.departures) <= _MOST_EXCUSED and not self.session.driver.runs:
                for t, way in replay.moments(replay.departures):
                    state = replay.walk.before[t]
                    row = self._row(way, state) if replay.repeats(t, way) else None
                    if row is None or _difference(self.findings.row(state), row):
                        return False
                return True
        return False

    def _compare_visits(self) -> None:
        """Only visits within one chain are evidence. A step may rely on being given the state that it returned."""
        replay, walk = self.replay, self.replay.walk
        runs, ends = self.session.driver.runs, len(walk) if self.session.driver.runs else walk.unbroken
        settled = 0 if runs else next((t + 1 for t in range(ends) if walk.after[t] != walk.before[t]), ends)
        departed = [t for t in replay.departures if settled <= t < ends]
        departures = set(departed)
        times = {*departed[: _MOST_EXAMINED // 2], *departed[:: max(1, len(departed) // 3)]}
        for state in {walk.before[t] for t in times}:
            visits = (t for t in range(settled, ends) if walk.before[t] == state)
            times.add(next(visits))
            times.update(itertools.islice((t for t in visits if t not in departures), 1))
        first: dict[State, tuple[Way, Row]] = {}
        # A hidden generator would have shown in the first set-up too.
        varied = min((t for t, variant in replay.variants.items() if variant), default=ends)
        dependent = self._depends_on_history() or min(departed, default=0) >= varied > _MANY_STEPS
        deadline = time.monotonic() + SHORT_PATIENCE
        for t, way in replay.moments(sorted(times)) if times else ():
            if runs and not all(self._alike) and time.monotonic() > deadline:
                return  # nothing more could be excused, and each path of a row replays a whole history
            state = walk.before[t]
            row = self._row(way, state) if replay.repeats(t, way) else None
            self._alike.append(row is not None and not _difference(self.findings.row(state), row))
            if row is not None:
                if (history := self.findings.histories.get(state)) is not None:
                    traced = Replaying(self.session, history), self.findings.row(state)
                    self._judge(state, traced, (way, row), dependent)
                self._judge(state, first.setdefault(state, (way, row)), (way, row), dependent)
                if (
                    dependent and not runs
                ):  # an iterator cannot be put back, so only the trace has its early row
                    origin = Restoring(self.session, self.session.origin)
                    self._judge(state, (origin, self.findings.row(state)), (way, row), dependent)
                    way.prepare(state)

    def _depends_on_history(self) -> bool:
        walk = self.replay.walk
        before = walk.before[: walk.unbroken]
        space, departed = Space(dict.fromkeys([*walk.before, *walk.after])), np.zeros(len(walk), int)
        departed[self.replay.departures] = 1
        return any(
            dependence(space.find_all(before), events[: len(before)], len(space) + 1, FALSE_ALARM / 2)
            for events in (departed, space.find_all(walk.after))
        )

    def _judge(self, state: State, first: tuple[Way, Row], second: tuple[Way, Row], dependent: bool) -> bool:
        """Whether the rows differ. If they do, raise, unless a hidden generator could be the cause."""
        traced, row = first[1], second[1]
        if not (move := _difference(traced, row)):
            return False
        changes = self._changes(first[0], second[0], state)
        if any(_holds_draws(old) or _holds_draws(new) for _, old, new in changes):
            return True  # given its store a step is not random, and the real run tests its history
        # A generator decides where the step goes. A temperature or a stale energy only shifts the chances.
        shifted = traced.keys() - {state} == row.keys() - {state} and bool(changes)
        if not (dependent or (shifted and not any(_looks_random(new) for _, _, new in changes))):
            return True
        apart = getattr(first[0], "variant", 0) != getattr(second[0], "variant", 0)
        changes = [change for change in changes if change[0] != "_"] or changes  # a loop's unused index
        changes = changes or self._changed_by_a_step(second[0], state)
        (outcome,), names = move, [name for name, _, _ in changes]
        chances = [float(found.get(outcome, 0j).real) for found in (traced, row)]
        digits = next((k for k in range(3, 17) if f"{chances[0]:.{k}g}" != f"{chances[1]:.{k}g}"), 17)
        shown = ", ".join(f"`{name}`{_values(old, new)}" for name, old, new in changes[:5])
        raise NotMarkovError(
            "not Markov in the declared state: the step keeps memory between calls"
            f"{f', in {shown}' if shown else ''}. The move {brief(state)} → {brief(outcome)} has probability "
            f"{chances[0]:.{digits}g} after one {'random set-up' if apart else 'history'} and "
            f"{chances[1]:.{digits}g} after another. If that is a "
            "cooling schedule or tuning, hold it constant. If it is a cache, it has gone stale. Otherwise make it "
            "part of the state",
            {"memory": names, "pair": (state, outcome), "chances": chances},
        )

    def _changes(self, earlier: Way, later: Way, state: State) -> list[tuple[str, Any, Any]]:
        """The variables that differ between two memories. Floats come first, and logs last."""
        if isinstance(earlier, Restoring):
            later.prepare(state)
            changes = [
                (name, old, new) for name, _, old, new in earlier.snapshot.changes() if _differ(old, new)
            ]
            changes += [
                (name, MISSING, value)
                for name, value in earlier.snapshot.uncopied
                if isinstance(value, Iterator)
            ]
        else:
            old, new = self._variables(earlier), self._variables(later)
            changes = [
                (name, old[name], new[name]) for name in old if name in new and _differ(old[name], new[name])
            ]
        return sorted(
            changes, key=lambda change: (not isinstance(change[2], float), isinstance(change[2], list))
        )

    def _changed_by_a_step(self, way: Way, state: State) -> list[tuple[str, Any, Any]]:
        if self.session.driver.runs:
            return []
        way.prepare(state)
        before = self.session.origin.again()
        with suppress(Exception, SystemExit, Runaway):
            self.session.step(state, Dice(0, self.replay.dice.most_outcomes))
        return [(name, old, new) for name, _, old, new in before.changes() if _differ(old, new)]

    def _variables(self, way: Way) -> dict[str, Any]:
        way.begin()
        roots = self.session.driver.roots()
        found = {
            name: copy.copy(value) for name, value in roots if isinstance(value, numbers.Number | np.ndarray)
        }
        return found | {
            variable.name: list(value) if type(value) is list and len(value) < 10_000 else value
            for variable, value in Snapshot(roots).variables()
            if "[" not in variable.name
        }

    def keeps_changing(self) -> list[str]:
        """The variables that the same few steps, taken twice over, do not leave as they found them."""
        session, dice = self.session, Dice(0, self.replay.dice.most_outcomes)
        steps = list(zip(self.replay.walk.before, self.replay.tapes, strict=False))[-30:]
        with suppress(Exception, SystemExit, Runaway):
            for lap in range(2):
                snapshot = session.origin.again() if lap else session.origin
                for state, tape in steps:
                    dice.begin(tape)
                    session.step(state, dice)
            names = [name for name, _, old, new in snapshot.changes() if _differ(old, new)]
            return list(
                dict.fromkeys(
                    names + [name for name, value in snapshot.uncopied if isinstance(value, Iterator)]
                )
            )
        return []

    def look_ahead(self) -> None:
        """Trace rows again, with the memory as it is after the replays, and with each counter set far ahead."""
        session, replay = self.session, self.replay
        now = session.origin.again()
        self._compare(Restoring(session, now), self._drifted(Restoring(session, now)), False)
        now.restore()
        for _, variable, future in list(far_futures(replay.start.changes(), len(replay.walk))):
            variable.write(future)
            self._sample(Restoring(session, session.origin.again()))
            now.restore()

    def _drifted(self, way: Way) -> list[State]:
        """A state from which the step now asks other questions than it did, however slightly, if there is one."""
        states, dice = self.findings.states, Checker(self.findings.graph, self.replay.dice.most_outcomes)
        for state in (states * _LOOKS)[:: max(1, len(states) // _LOOKS)][
            : _LOOKS * (not self.findings.probed)
        ]:
            way.prepare(state)
            if dice.departs(state, lambda: self.session.step(state, dice)):  # noqa: B023
                return [state]
        return []

    def _sample(self, way: Way) -> None:
        """Some of the replayed steps again. A crash shows nothing, as the counter may be an index into a log."""
        replay, graph, dice = self.replay, self.findings.graph, Dice(0, self.replay.dice.most_outcomes)
        for t in range(0, len(replay.walk), max(1, len(replay.walk) // 200)):
            way.prepare(state := replay.walk.before[t])
            dice.begin(replay.tapes[t])
            try:
                outcome = self.session.step(state, dice)
            except (Exception, SystemExit, Runaway):
                return
            if graph.contradicts(state, dice.tape, outcome):
                return self._compare(way, [state], True)

    def _compare(self, way: Way, states: list[State], dependent: bool) -> None:
        for state in filter(self.findings.graph.roots.__contains__, states):
            if (row := self._row(way, state)) is not None and self.findings.unexplored(state) < 1e-12:
                origin = Restoring(self.session, self.session.origin)
                if self._judge(state, (origin, self.findings.row(state)), (way, row), dependent):
                    raise Diverged(None)


def require_same_rows(early: Findings, late: Findings, steps: int, names: list[str]) -> None:
    for state in (state for state in late.states if state in early.graph.roots):
        rows = early.row(state), late.row(state)
        if max(early.unexplored(state), late.unexplored(state)) < 1e-12 and (move := _difference(*rows)):
            chances = [float(row.get(move[0], 0j).real) for row in rows]
            counted = f", counted in {', '.join(f'`{name}`' for name in names[:5])}" * bool(names)
            raise NotMarkovError(
                f"not Markov in the declared state: the run's moves change with the number of steps{counted}. The "
                f"move {brief(state)} → {brief(move[0])} has probability {chances[0]:.4g} at first, and "
                f"{chances[1]:.4g} after {steps:,} steps. Hold any schedule constant, and guard each phase alone",
                {"memory": names, "pair": (state, move[0]), "chances": chances},
            )


def _difference(first: Row, second: Row) -> tuple[State] | None:
    """The outcome whose chance differs most, if any does by more than rounding."""
    pairs = {y: (first.get(y, 0j), second.get(y, 0j)) for y in first | second}
    gaps = {
        y: abs(a.real - b.real) / max(a.real, b.real)
        for y, (a, b) in pairs.items()
        if not within_rounding(a.real, b.real, a.imag + b.imag + 1e-15 * max(a.real, b.real))
    }
    return (max(gaps, key=gaps.__getitem__),) if gaps else None


def far_futures(changes: Iterable[Change], steps: int) -> Iterator[tuple[str, Variable, Any]]:
    """For each variable that has counted up or down in so many steps, the values that it would come to."""
    for name, variable, old, new in changes:
        counts = type(old) is type(new) in (int, float) and old % 1 == new % 1 == 0
        if variable is not None and counts and steps / 100 < abs(new - old) < 100 * steps:
            yield from (
                (name, variable, type(new)(future)) for future in (_FAR_FUTURE if new > old else (1, 0))
            )


def could_be_a_generator(old: Any, new: Any) -> bool:
    return _holds_draws(old) or _holds_draws(new) or _looks_random(new)


def _holds_draws(value: Any) -> bool:
    """Whether it could be a store of uniforms that were drawn beforehand."""
    if isinstance(value, Deferred):
        return True
    if isinstance(value, np.ndarray) and value.size >= FEWEST:
        value = value.ravel()[:1000].tolist()
    if type(value) is not list or not 0 < len(value) < 10_000:
        return False
    return all(isinstance(u, float) and 0 < u < 1 for u in value) and len(set(value)) == len(value)


def _looks_random(value: Any) -> bool:
    """Whether it could be the state of a generator: a large whole number, an iterator, or a compiled object."""
    if isinstance(value, int | np.integer):
        return bool(abs(int(value)) > 1 << 24)
    if isinstance(value, list | tuple) and value and len(value) < 1000:
        return any(_looks_random(part) for part in value if isinstance(part, int))
    return (
        isinstance(value, Iterator) or "uint" in (kind := str(getattr(value, "dtype", ""))) or "key" in kind
    )


def _differ(old: Any, new: Any) -> bool:
    """By value, and beyond the last bits. One object in place of another of its type is taken as the same."""
    if isinstance(old, numbers.Integral) and isinstance(new, numbers.Integral):
        return bool(old != new)
    if isinstance(old, float) and isinstance(new, float):
        return abs(old - new) > 1e-11 * max(1, abs(old))
    if array_of(old) is not None and array_of(new) is not None:
        return not np.array_equal(array_of(old), array_of(new))
    if isinstance(new, list | dict | set | tuple) and isinstance(old, list | dict | set | tuple):
        with suppress(Exception):
            return bool(old != (list(new) if isinstance(new, set) and isinstance(old, list) else new))
    return type(old) is not type(new) or (isinstance(old, numbers.Number | str) and bool(old != new))


def _values(old: Any, new: Any) -> str:
    both = isinstance(old, numbers.Real) and isinstance(new, numbers.Real)
    return f" ({float(old):.8g}, then {float(new):.8g})" if both else ""
