"""Following one step from one state through every outcome of its draws."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from flint import fmpq

from chains.errors import brief
from chains.numbers.scalars import ONE, ZERO
from chains.simulation import Random, Step
from chains.space import State, frozen
from chains.tracing import sites
from chains.tracing.calling import is_immutable, supplier
from chains.tracing.dice import Dice, Path
from chains.tracing.errors import Abandoned, Diverged, Signal, StepError, TraceError, UntraceableError
from chains.tracing.snapshot import Snapshot
from chains.tracing.traced import describe, draws_text

# Long paths use up the budget faster: this many forks count as one more path.
_FORKS_PER_PATH = 40
_COMPACT_FROM = 100_000  # paths
# Past this many paths, only a sample is run twice, and any path that ends in a new way.
_ALL_CONFIRMED, _THEN_ONE_IN = 1000, 17


@dataclass
class Row:
    """All that was found from one state."""

    chances: dict[State, fmpq] = field(default_factory=dict)
    likeliest: dict[State, Path] = field(default_factory=dict)
    unexplored: fmpq = ZERO
    rounding: float = 0.0  # the worst relative error that a float threshold leaves in a move
    paths: int = 0


class Explorer:
    def __init__(self, step: Step, dice: Dice, rng: Random, max_paths: int) -> None:
        self.step, self.dice, self.rng, self.max_paths = step, dice, rng, max_paths
        self.paths = 0
        self._shared: dict[object, Path] = {}
        self.courses: set[object] = set()

    def call(self, state: State) -> State:
        """Run the step as the dice are set. A signal is raised even if the step swallowed it."""
        dice = self.dice
        try:
            outcome = self.step(state, self.rng)
            try:
                hash(outcome)
            except TypeError:
                outcome = frozen(outcome)
                hash(outcome)
        except (Exception, SystemExit):
            if dice.signal is None:
                raise
        if dice.signal is not None:
            raise dice.signal
        if dice.playback or (dice.playback is None and dice.depth < len(dice.path)):
            raise Diverged(None)
        return outcome

    def replay(self, state: State, path: Path) -> tuple[Path, State]:
        """Run along a path. Gives the path really taken, which may go further, and the outcome."""
        self.dice.pending = []
        self.dice.begin(path, ONE)
        outcome = self.call(supplier(state)())
        return self.dice.path, outcome

    def row(self, state: State) -> Row:
        """Explore the likeliest paths first, so that the budget leaves the least mass unexplored."""
        dice, row, given = self.dice, Row(), supplier(state)
        watch = None if is_immutable(state) or given() is not state else Snapshot(state)
        pending = dice.pending = [(-1.0, 0, (), ONE)]
        best: dict[State, float] = {}
        forks = 0
        while pending and row.paths + forks // _FORKS_PER_PATH < self.max_paths:
            priority, _, path, chance = heapq.heappop(pending)
            if dice.hopeless(len(path), -priority):
                row.unexplored += chance
                continue
            row.paths += 1
            dice.begin(path, chance)
            try:
                outcome = self._confirmed(given)
            except Abandoned:
                row.unexplored += dice.chance
                continue
            finally:
                forks += len(dice.path)
                if watch is not None and watch.changed():
                    watch.restore()
                    raise UntraceableError(
                        f"the step mutates its input, the state {brief(state)}; return a new state"
                    )
            before = row.chances.get(outcome)
            row.chances[outcome] = dice.chance if before is None else before + dice.chance
            if (size := float(dice.chance)) > best.get(outcome, -1.0):
                best[outcome], row.likeliest[outcome] = size, dice.path
            if dice.inexact:
                for fork, option in dice.path:
                    if fork.error and outcome != state:
                        row.rounding = max(
                            row.rounding, fork.error / max(float(fork.chances[option]), 1e-300)
                        )
        row.unexplored += sum(entry[3] for entry in pending)
        row.rounding = max(row.rounding, dice.rounding)
        return row

    def compacted(self, row: Row, canonical: Callable[[State], State]) -> Row:
        """The row, sharing its states and paths with other rows. Most rows of a large model take the same paths."""
        if self.paths < _COMPACT_FROM:
            return row
        chances, likeliest = {}, {}
        for outcome, path in row.likeliest.items():
            state, chance = canonical(outcome), row.chances[outcome]
            # The dice reuse one object for equal chances. A path that is kept keeps its ids from being reused.
            key = tuple(
                (id(f.chances), f.site, k, f.outcomes if type(f.outcomes) is range else id(f.outcomes))
                for f, k in path
            )
            likeliest[state], chances[state] = self._shared.setdefault(key, path), chance
        if len(self._shared) > _COMPACT_FROM:  # nothing repeats, so the table is only a cost
            self._shared.clear()
        return replace(row, chances=chances, likeliest=likeliest)

    def _confirmed(self, given: Callable[[], State]) -> State:
        """Run the path, then again with real floats. A lazy draw that behaved unlike a float shows here."""
        dice = self.dice
        try:
            outcome = self.call(given())
        except (Exception, SystemExit) as error:
            raise self._crash(given, error) from error
        path, chance = dice.path, dice.chance
        self.paths += 1
        course = (path[-1][0].site, path[-1][1]) if path else None
        if self.paths > _ALL_CONFIRMED and self.paths % _THEN_ONE_IN and course in self.courses:
            return outcome
        self.courses.add(course)
        if not dice.begin_playback():
            dice.begin(path, chance)
        try:
            again = self.call(given())
        except (Exception, SystemExit) as error:
            raise self.fault(given(), f"raised {sites.describe_crash(error)}", path) from error
        if again != outcome or dice.path is not path:
            raise Diverged(None)
        return outcome

    def _crash(self, given: Callable[[], State], error: BaseException) -> TraceError:
        """Tell a fault in the step from an operation that only a lazy draw fails at."""
        if self.dice.begin_playback():
            try:
                self.call(given())
            except (Exception, SystemExit) as real:
                error = real
            except Signal:
                return UntraceableError(f"unsupported use of a draw: {sites.describe_crash(error)}")
            else:
                return UntraceableError(f"unsupported use of a draw: {sites.describe_crash(error)}")
        return self.fault(given(), f"raised {sites.describe_crash(error)}", self.dice.path)

    def fault(self, state: State, what: str, path: Path, **known: Any) -> StepError:
        draws = describe(path, self.dice.inexact)
        message = f"from {brief(state)}, the step {what}, after these draws:\n{draws_text(draws)}"
        return StepError(message, {"state": state, **known, "draws": draws})
