"""Tracing one piece of code: the strongest way of exploring that works on it, and then both witnesses."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeVar

from chains.errors import InputError, TooLargeError, brief
from chains.jobs import NotSendableError, run_jobs
from chains.simulation import Random
from chains.sizes import fewer_collections
from chains.space import Space, State
from chains.tracing import sites
from chains.tracing.choosing.budget import PATIENCE, SHORT_PATIENCE, Budget, TooCostly
from chains.tracing.choosing.dice import Tape
from chains.tracing.choosing.explorer import Explorer, keeps_draws
from chains.tracing.choosing.probing import Prober
from chains.tracing.domain import Domain, FixedRows
from chains.tracing.driving.driver import Driver
from chains.tracing.driving.runs import RunDriver
from chains.tracing.driving.states import Forms, other_forms
from chains.tracing.errors import (
    UNCONTROLLED,
    Departure,
    Diverged,
    EndlessError,
    KeptDraw,
    NeedsFloatsError,
    NotMarkovError,
    OwnDrawsError,
    StepError,
    TraceError,
    UnrepeatableError,
    UntraceableError,
)
from chains.tracing.findings import Findings
from chains.tracing.session import PatchedSession, patched, unpatched
from chains.tracing.snapshot import Snapshot
from chains.tracing.sources.imports import with_its_imports
from chains.tracing.traced import Evidence, TracedChain
from chains.tracing.ways import Replaying, Restoring, Walking, Way
from chains.tracing.witnesses import real_run
from chains.tracing.witnesses.confirming import Confirming
from chains.tracing.witnesses.future import unexplained_change
from chains.tracing.witnesses.memory import Examiner
from chains.tracing.witnesses.repeating import unrepeatable_share
from chains.tracing.witnesses.replay import Replay

T = TypeVar("T")
_SLICES, _SETTLING, _REFINEMENTS = 16, 200, 4
_REFINED_BELOW = 0.02  # a share of departing steps that missed windows could explain; refining must lower it
_HIDDEN = "which draws make a move depends on something that is not in the state, such as labels or an order"


def in_any_form(driver: Driver, work: Callable[[], T]) -> T:
    """A step that cannot use a tuple may have been written for lists or arrays."""
    try:
        return work()
    except StepError as error:
        cause = error.__cause__
        if driver.runs or driver.forms.convert or not isinstance(cause, TypeError | AttributeError):
            raise
        if not isinstance(error.witness.get("state"), tuple | frozenset):
            raise
        for name, driver.forms.convert in other_forms():
            driver.notes = [f"The step cannot use a tuple, so states were passed to it as {name}."]
            try:
                return work()
            except StepError as other:
                if not isinstance(other.__cause__, TypeError | AttributeError | RuntimeError):
                    raise
        driver.forms.convert, driver.notes = None, []
        raise


@dataclass
class Job:
    driver: Driver
    style: str
    domain: Domain
    max_paths: int | None
    steps: int | None  # for each witness
    seed: int
    tolerance: float
    jobs: int = 1
    patience: float = PATIENCE  # with exploring that begins each path from the first memory
    unexplained: bool = False  # whether exploring met a difference that no witness repeated
    departed: UntraceableError | None = None  # what the replays last held against a matrix
    stored: bool = False  # whether an array was taken for a store of draws
    remembers: list[str] = field(default_factory=list)  # the variables that the code was seen to change

    @property
    def confirming(self) -> Confirming:
        return Confirming(self.driver, self.style, self.domain, self.steps, self.seed)

    def chain(self) -> TracedChain:
        before = Snapshot(self.driver.roots())
        try:
            return in_any_form(self.driver, lambda: with_its_imports(self._chain))
        except UntraceableError as error:
            if self.stored and (chain := self._without_stores()) is not None:
                return chain
            if error.departure is not None and self.remembers and not self.driver.runs:
                before.restore()  # or a cache would stay as our own calls have filled it
                try:
                    return self._as_runs()
                except (
                    TraceError,
                    InputError,
                ) as second:  # the user asked for no run, so its troubles are ours
                    if isinstance(second, NotMarkovError):
                        raise
            raise

    def _without_stores(self) -> TracedChain | None:
        """A long array of draws may be the model's own data, such as random energies."""
        self.driver.stores = False
        try:
            with suppress(InputError):
                return with_its_imports(self._chain)
            return None
        finally:
            self.driver.stores = True

    def _as_runs(self) -> TracedChain:
        """The matrix must not depend on how the chain began, as it does if a cache's key leaves something out."""
        states = self.domain.states
        first, *others = (
            replace(self, seed=self.seed + k)._as_run(states[-k % len(states)]) for k in range(3)
        )
        for other in others:
            if not first.space.same_order(other.space) or len(first) < len(states):
                raise UntraceableError(UNCONTROLLED)
            if (
                k := first.matrix.first_different_row(other.matrix, first.tolerance + 4 * first.rounding)
            ) is not None:
                names = ", ".join(f"`{name}`" for name in self.remembers[:5])
                raise NotMarkovError(
                    f"not Markov in the declared state: the step keeps memory between calls, in {names}. Its moves "
                    f"from {brief(first.space[k])} depend on how the chain began, as when a cache's key leaves "
                    "something out",
                    {"memory": self.remembers, "state": first.space[k]},
                )
        return first

    def _as_run(self, start: State) -> TracedChain:
        """A step may keep something, such as an energy, that holds only for the state that it returned."""
        driver, before = self.driver, Snapshot(self.driver.roots())

        def run(rng: Random) -> Iterator[State]:
            state = start
            for _ in range(_SETTLING):
                state = outcome if (outcome := step(state, rng)) in listed or not listed else state
            while True:
                yield state
                state = step(state, rng)

        step, listed, code = driver.step, self.domain.listed or (), driver.code
        as_run = RunDriver(run, Forms(self.domain.listed), roots=[(getattr(code, "__name__", "step"), code)])
        as_run.notes = [
            *driver.notes,
            "The step relies on being given the state that it returned, so it was traced as a chain.",
        ]
        domain = Domain([], self.domain.listed, self.domain.truncated, self.domain.most)
        try:
            return replace(self, driver=as_run, domain=domain, patience=SHORT_PATIENCE).chain()
        finally:
            before.restore()

    def _chain(self) -> TracedChain:
        self.departed = None
        try:
            ahead = self._on_workers()
            with patched(self.driver, self.style, self.seed) as session, fewer_collections():
                try:
                    chain = self._explored(session, ahead)
                except UnrepeatableError as error:
                    if self.departed is None and self.steps != 0:
                        error.uncontrolled = unrepeatable_share(session, self.domain.states)
                    raise
                finally:
                    self.stored = session.tap.stored
        except StepError as error:
            raise self.confirming.fault(error) from error.__cause__
        except (UntraceableError, TooLargeError) as error:
            if not isinstance(error, EndlessError | OwnDrawsError):
                with suppress(StepError):  # real steps say so if the step is continuous
                    self.confirming.real_steps(self.domain.states, 200)
                if self.departed is not None and getattr(error, "departure", None) is None:
                    raise self.departed from None  # a further try came to nothing, so the doubt stands
            raise
        if self.steps != 0:
            with unpatched(self.driver, self.style, self.seed) as real:
                walk = real_run.real_walk(real, chain.states, chain.space, self.steps)
            real_run.require_markov(chain.space, walk)
            if (found := real_run.disagreement(chain, walk, self.domain.truncated)) is not None:
                raise _departed(
                    f"the code behaves differently when it is run for real: {found[0]}", chain, found[1]
                )
            chain.evidence = replace(chain.evidence, real_steps=sum(x in chain.space for x in walk.before))
        if self.unexplained:
            unexplained = _departed(
                f"{UNCONTROLLED}. Replays with the same state and draws differ", chain, 0.0
            )
            unexplained.departure = unexplained.departure and replace(unexplained.departure, confirmed=True)
            raise unexplained
        return chain

    def successors(self, states: list[State]) -> dict[State, list[State]]:
        """Where a step can go from each of these states, with no witness."""
        with patched(self.driver, self.style, self.seed) as session:
            way, rows, budget = Restoring(session, session.origin), FixedRows(states), Budget(self.max_paths)
            try:
                found = _repeatably(Explorer(way, rows, budget, strict=True).explore, True)
            except NeedsFloatsError:
                found = _repeatably(Prober(way, rows, budget, 0).explore, True)
        return {state: list(found.row(state)) for state in states}

    # Exploring

    def _on_workers(self) -> Findings | None:
        """Workers only find rows. Whatever goes wrong is found again here, and explained."""
        states = self.domain.states
        if self.jobs == 1 or self.domain.listed is None or self.driver.runs:
            return None
        width = -(-len(states) // _SLICES)
        slices = [states[k : k + width] for k in range(0, len(states), width)]
        with suppress(TraceError, NotSendableError):
            first, *rest = run_jobs(functools.partial(Job._slice, self), slices, self.jobs, "Tracing")
            if first is not None and None not in rest:
                for other in filter(None, rest):
                    first.absorb(other)
                if self.domain.truncated or self.domain.known.issuperset(first.graph.outcomes):
                    return first
        return None

    def _slice(self, states: list[State]) -> Findings | None:
        with suppress(Diverged, KeptDraw), patched(self.driver, self.style, self.seed) as session:
            return Explorer(Way(session), FixedRows(states), Budget(self.max_paths), strict=True).explore()
        return None

    def _explorations(self, session: PatchedSession) -> Iterator[tuple[Findings, Exception | None]]:
        """What each way of exploring finds, the quickest first, and what had gone wrong with the ways before it."""
        runs, trouble = self.driver.runs, None
        for strict in (False, True):
            explorer = Explorer(
                (Walking if runs else Way)(session), self.domain, Budget(self.max_paths), strict
            )
            try:
                yield explorer.explore(), None
            except (Diverged, KeptDraw) as error:
                trouble = error
            if explorer.keys is None or not explorer.keys.assumes:
                break
        if trouble is not None:
            session.require_control()
            way = Replaying(session) if runs else Restoring(session, session.origin)
            budget = Budget(self.max_paths, self.patience)
            try:
                findings = _repeatably(Explorer(way, self.domain, budget, strict=True).explore, True)
            except TooCostly as error:
                raise UnrepeatableError(
                    f"{UNCONTROLLED}. With its memory put back each time, {error}"
                ) from None
            if isinstance(way, Replaying):
                findings.histories = way.histories
            kept = not runs and keeps_draws(session, findings.states)
            yield findings, KeptDraw() if kept else Diverged()

    def _row(self, like: Findings, way: Way, state: State) -> Findings:
        budget = Budget(self.max_paths, SHORT_PATIENCE if self.driver.runs else PATIENCE)
        if like.probed:
            return Prober(way, FixedRows([state]), budget, 100).explore()
        return Explorer(way, FixedRows([state]), budget, like.strict).explore()

    def _explored(self, session: PatchedSession, ahead: Findings | None) -> TracedChain:
        try:
            return self._replayed(session, ahead)
        except NeedsFloatsError as error:
            reason = str(error)
        try:
            with suppress(
                NeedsFloatsError
            ):  # a source may find that it must use floats for more than it thought
                return self._probed(session, reason)
            return self._probed(session, reason)
        except UntraceableError as error:
            error.args = (f"{reason}, and {error}",) if session.style not in ("served", "jax") else error.args
            raise

    def _probed(self, session: PatchedSession, reason: str) -> TracedChain:
        runs, trouble = self.driver.runs, None
        try:
            prober = Prober(
                Replaying(session) if runs else Way(session), self.domain, Budget(self.max_paths), self.steps
            )
            findings = prober.explore()
        except (Diverged, UntraceableError) as error:
            # A cut that drifts, as under cooling, can look like anything.
            if isinstance(error, UntraceableError) and (runs or not any(session.origin.changes())):
                raise
            trouble = KeptDraw() if not runs and keeps_draws(session, self.domain.states) else Diverged()
            prober = Prober(
                Restoring(session, session.origin), self.domain, Budget(self.max_paths), self.steps
            )
            findings = _repeatably(prober.explore, not runs and session.style != "served")
            session.origin.restore()
        share = _REFINED_BELOW
        for attempts_left in reversed(range(_REFINEMENTS)):
            findings.remarks = {f"It was probed, as {reason}.": None} | findings.remarks
            try:
                return self._witnessed(session, findings, trouble)
            except UntraceableError as error:
                departure = error.departure
                if departure is None or not departure.draws or not attempts_left or departure.share >= share:
                    raise
                self.departed, hints, share = error, departure.draws, departure.share
            findings = _repeatably(functools.partial(prober.refined, hints), True)
        raise AssertionError

    # The first witness

    def _replayed(self, session: PatchedSession, ahead: Findings | None) -> TracedChain:
        with suppress(UntraceableError):
            if ahead is not None:
                return self._witnessed(session, ahead, None)
        for findings, trouble in self._explorations(session):
            try:
                return self._witnessed(session, findings, trouble)
            except UntraceableError as error:
                if error.departure is None:
                    raise
                self.departed = error  # perhaps paths were merged that should not have been
        assert self.departed is not None
        raise self.departed

    def _witnessed(
        self, session: PatchedSession, findings: Findings, trouble: Exception | None
    ) -> TracedChain:
        listed, known = self.domain.listed, dict.fromkeys(findings.states)
        states = [x for x in listed or () if x in known]
        whole = listed is not None and len(states) == len(known) == len(listed)
        space = listed if whole and listed else Space.trusted(tuple(dict.fromkeys(states) | known))
        chain = findings.chain(space, self.tolerance)
        notes = list(self.driver.notes)
        chain.evidence = Evidence(audited=findings.audited if findings.probed else None)
        if self.steps != 0:
            buffered = isinstance(trouble, KeptDraw) and not self.driver.runs
            replay = Replay(session, findings, self.seed, restoring=buffered)
            replay.run(self.steps)
            memory = self._examined(replay, chain, bool(trouble) and not buffered)
            session.require_control()
            chain.evidence = replace(
                chain.evidence, replays=0 if buffered else len(replay.walk), memory=tuple(memory)
            )
            if buffered:
                notes.append(
                    "The step keeps draws for later calls. It was traced and replayed with its store empty."
                )
            if memory:
                names = ", ".join(f"`{name}`" for name in memory[:5]) + ", ..." * (len(memory) > 5)
                notes.append(
                    f"The step changes {names} between calls. That had no effect in {len(replay.walk):,} calls."
                )
        chain.notes = (*notes, *chain.notes)
        return chain

    def _examined(self, replay: Replay, chain: TracedChain, diverged: bool) -> list[str]:
        """The variables that keep changing to no effect. Raises if the replays show an effect."""
        examiner, origin, runs = (
            Examiner(replay, functools.partial(self._row, replay.findings)),
            replay.session.origin,
            self.driver.runs,
        )
        memory: list[str] = []
        self.remembers = list(dict.fromkeys(name for name, *_ in origin.changes()) | replay.changed)
        remembers = runs or bool(origin.uncopied or self.remembers)
        try:
            if remembers and not (runs or replay.restoring or replay.departures):
                examiner.look_ahead()
                memory = examiner.keeps_changing()
                replay.from_cold()
        except Diverged:
            raise _departed(
                f"{UNCONTROLLED}. Its rows differ when they are traced again", chain, 0.0
            ) from None
        if replay.departures and not (remembers and examiner.departures_are_harmless()):
            replay.session.require_control()
            t, count = replay.departures[0], len(replay.departures)
            cause = _HIDDEN if examiner.rows_were_alike else UNCONTROLLED
            when = f", at step {t + 1:,}" if t < replay.walk.unbroken else ""
            error = _departed(
                f"{cause}. {count:,} of {len(replay.walk):,} replayed steps did not do as traced, "
                f"the first from {brief(replay.walk.before[t])} to {brief(replay.walk.after[t])}{when}",
                chain,
                count / len(replay.walk),
                replay.departed_draws(),
                examiner.rows_were_alike,
            )
            error.uncontrolled = 0.0 if examiner.rows_were_alike else replay.steered_share()
            raise error

        def explore(way: Way, like: Findings) -> Findings:
            return Explorer(way, self.domain, Budget(self.max_paths), like.strict).explore()

        if runs and (steps := unexplained_change(replay, explore, thorough=self.steps is None)):
            raise _departed(f"the run leaves its trace after about {steps:,} steps", chain, 0.0)
        self.unexplained = diverged and not replay.departures
        return memory


def _repeatably(explore: Callable[[], Findings], possible: bool) -> Findings:
    try:
        if not possible:
            raise Diverged(None)
        return explore()
    except (Diverged, KeptDraw) as error:
        where = sites.located(error.args[0] if error.args else None)
        raise UnrepeatableError(
            f"{UNCONTROLLED}. Replays with the same state and draws differ{where}"
        ) from None


def _departed(
    message: str,
    chain: TracedChain,
    share: float,
    draws: dict[State, list[Tape]] | None = None,
    harmless: bool = False,
) -> UntraceableError:
    error = UntraceableError(message)
    error.departure = Departure(chain, share, draws or {}, harmless=harmless)
    return error
