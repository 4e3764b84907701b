"""What a run does long after the witnesses have stopped, as when cooling begins or a burn-in ends.

Its counters are set ahead, which is quick but may confuse the code. So what that shows is only a suspicion, and the
run is then really taken that far.
"""

import itertools
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cached_property

from chains.simulation import passed
from chains.space import State
from chains.tracing.choosing.dice import Dice
from chains.tracing.driving.clocks import clocks_of
from chains.tracing.errors import Diverged, KeptDraw, Runaway, RunEnded, UntraceableError
from chains.tracing.findings import Findings
from chains.tracing.session import PatchedSession
from chains.tracing.ways import Walking, Way
from chains.tracing.witnesses.memory import require_same_rows
from chains.tracing.witnesses.replay import Replay

# A schedule is likeliest to act at a round number of steps.
_POINTS = [factor * 10**power for power in range(3, 7) for factor in (1, 2, 3, 6)] + [10**7]
_MEASURED, _BEFORE, _AFTER, _CONTROLS = 12, 6, 100, 8
_SECONDS, _BRIEFLY, _PATIENCE = 1.0, 0.5, 15.0
_FARTHEST = 60_000


def unexplained_change(
    replay: Replay, explore: Callable[[Way, Findings], Findings], thorough: bool
) -> int | None:
    """The steps after which the run leaves its trace, and cannot be traced again. Raises if its rows change."""
    session, findings, known = replay.session, replay.findings, replay.walk.unbroken
    while True:
        future = Future(session, findings, replay.dice)
        known = future.suspect(known) or (future.within_easy_reach(known) if thorough else 0)
        if not known or (departs := future.really_departs(known)) is False:
            return None
        if not departs or findings.probed:
            return known
        try:
            late = explore(Later(session, known), findings)
        except (Diverged, KeptDraw, RunEnded, UntraceableError):
            return known
        require_same_rows(findings, late, known, future.names)
        if len(late.states) < len(findings.states) - 1:  # only its start may never come again
            return known
        findings = late


class Later(Walking):
    """A run that has first taken so many real steps, and a few more to be past any change there."""

    def __init__(self, session: PatchedSession, steps: int) -> None:
        super().__init__(session)
        self.steps = steps

    def begin(self) -> list[State]:
        return [self.session.restart(0, self.steps + _AFTER)]


class Future:
    def __init__(self, session: PatchedSession, findings: Findings, dice: Dice) -> None:
        self.session, self.graph, self.dice = session, findings.graph, dice
        self.rates: dict[Hashable, int] = {}
        self.names: list[str] = []  # of the counters

    def suspect(self, known: int) -> int | None:
        """A number of steps, above the `known` ones, after which the run seems to leave its trace."""
        with suppress(Exception, SystemExit, Runaway):  # a counter may be an index into a log
            at, deadline = self._measured(), time.monotonic() + _SECONDS
            for point in (point for point in _POINTS if point > known + _AFTER and self.rates):
                self._advance(point - _BEFORE - at)
                at = point + (_AFTER if time.monotonic() < deadline else _BEFORE)
                if self._departs(at - point + _BEFORE):
                    return point if self._is_harmless_to_skip() else None
        return None

    def _measured(self) -> int:
        """Start the run, and find the numbers that grow evenly with its steps. Gives the steps taken."""
        self.session.restart()
        readings = []
        for _ in range(3):
            self._departs(_MEASURED)
            readings.append(clocks_of(self.session.driver))
        self.rates = {}
        for key in set.intersection(*map(set, readings)):
            first, second = (b[key].reading - a[key].reading for a, b in itertools.pairwise(readings))
            if first == second != 0 and first % _MEASURED == 0:
                self.rates[key] = first // _MEASURED
        self.names = sorted({readings[0][key].name for key in self.rates} - {""})
        return 3 * _MEASURED

    def _advance(self, steps: int) -> None:
        for key, clock in clocks_of(self.session.driver).items():
            if key in self.rates:
                clock.advance(steps * self.rates[key])

    def _departs(self, steps: int) -> bool:
        session = self.session
        for _ in range(steps):
            state = session.position
            self.dice.begin()
            outcome = session.step(state, self.dice)
            if state in self.graph.roots and self.graph.contradicts(state, self.dice.tape, outcome):
                return True
        return False

    def _is_harmless_to_skip(self) -> bool:
        """It is not for code that reads its state from `chain[t - 1]`."""
        self._measured()
        for _ in range(_CONTROLS):
            self._advance(2)
            if self._departs(_BEFORE):
                return False
        return True

    @cached_property
    def _pace(self) -> float:
        """The seconds that a real step takes."""
        began, steps = time.monotonic(), 0

        def go_on() -> None:
            nonlocal began, steps
            state, began = self.session.driver.restart(passed(self.session.rng)), time.monotonic()
            while steps < 500 and time.monotonic() < began + _BRIEFLY / 4:
                state, steps = self.session.driver.step(state, passed(self.session.rng)), steps + 1

        with suppress(RunEnded):
            self.session.setting_up(go_on)
        return (time.monotonic() - began) / max(steps, 1)

    def within_easy_reach(self, known: int) -> int:
        """A number of real steps that is quickly taken. It shows memory that is no counter, such as a long list."""
        points = [point for point in _POINTS if 2 * known <= point <= min(_BRIEFLY / self._pace, _FARTHEST)]
        return max(points, default=0)

    def really_departs(self, steps: int) -> bool | None:
        """After so many real steps. None if they would take too long."""
        if self._pace * steps > _PATIENCE:
            return None
        with suppress(RunEnded):
            self.session.restart(0, steps)
            return self._departs(10 * _AFTER)
        return False
