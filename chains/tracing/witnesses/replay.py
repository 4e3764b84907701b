"""The first witness: random draws, as real floats and fed back as a chain, must lead where the graph says."""

from collections.abc import Iterator
from contextlib import suppress

from chains.errors import brief
from chains.space import State
from chains.tracing import sites
from chains.tracing.choosing.dice import MOST_OUTCOMES, Dice, Tape
from chains.tracing.choosing.graph import is_outcome
from chains.tracing.errors import (
    EndlessError,
    ProgramError,
    Runaway,
    RunEnded,
    StepError,
    TraceError,
    UntraceableError,
)
from chains.tracing.findings import Findings
from chains.tracing.session import PatchedSession
from chains.tracing.ways import Replaying, Restoring, Way
from chains.tracing.witnesses.itinerary import Walk, wander

_COLD_STARTS, _COLD_STEPS = 8, 12


class Replay:
    """`departures` are the steps that did something else. If `restoring`, each step begins with the first memory."""

    def __init__(
        self, session: PatchedSession, findings: Findings, seed: int, restoring: bool = False
    ) -> None:
        self.session, self.findings, self.restoring = session, findings, restoring
        widest = max(len(fork.question.chances) for fork in findings.graph.forks)
        self.dice = Dice(seed + 1, max(widest, MOST_OUTCOMES))
        self.walk = Walk()
        self.tapes: list[Tape] = []
        self.departures: list[int] = []
        self.variants: dict[int, int] = {}  # for each start of a run, its set-up
        self.cold: set[int] = set()
        self.start = session.origin.again()
        self.changed: dict[str, None] = {}  # a variable may be back at its first value by the end

    def run(self, steps: int | None) -> None:
        graph, walk = self.findings.graph, self.walk
        for _ in wander(
            self.session, self._step, walk, self.findings.states, graph.roots, steps, self._restart
        ):
            self._compare()
            if len(walk).bit_count() == 1:
                self.changed |= dict.fromkeys(name for name, *_ in self.session.origin.changes())

    def _restart(self, varied: bool) -> State:
        """A run's moves must not depend on the draws that set it up."""
        self.variants[len(self.walk)] = variant = len(self.variants) * varied
        return self.session.restart(variant)

    def from_cold(self) -> None:
        """Short chains from the first memory. A cache whose key leaves something out fills differently each time."""
        states, walk = self.findings.states, self.walk
        with suppress(StepError):  # restoring is shallow, and may leave a library's object confused
            for state in states[:: max(1, len(states) // _COLD_STARTS)]:
                self.cold.add(len(walk))
                walk.jumps.append(len(walk))
                self.session.origin.restore()
                for _ in range(_COLD_STEPS):
                    outcome = self._step(state)
                    walk.before.append(state)
                    walk.after.append(outcome)
                    self._compare()
                    state = outcome if outcome in self.findings.graph.roots else state

    def _step(self, state: State, given: Tape | None = None) -> State:
        if self.restoring:
            self.session.origin.restore()
        self.dice.begin(given)
        try:
            outcome = self.session.step(state, self.dice)
        except (RunEnded, TraceError, ProgramError):
            raise
        except Runaway:
            raise EndlessError(f"from {brief(state)}, the step did not end; does it loop forever?") from None
        except (Exception, SystemExit) as error:
            message = f"on a later call, from {brief(state)}, the step raised {sites.describe_crash(error)}"
            failure = StepError(message, {"state": state, "error": type(error).__name__})
            failure.chance = 1 / (len(self.walk) + 1)
            raise failure from error
        if isinstance(self.dice.refusal, UntraceableError):
            raise self.dice.refusal
        return outcome

    def _compare(self) -> None:
        graph, state, t = self.findings.graph, self.walk.before[-1], len(self.walk) - 1
        self.tapes[t:] = [self.dice.tape]
        if state in graph.roots and graph.contradicts(state, self.dice.tape, self.walk.after[-1]):
            self.departures.append(t)

    def steered_share(self) -> float:
        """The departures as a share of the moves, or 0 if each only accepted or rejected a move otherwise."""
        graph, walk = self.findings.graph, self.walk

        def steered(t: int) -> bool:
            lead = graph.follow(state := walk.before[t], self.tapes[t])
            return not is_outcome(lead) or state not in (graph.outcome(lead), walk.after[t])

        moves = sum(x != y for x, y in zip(walk.before, walk.after, strict=True))
        return len(self.departures) / max(moves, 1) if any(map(steered, self.departures)) else 0.0

    def departed_draws(self) -> dict[State, list[Tape]]:
        draws: dict[State, list[Tape]] = {}
        for t in self.departures[:50]:
            draws.setdefault(self.walk.before[t], []).append(self.tapes[t])
        return draws

    def moments(self, times: list[int]) -> Iterator[tuple[int, Way]]:
        """For each of these steps, in order, a way back to the memory that it began with."""
        session, walk = self.session, self.walk
        if session.driver.runs:
            for t in times:
                begun = max(j for j in walk.jumps if j <= t)
                yield t, Replaying(session, self.tapes[begun:t], self.variants[begun])
            return
        self.start.restore()
        wanted = set(times)
        for t in range(times[-1] + 1):
            if t in self.cold:
                session.origin.restore()
            if t in wanted:
                moment = session.origin.again()
                yield t, Restoring(session, moment)
                moment.restore()
            self._step(walk.before[t], self.tapes[t])

    def repeats(self, t: int, way: Way) -> bool:
        """Whether step t does the same again, given its memory and its draws."""
        state = self.walk.before[t]
        way.begin()
        for _ in range(3):
            way.prepare(state)
            if self._step(state, self.tapes[t]) != self.walk.after[t]:
                return False
        return True
