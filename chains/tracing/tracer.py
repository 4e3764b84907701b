"""`trace`: the transition matrix of a step function."""

import functools
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from chains.errors import InputError, TooLargeError, brief, small_fraction, whole_number
from chains.jobs import NotSendableError, require_jobs, run_jobs
from chains.matrix import Matrix
from chains.numbers.scalars import SMALLEST_FLOAT, Number
from chains.numbers.vector import Vector
from chains.progress import track
from chains.simulation import Random, Step, generator, require_style, seeded_globals
from chains.sizes import fewer_collections
from chains.space import Space, State, frozen
from chains.stochastic import TOLERANCE
from chains.tracing import sites
from chains.tracing.calling import as_step, is_immutable
from chains.tracing.dice import SLIVER, Dice
from chains.tracing.errors import Diverged, Signal, StepError, TraceError, UntraceableError
from chains.tracing.explorer import Explorer, Row
from chains.tracing.memory import Auditor, diagnose
from chains.tracing.patching import Sources
from chains.tracing.snapshot import Snapshot
from chains.tracing.traced import TracedChain

MAX_PATHS = 10_000
MEMORY = "The step changes"
_SLICES = 16
_NO_START: Any = object()


def trace(
    step: Callable[..., State],
    states: Iterable[State] | None = None,
    rng: str = "numpy",
    *,
    start: State = _NO_START,
    max_paths: int = MAX_PATHS,
    max_states: int = 100_000,
    tolerance: float = TOLERANCE,
    replays: int = 12_000,
    jobs: int = 1,
) -> TracedChain:
    """The chain of `step(state, rng) -> state`, found by replaying it through every outcome of its draws.

    Give the `states`, or a `start` from which to discover up to `max_states` of them. `rng` is
    "numpy" for a Generator or "random" for a `random.Random`; the global functions of both are
    followed too. At most `max_paths` paths are followed from each state, and the chance of the
    rest is the chain's `unexplored`. What cannot be followed raises a `TraceError`. A step that
    keeps changing a variable is called `replays` more times, to see whether that matters. Declared
    states can be shared among `jobs` workers.
    """
    require_style(rng)
    tolerance = small_fraction(tolerance, "tolerance")
    if (states is None) == (start is _NO_START):
        raise InputError("trace: give either the states or a start")
    space = Space([frozen(start)], "start") if states is None else Space(states)
    job = Job(step, rng, whole_number(max_paths, "max_paths", 1), whole_number(replays, "replays"))
    if require_jobs(jobs) != 1 and states is not None:
        job.trace_ahead(space, jobs)
    found = job.run(list(space), None if states is None else space, whole_number(max_states, "max_states", 1))
    return found.chain(Space(found.rows) if states is None else space, tolerance)


def trace_law(
    draw: Callable[[Random], State], rng: str = "numpy", *, max_paths: int = MAX_PATHS
) -> dict[State, Number]:
    """The law of `draw(rng)`. It must be explored to within 1e-25, which only a tight redraw loop leaves."""
    start = "the start of trace_law"
    chain = trace(lambda x, rng: draw(rng) if x is start else x, rng=rng, start=start, max_paths=max_paths)
    if chain.unexplored > 1e-25:
        raise UntraceableError(f"{chain.unexplored:.2g} of the law is unexplored; raise max_paths")
    return chain.row(start)


class Findings:
    """Rows, and what was noticed while tracing them."""

    def __init__(self, rows: Mapping[State, Row], inexact: bool, slivers: bool, notes: list[str]) -> None:
        self.rows, self.inexact, self.slivers, self.notes = rows, inexact, slivers, notes

    def chain(self, space: Space, tolerance: float) -> TracedChain:
        rows = [self.rows[state] for state in space]
        unexplored = max(
            (max(float(r.unexplored), SMALLEST_FLOAT) for r in rows if r.unexplored), default=0.0
        )
        tails = np.repeat(np.arange(len(space)), [len(row.chances) for row in rows])
        heads = space.find_all(y for row in rows for y in row.chances)
        chances = [
            p / (1 - row.unexplored) if row.unexplored else p for row in rows for p in row.chances.values()
        ]
        notes = list(self.notes)
        if self.inexact or unexplored:
            floats = np.array(list(map(float, chances)))
            if floats.min() < SMALLEST_FLOAT:
                unexplored += len(space) * SMALLEST_FLOAT
            values = Vector(np.where(floats < SMALLEST_FLOAT, 0, floats))
        else:
            values = Vector.of(chances)
        if unexplored:
            notes.append(
                f"Up to {unexplored:.2g} of each row is unexplored (a redraw loop, or max_paths). "
                "Rows are conditional on the explored paths."
            )
        chain = TracedChain(
            space,
            Matrix.from_entries(len(space), tails, heads, values),
            notes=notes,
            tolerance=tolerance,
            unexplored=unexplored,
            rounding=max(row.rounding for row in rows),
        )
        chain.paths = sum(row.paths for row in rows)
        chain.likeliest = {state: row.likeliest for state, row in self.rows.items()}
        return chain


class Job:
    """Tracing some rows of one step."""

    def __init__(self, step: Callable[..., State], rng: str, max_paths: int, replays: int) -> None:
        self.step, self.rng, self.max_paths, self.replays = step, rng, max_paths, replays
        self.ahead: list[Findings] = []

    def trace_ahead(self, space: Space, jobs: int) -> None:
        """Let workers find the rows. The audit of memory, and the diagnosis of any fault, stay with `run`."""
        width = -(-len(space) // _SLICES)
        slices = [list(space.states[k : k + width]) for k in range(0, len(space), width)]
        work = functools.partial(
            Job(self.step, self.rng, self.max_paths, 0).run, declared=space, max_states=0
        )
        with suppress(TraceError, NotSendableError):
            self.ahead = list(run_jobs(work, slices, jobs, "Tracing"))

    def run(self, states: list[State], declared: Space | None, max_states: int) -> Findings:
        """Trace from `states`. With none declared, every state that turns up is traced too."""
        _warm_up(as_step(self.step), self.rng, states)
        dice, snapshot = Dice(self.max_paths), Snapshot(self.step)
        sources = Sources(dice)
        dice.inexact, dice.slivers = any(f.inexact for f in self.ahead), any(f.slivers for f in self.ahead)
        explorer = Explorer(as_step(self.step), dice, getattr(sources, self.rng), self.max_paths)
        try:
            with sources.installed(self.step, snapshot) as patched, fewer_collections():
                try:
                    rows = {x: row for found in self.ahead for x, row in found.rows.items()}
                    rows = rows or _explore(explorer, states, declared, max_states)
                    auditor = Auditor(explorer, patched, rows)
                    changed = _audit(auditor, self.replays)
                except Diverged as signal:
                    _require_control(sources)
                    raise diagnose(explorer, patched, states, signal.args[0]) from None
                except Signal as signal:
                    raise UntraceableError(str(signal)) from None
                _require_control(sources)
        except TraceError:
            snapshot.restore()  # the step may have stored lazy draws, which must not outlive the trace
            raise
        finally:
            dice.finished = True
        notes = []
        if changed:
            names = ", ".join(f"`{name}`" for name in changed[:5]) + ", ..." * (len(changed) > 5)
            notes.append(f"{MEMORY} {names} between calls. That had no effect in {auditor.replays:,} calls.")
        if dice.slivers:
            notes.append(f"Float thresholds within {SLIVER:g} of each other, or of 1, were taken as equal.")
        return Findings(rows, dice.inexact, dice.slivers, notes)


def _warm_up(step: Step, rng: str, states: list[State]) -> None:
    """Numba compiles at the first call, and cannot while `math` and `random` are patched."""
    if "numba" in sys.modules:
        with seeded_globals(0), suppress(Exception):  # tracing will meet any crash again, and explain it
            source = generator(rng, 0)
            for state in filter(is_immutable, (states * 16)[:16]):
                step(state, source)


def _audit(auditor: Auditor, replays: int) -> list[str]:
    try:
        return auditor.run(replays)
    except (Exception, SystemExit) as error:
        raise StepError(f"on a later call, the step raised {sites.describe_crash(error)}") from error


def _require_control(sources: Sources) -> None:
    if escaped := sources.escaped():
        raise UntraceableError(
            f"randomness that tracing does not control: the step draws from {escaped}. "
            "Use the `rng` argument; for scipy.stats, as random_state=rng"
        )


def _explore(
    explorer: Explorer, states: list[State], declared: Space | None, max_states: int
) -> dict[State, Row]:
    rows: dict[State, Row] = {}
    known = set(states) if declared is None else declared.positions
    for state in track(states, "Tracing", None if declared is None else len(states)):
        row = explorer.row(state)
        if not row.chances:
            raise UntraceableError(
                f"from {brief(state)}, no path through the step ended; does it loop forever?"
            )
        for outcome in [frozen(y) for y in row.chances if y not in known]:
            if not isinstance(known, set):
                what = f"returned {brief(outcome)}, which is outside the declared states"
                raise explorer.fault(state, what, row.likeliest[outcome], outside=outcome)
            known.add(outcome)
            states.append(outcome)
            if len(states) > max_states:
                raise TooLargeError(
                    f"trace found more than max_states = {max_states:,} states from the start"
                )
        rows[state] = explorer.compacted(
            row, frozen if declared is None else lambda y: declared[declared.positions[y]]
        )
    return rows
