"""`guard`: a verdict on a sampler, by tracing if possible and by statistics if not."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from chains.chain import Chain, factors_on, require_chain
from chains.errors import InputError, brief, small_fraction, whole_number
from chains.simulation import generator, seeded_globals
from chains.space import Space, State, frozen
from chains.stochastic import TOLERANCE, require_stochastic
from chains.tracing import sites
from chains.tracing.calling import as_step, supplier
from chains.tracing.errors import NotMarkovError, StepError, TraceError, UntraceableError
from chains.tracing.tracer import MAX_PATHS, trace
from chains.weights import Target, Weights, read_target
from verify.checking import check
from verify.guarding.baseline import unchanged
from verify.guarding.program import Program
from verify.guarding.sampling import Question, StepAll, judge_recorded, run_sequentially
from verify.verdict import Check, Verdict, required_checks

METHODS = ("auto", "trace", "statistical")
FALLBACK = "Fell back on a statistical test"
Require = str | Iterable[str] | None


def guard(
    step: Callable[..., State] | Program | Chain,
    target: Target,
    rng: str = "numpy",
    require: Require = None,
    *,
    method: str = "auto",
    reference: Chain | None = None,
    tolerance: float = TOLERANCE,
    max_paths: int = MAX_PATHS,
    false_alarm: float = 1e-6,
    resolution: float = 0.1,
    steps: int | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> Verdict:
    """Does `step(state, rng)` sample the target? A `Program` or a `Chain` may stand for the step.

    The "auto" method traces the step, and falls back on a statistical test, with a note, if that
    settles nothing. With a `reference` chain the kernel must also equal it. A statistical pass
    needs enough steps to have seen a net flow of `resolution`, as a share of the moves.
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}; got {brief(method)}")
    question = _question(target, require, reference, false_alarm, resolution)
    steps, seed = None if steps is None else whole_number(steps, "steps", 1), whole_number(seed, "seed")
    if isinstance(step, Chain):
        return _on_matrix(step, question)
    if isinstance(step, Program):
        if method == "trace":
            raise InputError("method: a program cannot be traced")
        with step.running(seed) as step_all:
            return run_sequentially(question, step_all, steps, seed)
    notes = []
    if method != "statistical":
        traced = _by_tracing(step, question, rng, tolerance=tolerance, max_paths=max_paths, jobs=jobs)
        if traced.status != "undecided" or method == "trace":
            return traced
        why = next(traced.checks[name] for name in traced.required if traced.checks[name].holds is None)
        notes = [f"{FALLBACK}, as tracing settled nothing. {why.reason.splitlines()[-1]}"]
    try:
        with _stepping(step, rng, seed) as step_all:
            verdict = run_sequentially(question, step_all, steps, seed)
    except StepError as error:
        return replace(no_matrix(error, question.target.space), notes=tuple(notes))
    return replace(verdict, notes=tuple(notes))


def guard_recorded(
    target: Target,
    *,
    trajectory: Iterable[State] | None = None,
    pairs: Iterable[tuple[State, State]] | None = None,
    require: Require = None,
    reference: Chain | None = None,
    false_alarm: float = 1e-6,
    resolution: float = 0.1,
) -> Verdict:
    """The statistical guard on a recorded `trajectory`, or on `pairs` (state, next state) from any starts."""
    question = _question(target, require, reference, false_alarm, resolution)
    if trajectory is not None and pairs is None:
        path = list(map(frozen, trajectory))
        before, after = path[:-1], path[1:]
    elif pairs is not None and trajectory is None:
        rows = list(map(frozen, pairs))
        for k, row in enumerate(rows):
            if not isinstance(row, tuple) or len(row) != 2:
                raise InputError(f"pairs[{k}]: expected (state, next state), got {brief(row)}")
        before, after = [x for x, _ in rows], [y for _, y in rows]
    else:
        raise InputError("guard_recorded: give either a trajectory or pairs")
    if not any(x in question.target for x in before):
        raise InputError(f"none of the {len(before):,} recorded steps starts at a state of the target")
    return judge_recorded(question, before, after)


def _question(
    target: Target, require: Require, reference: Chain | None, false_alarm: float, resolution: float
) -> Question:
    weights = read_target(target)
    support = np.flatnonzero(weights.vector.nonzero())
    positive = Weights(Space.trusted(weights.space.pick(support)), weights.vector[support])
    return Question(
        positive,
        required_checks(require, True),
        None if reference is None else _on_support(require_chain(reference, "reference"), positive.space),
        small_fraction(false_alarm, "false_alarm"),
        small_fraction(resolution, "resolution"),
    )


def _on_support(reference: Chain, support: Space) -> Chain:
    members = np.sort([reference.space.index(state, "reference") for state in support])
    part = reference.derive(
        reference.matrix.block(members), space=Space.trusted(reference.space.pick(members))
    )
    require_stochastic(part.matrix, part.space, "reference, on the target's support", reference.tolerance)
    return part.derive(*factors_on(support, part, "reference"), space=support)


def _by_tracing(step: Callable[..., State], question: Question, rng: str, **options: Any) -> Verdict:
    try:
        chain = trace(step, question.target.space, rng, **options)
    except TraceError as error:
        return no_matrix(error, question.target.space)
    return _on_matrix(chain, question)


def _on_matrix(chain: Chain, question: Question) -> Verdict:
    verdict = check(chain, question.target, question.required)
    if question.reference is None:
        return verdict
    return verdict.with_check("reference", unchanged(question.reference, chain))


def no_matrix(error: TraceError, space: Space) -> Verdict:
    """The verdict on a step that has no traced matrix."""
    reason = str(error)[:1].upper() + str(error)[1:]
    if isinstance(error, UntraceableError):
        name, found = "traceable", Check(None, reason)
    else:
        name = (
            "markov"
            if isinstance(error, NotMarkovError)
            else "invariant"
            if "outside" in error.witness
            else "runs"
        )
        found = Check(False, reason, error.witness)
    return Verdict("exact", {name: found}, (name,), space)


@contextmanager
def _stepping(step: Callable[..., State], rng: str, seed: int) -> Iterator[StepAll]:
    """Run the step for real. The global generators are seeded meanwhile, and put back after."""
    call, source = as_step(step), generator(rng, seed)

    def step_all(states: Sequence[State]) -> list[State]:
        given = {state: supplier(state) for state in set(states)}
        outcomes: list[Any] = []
        try:
            for state in states:
                outcomes.append(frozen(call(given[state](), source)))
                hash(outcomes[-1])
        except (Exception, SystemExit) as error:
            message = f"from {brief(state)}, the step raised {sites.describe_crash(error)}"
            raise StepError(message, {"state": state}) from error
        return outcomes

    with seeded_globals(seed):
        yield step_all
