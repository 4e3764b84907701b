"""Taking real steps for the statistical guard, from whatever form of code and target it is given."""

import time
from dataclasses import replace

from chains.errors import InputError, brief
from chains.space import Space, State
from chains.tracing.driving.driver import Driver
from chains.tracing.driving.states import NO_STATE
from chains.tracing.job import in_any_form
from chains.tracing.session import Session, patched, unpatched
from chains.tracing.sources.imports import with_its_imports
from chains.tracing.witnesses.itinerary import Walk, wander
from chains.tracing.witnesses.real_run import real_step, real_steps, require_discrete, require_markov
from verify.guarding.question import Question
from verify.guarding.sampling import PATIENCE, USUAL_STEPS, Judge, judge_recorded, run_sequentially
from verify.results.answers import Check
from verify.results.verdict import Verdict
from verify.results.wording import counted

_DISCOVERING = 20_000


def by_statistics(
    driver: Driver, style: str, question: Question, start: State, steps: int | None, seed: int
) -> Verdict:
    if question.observe is not None:
        reason = "With observe=, a verdict needs a matrix: there is no target for the whole state to take steps from."
        return Verdict("none", {"invariant": Check(None, reason)}, ("invariant",), Space.trusted(()))

    def find_loop() -> None:
        with patched(driver, style, seed):
            pass

    if driver.runs:
        with_its_imports(find_loop)

    def judge() -> Verdict:
        with unpatched(driver, style, seed) as session:
            if driver.runs:
                return _on_run(session, question, steps)
            asked = question
            if question.target is None:
                asked = _on_discovered(
                    question, _long_walk(session, driver.forms.name(start), _DISCOVERING), driver
                )
            verdict = run_sequentially(asked, lambda states: real_steps(session, states), steps, seed)
            return verdict.with_notes(*asked.notes)

    verdict = in_any_form(driver, judge)
    return verdict.with_notes(*driver.notes)


class _Everywhere:
    def __contains__(self, state: object) -> bool:
        return True


def _long_walk(session: Session, start: State, steps: int, patience: float = PATIENCE) -> Walk:
    walk, deadline = Walk(), time.monotonic() + patience
    for _ in wander(session, lambda state: real_step(session, state), walk, [start], _Everywhere(), steps):
        if time.monotonic() > deadline:
            break
    return walk


def _on_discovered(question: Question, walk: Walk, driver: Driver) -> Question:
    """Other states may exist, so the question is that of a truncated target."""
    require_discrete(walk, ())
    asked = question.weighed(dict.fromkeys([*walk.before, *walk.after]), driver.forms)
    note = f"This is about the {counted(len(asked.support), 'state')} that a run from {brief(walk.before[0])} came to."
    return replace(asked, truncate=True, notes=(note,))


def _on_run(session: Session, question: Question, steps: int | None) -> Verdict:
    walk = _long_walk(session, NO_STATE, steps or USUAL_STEPS, float("inf") if steps else PATIENCE)
    if not len(walk):
        raise InputError("the run ended before it took a step. Ask it for more steps, such as 10**6")
    if question.target is None:
        question = _on_discovered(question, walk, session.driver)
    if not any(state in question.support for state in walk.before):
        require_discrete(walk, ())
        raise InputError(f"none of the run's states, such as {brief(walk.before[0])}, is one of the target's")
    require_markov(question.support.space, walk, Judge(question).rate / 2)
    return judge_recorded(replace(question, false_alarm=question.false_alarm * 5 / 6), walk).with_notes(
        *question.notes, false_alarm=question.false_alarm
    )
