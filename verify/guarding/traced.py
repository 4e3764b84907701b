"""The verdict that tracing gives, and what it leaves for statistics to settle."""

import itertools
from dataclasses import dataclass, replace

from chains.errors import brief
from chains.space import Space
from chains.tracing.errors import EndlessError, NotMarkovError, OwnDrawsError, TraceError, UntraceableError
from chains.tracing.job import Job
from chains.tracing.traced import TracedChain, describe, draws_text
from verify.guarding.on_matrix import on_matrix
from verify.guarding.question import Question
from verify.guarding.sampling import OTHER_TARGETS
from verify.guarding.starts import notes_on_starts
from verify.results.answers import Check
from verify.results.verdict import Verdict

_RARE = 0.03  # of the moves


@dataclass(frozen=True)
class Attempt:
    """`reason` says why statistics should be tried, if they should. They may pass only at this `resolution`."""

    verdict: Verdict
    reason: str | None = None
    resolution: float = 1.0


def by_tracing(job: Job, question: Question) -> Attempt:
    try:
        chain = job.chain()
        verdict = on_matrix(chain, question, job.driver.forms, job.driver.runs)
        if verdict.checks.get("irreducible", Check(None)).holds is False:
            job.confirming.trap(chain, (verdict.checks["irreducible"].witness or {})["closed_class"])
    except OwnDrawsError:
        raise
    except TraceError as error:
        verdict = no_matrix(error, question.listed or Space.trusted(())).with_notes(*job.driver.notes)
        if not isinstance(error, UntraceableError) or isinstance(error, EndlessError):
            return Attempt(verdict)
        if error.departure is not None and error.departure.confirmed:
            # Such a doubt rules out a pass. But a matrix that the real code follows can still fail.
            traced = on_matrix(error.departure.chain, question, job.driver.forms, job.driver.runs)
            if traced.checks["invariant"].holds is False:
                return Attempt(traced)
        return Attempt(verdict, str(error), _resolution_needed(error, job, question))
    beyond = (y for y in chain.graph.outcomes if question.truncate and y not in chain.space)
    for entered in itertools.islice(filter(question.rules_out, beyond), 1):
        source = next(x for x in chain.leaving if chain.graph.likeliest(x, entered) is not None)
        draws = describe(chain.graph.likeliest(source, entered) or [], chain.kind == "float")
        reason = f"A step goes from {brief(source)} to {brief(entered)}, where the target has no weight, by:"
        witness = {"state": entered, "transition": (source, entered), "draws": draws}
        verdict = verdict.with_checks(invariant=Check(False, f"{reason}\n{draws_text(draws)}", witness))
    if question.zeros and question.listed is not None and question.observe is None and not job.driver.runs:
        verdict = verdict.with_notes(*notes_on_starts(job, question.zeros))
    if verdict.status != "undecided" or chain.unexplored < 1e-25:
        return Attempt(verdict)
    seen = any(
        verdict.checks[name].witness for name in verdict.required if name in ("invariant", "detailed_balance")
    )
    return Attempt(
        verdict, f"up to {chain.unexplored:.2g} of each row stayed unexplored", 0.0 if seen else 1.0
    )


def _resolution_needed(error: UntraceableError, job: Job, question: Question) -> float:
    """If the traced matrix is right for the target and the code sometimes does something else, that is suspect.

    Statistics must then be fine enough to have seen the effect of those steps. Rare steps that we do not control
    are suspect in any case, as they may have stopped the trace, or slipped into its matrix.
    """
    if question.observe is not None:
        return 1.0
    if 0 < error.uncontrolled < _RARE:
        return error.uncontrolled / 4
    if (departure := error.departure) is None or departure.harmless:
        return 1.0
    chain = departure.chain
    assert isinstance(chain, TracedChain)
    if not on_matrix(chain, replace(question, reference=None), job.driver.forms, job.driver.runs).ok:
        return 1.0
    known = question if question.target is not None else question.weighed(chain.space, job.driver.forms)
    staying = chain.matrix.diagonal().floats()[chain.space.find_all(known.support.space)]
    return (
        departure.share / 4 / max(float(known.support.vector.normalised().floats() @ (1 - staying)), 1e-300)
    )


def no_matrix(error: TraceError, space: Space) -> Verdict:
    """The verdict on a step that has no traced matrix."""
    reason = str(error)[:1].upper() + str(error)[1:] + "." * isinstance(error, NotMarkovError)
    if isinstance(error, UntraceableError):
        name, found = "traceable", Check(None, reason)
    elif "outside" in error.witness:
        name, found = "invariant", Check(False, f"{reason}\n{OTHER_TARGETS}", error.witness)
    else:
        name, found = (
            "markov" if isinstance(error, NotMarkovError) else "runs",
            Check(False, reason, error.witness),
        )
    return Verdict("none", {name: found}, (name,), space)
