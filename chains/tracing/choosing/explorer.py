"""Following a step from each state through every outcome of its draws."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from chains.errors import brief
from chains.progress import track
from chains.space import State
from chains.tracing import sites
from chains.tracing.choosing.absorbing import rows_of
from chains.tracing.choosing.budget import Budget
from chains.tracing.choosing.dice import MOST_OUTCOMES, Dice, Tape
from chains.tracing.choosing.frontier import NEGLIGIBLE
from chains.tracing.choosing.graph import OPEN
from chains.tracing.choosing.lazy_dice import LazyDice
from chains.tracing.domain import Domain
from chains.tracing.driving.states import NO_STATE
from chains.tracing.errors import (
    Diverged,
    EndlessError,
    NeedsFloatsError,
    ProgramError,
    Runaway,
    RunEnded,
    TraceError,
)
from chains.tracing.findings import Findings, fault, left_the_states
from chains.tracing.merging import frames
from chains.tracing.merging.keys import Keys
from chains.tracing.merging.scouting import scout
from chains.tracing.session import PatchedSession
from chains.tracing.snapshot import Snapshot
from chains.tracing.ways import Replaying, Walking, Way, ends_too_soon

# Merging has a cost, and is switched on only once a state has had this many paths.
MERGE_FROM = 48
_COMPILED = ("served", "jax")  # no frame of theirs can be read
# Each path is run again with real floats: this many, and then any that ends in a new way.
_ALL_CONFIRMED = 1000


class _WantsMerging(Exception):
    pass


class Explorer:
    """With `strict` merging, nothing is left out of a point's key."""

    def __init__(self, way: Way, domain: Domain, budget: Budget, strict: bool = False) -> None:
        self.way, self.session, self.domain, self.budget, self.strict = (
            way,
            way.session,
            domain,
            budget,
            strict,
        )
        self.keys: Keys | None = None

    def explore(self) -> Findings:
        with suppress(_WantsMerging):
            return self._explore(merging=False)
        return self._explore(merging=True)

    def _explore(self, merging: bool) -> Findings:
        self.dice = dice = LazyDice(max(self.budget.paths, MOST_OUTCOMES))
        dice.single = self.session.origin.single
        self.domain = self.domain.afresh()
        self.paths = self.longest = self.rows_done = 0
        self.spent: Counter[State] = Counter()
        self.courses: set[object] = set()
        self.checked = 128  # the number of paths at which to measure next what is left
        # Each step of a replayed run has other objects, which a key could not name.
        self.may_merge = (
            frames.readable()
            and not merging
            and self.session.style not in _COMPILED
            and not (self.way.fixed and self.session.driver.runs)
        )
        try:
            if merging:
                self._switch_on_merging()
            for start in self.way.begin():
                self.domain.add(start)
            if isinstance(self.way, Walking):
                self._walk(self.way)
            else:
                for state in track(self.domain.states, "Tracing", self.domain.size):
                    while (plan := self._next_plan(state)) is not None:
                        self._follow(state, plan)
                    self.rows_done += 1
        finally:
            dice.coasting, dice.intervals, dice.key_of = True, [], None
            self.session.after_restart = lambda: None
        self.session.require_control()
        limits = self.keys.limits if self.keys else ()
        for file, line in limits:
            dice.remark(
                f"The limit on tries in the function{sites.located((file, line))} is taken as never reached."
            )
        return replace(
            Findings.of(dice.graph, dice, self.domain, self.paths, dice.slivers), strict=self.strict
        )

    def _switch_on_merging(self) -> None:
        session, driver = self.session, self.session.driver
        self.keys = keys = Keys(self.dice.frontier.junctions, self.domain.expected, self.strict)
        session.after_restart = lambda: keys.against(Snapshot(driver.roots()))
        starts = self.way.begin() or self.domain.states
        if not driver.runs:
            self.way.prepare(starts[0])
            keys.against(Snapshot(driver.roots()))
        if not self.strict:
            scout(session, keys, starts)
        self.dice.key_of = lambda call: keys.at(call, driver.horizon())

    # What to do next

    def _next_plan(self, state: State) -> list[int] | None:
        frontier = self.dice.frontier
        root = frontier.root(state)
        edge = frontier.next_edge(root)
        if edge is None:
            return None
        if self.may_merge and self.spent[state] >= MERGE_FROM:
            raise _WantsMerging
        if self.spent[state] >= self.budget.paths:
            frontier.waiting[root].clear()
            self.budget.fell_short(self._unexplored(root), self.domain.expected)
            return None
        if frontier.depth[edge[0]] > 2 * self.longest and self.paths > self.checked:
            # Deep in a loop whose turns differ, as when it counts them.
            self.checked = self.paths + max(128, self.paths // 8)
            left = self._unexplored(root)
            if left < NEGLIGIBLE or self.budget.branches_endlessly(left, self.spent[state]):
                frontier.waiting[root].clear()
                self.budget.fell_short(left, self.domain.expected)
                return None
        return frontier.way_to(*edge)

    def _unexplored(self, root: int) -> float:
        return float(rows_of(self.dice.graph, False, lumped=True)[root].get(OPEN, 0).real)

    def _walk(self, way: Walking) -> None:
        session, domain = self.session, self.domain
        done: set[State] = set()
        steps, progress = 0, -1

        def wanted(state: State) -> bool:
            if state in domain.known and state not in done and self._next_plan(state) is None:
                done.add(state)
                self.rows_done += 1
            return state in domain.known and state not in done

        while True:
            state = session.position
            try:
                if state is not NO_STATE and (route := way.route(wanted)) is not None:
                    for state, options in route:
                        steps += 1
                        self._follow(state, options[::-1], exploring=False)
                    state, steps = session.position, steps + 1
                    if state in domain.known and (plan := self._next_plan(state)) is not None:
                        self._follow(state, plan)
                    continue
            except RunEnded:
                pass
            # A row that was done can gain edges from a step that began elsewhere.
            done.clear()
            self.rows_done = 0
            if not [state for state in domain.states if wanted(state)]:
                return
            if progress == (progress := self.paths):
                raise ends_too_soon(state, steps - 1)
            way.begin()
            steps = 0

    # One step

    def _follow(self, state: State, plan: list[int], exploring: bool = True) -> None:
        dice, way = self.dice, self.way
        way.prepare(state)
        dice.start(state, plan)
        merges = dice.merges
        try:
            outcome = self.session.step(state, dice)
        except Runaway:
            raise EndlessError(
                f"from {brief(state)}, no path through the step ended; does it loop forever?"
            ) from None
        except RunEnded:
            if way.fixed:
                raise ends_too_soon(state, way.distance(state)) from None
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, TraceError | ProgramError) or dice.refusal:
                raise dice.refusal or error from None
            # If we steered it round a loop too often, its own limit may have stopped it.
            if not dice.looped and not dice.coasting:
                raise self._crash(state, error) from error
            outcome = NO_STATE
        if exploring:
            self.paths += 1
            self.spent[state] += dice.merges == merges
            # One path of a replayed run can cost thousands of steps.
            if not self.may_merge and (not self.paths % 64 or isinstance(way, Replaying)):
                self._forecast()
        recorded = not dice.coasting
        if outcome is NO_STATE:
            return
        dice.finish(outcome)
        if not recorded:
            if self.may_merge:
                raise _WantsMerging
            return
        if not dice.looped:
            self.longest = max(self.longest, len(dice.taken)) if self.paths < 32 else self.longest
        if outcome not in self.domain.known and not self.domain.admit(state, outcome):
            raise left_the_states(dice.graph, state, outcome)
        if isinstance(way, Walking):
            if not dice.looped or outcome not in way.moves.get(state, ()):
                way.moves.setdefault(state, {}).setdefault(outcome, dice.taken)
        else:
            way.moved(state, outcome, dice.real_tape)
            course = dice.graph.forks[dice.node].site, dice.option
            if dice.intervals and (self.paths <= _ALL_CONFIRMED or course not in self.courses):
                self.courses.add(course)
                self._confirm(state, outcome)

    def _forecast(self) -> None:
        graph, frontier, states = self.dice.graph, self.dice.frontier, self.domain.expected
        share = (self.rows_done + 1) / states
        if frontier.shared and len(graph.outcomes) > MERGE_FROM:
            # Each state can stand at each question of a sweep, and a later row then finds little that is new.
            options = sum(len(graph.forks[node].question.order) for node in self._lineage())
            share = min(1, len(graph.leads) / (options * states))
        self.budget.forecast(share, len(graph.forks))

    def _lineage(self) -> list[int]:
        nodes, parent = [self.dice.node], self.dice.frontier.parent
        while parent[nodes[-1]] >= 0:
            nodes.append(parent[nodes[-1]])
        return nodes

    def _with_floats(self, state: State, tape: Tape) -> State:
        self.way.prepare(state)
        dice = Dice(0, self.dice.most_outcomes)
        dice.begin(tape)
        return self.session.step(state, dice)

    def _confirm(self, state: State, outcome: State) -> None:
        """A lazy draw that behaved unlike a float shows here, however rare its path."""
        if (tape := self.dice.real_tape()) is None:
            return
        again: Callable[[], Any] = lambda: self._outcome_or_error(state, tape)  # noqa: E731
        if (other := again()) != outcome:
            if self.way.fixed and all(again() == other for _ in range(30)):
                raise NeedsFloatsError("the step treats a lazy draw unlike a float")
            raise Diverged(None)

    def _outcome_or_error(self, state: State, tape: Tape) -> Any:
        try:
            return self._with_floats(state, tape)
        except (Exception, SystemExit, Runaway) as error:
            return type(error)

    def _crash(self, state: State, error: BaseException) -> TraceError:
        """Tell a fault in the step from an operation that only a lazy draw fails at."""
        dice = self.dice
        if isinstance(self.way, Walking):
            raise Diverged(None)  # replaying the run will say which it is
        if dice.intervals and (tape := dice.real_tape()) is not None:
            try:
                self._with_floats(state, tape)
            except (Exception, SystemExit) as real:
                error = real
            except Runaway:
                pass
            else:
                return NeedsFloatsError(f"unsupported use of a draw: {sites.describe_crash(error)}")
        path = [(dice.graph.forks[n], k) for n, k in zip(self._lineage(), self._options(), strict=True)][::-1]
        return fault(state, f"raised {sites.describe_crash(error)}", path, error=type(error).__name__)

    def _options(self) -> list[int]:
        return [self.dice.option, *(self.dice.frontier.option[node] for node in self._lineage()[:-1])]


def keeps_draws(session: PatchedSession, states: list[State]) -> bool:
    """Whether a step uses draws that an earlier one made."""
    dice = LazyDice(MOST_OUTCOMES)
    session.origin.restore()
    with suppress(Exception, SystemExit, Runaway):
        for state in (states * 20)[:20]:
            dice.start(state, [])
            session.step(state, dice)
    dice.coasting, dice.intervals = True, []
    session.origin.restore()
    return dice.kept
