"""The statistical guard: a sequential test on steps that we run, or that were recorded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from chains.chain import Chain
from chains.errors import brief
from chains.numbers.grouping import Ints
from chains.progress import track
from chains.space import State
from chains.weights import Weights
from verify.statistics import flows
from verify.statistics.observed import observed_structure
from verify.statistics.transitions import Agreement, count_pairs, transition_test
from verify.verdict import Check, Verdict

USUAL_STEPS, MOST_STEPS = 200_000, 2_000_000
_FIRST_BATCH, _LARGEST_BATCH, _GROWTH = 200, 50_000, 0.25
# This share of the steps starts from a uniform state, so that rare states are tried too.
_PROBES = 0.2

StepAll = Callable[[Sequence[State]], Sequence[State]]


@dataclass(frozen=True)
class Question:
    """What is asked of a sampler. `target` holds the support only."""

    target: Weights
    required: tuple[str, ...]
    reference: Chain | None
    false_alarm: float
    resolution: float

    @property
    def rate(self) -> float:
        """The false-alarm rate of each statistical check."""
        return self.false_alarm / (2 + (self.reference is not None))

    def verdict(self, tests: dict[str, Agreement], counts: Any) -> Verdict:
        if self.reference is not None:
            tests["reference"] = transition_test(self.reference, counts, self.rate)
        checks = {name: self._settled(test) for name, test in tests.items()}
        checks = {"invariant": checks["invariant"], **observed_structure(self.target.space, counts), **checks}
        required = (*self.required, *["reference"] * (self.reference is not None))
        method = self._method(int(counts.sum()), tests["invariant"].resolution)
        return Verdict("statistical", checks, required, self.target.space, method=method)

    def _method(self, steps: int, resolution: float) -> dict[str, Any]:
        return {"false_alarm": self.false_alarm, "steps": steps, "resolution": resolution}

    def _settled(self, test: Agreement) -> Check:
        if test.check.holds and test.resolution > self.resolution:
            advice = f"That is short of the resolution {self.resolution:g} asked for: give it more steps."
            return Check(None, f"No fault was seen. {test.check.reason}\n{advice}")
        return test.check

    def left_support(self, x: State, y: State, steps: int) -> Verdict:
        reason = f"A step went from {brief(x)} to {brief(y)}, where the target has no weight."
        checks = {"invariant": Check(False, reason, {"state": y, "transition": (x, y)})}
        return Verdict(
            "statistical", checks, ("invariant",), self.target.space, method=self._method(steps, 0.0)
        )


def run_sequentially(question: Question, step_all: StepAll, steps: int | None, seed: int) -> Verdict:
    """Step from exact draws of the target, and stop at the first failure.

    With no number of steps given, a pass takes the usual number, and an open question up to the most.
    """
    space, law = question.target.space, question.target.vector.normalised().floats()
    # A stream apart from the sampler's, which has the plain seed.
    rng = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
    nothing: Ints = np.empty(0, dtype=int)
    drawn = every = count_pairs(len(space), nothing, nothing)
    done = 0
    for size in track(batches := _batches(steps or MOST_STEPS), "Stepping", len(batches)):
        probes = int(size * _PROBES)
        before = np.append(
            rng.choice(len(space), size - probes, p=law), rng.integers(len(space), size=probes)
        )
        outcomes = step_all(space.pick(before))
        after = space.find_all(outcomes)
        for k in np.flatnonzero(after < 0)[:1].tolist():
            return question.left_support(space[before[k]], outcomes[k], done + k + 1)
        done += size
        drawn = drawn + count_pairs(len(space), before[: size - probes], after[: size - probes])
        every = every + count_pairs(len(space), before, after)
        tests = {
            "invariant": flows.invariance_from_draws(space, law, drawn, question.rate),
            "detailed_balance": flows.balance_from_draws(space, drawn, question.rate),
        }
        verdict = question.verdict(tests, every)
        if verdict.status == "fail" or (steps is None and done >= USUAL_STEPS and _finished(verdict)):
            break
    return verdict


def _finished(verdict: Verdict) -> bool:
    """Whether more steps are unlikely to help: what is still open is a trap or a period already well tried."""
    tried = verdict.method["steps"] >= 5000 * len(verdict.space)
    return all(verdict.checks[n].holds or (tried and verdict.checks[n].witness) for n in verdict.required)


def _batches(total: int) -> list[int]:
    sizes: list[int] = []
    while (done := sum(sizes)) < total:
        goal = USUAL_STEPS if done < USUAL_STEPS < total else total
        sizes.append(min(max(_FIRST_BATCH, int(done * _GROWTH)), _LARGEST_BATCH, goal - done))
    return sizes


def judge_recorded(question: Question, before: Sequence[State], after: Sequence[State]) -> Verdict:
    space, law = question.target.space, question.target.vector.normalised().floats()
    tails, heads = space.find_all(before), space.find_all(after)
    # A run may start outside the support. Only a step out of it counts against the sampler.
    inside = tails >= 0
    for k in np.flatnonzero(inside & (heads < 0))[:1].tolist():
        return question.left_support(before[k], after[k], k + 1)
    counts = count_pairs(len(space), tails[inside], heads[inside])
    bounds = flows.RowBounds(space, law, counts, 2 * question.rate)
    return question.verdict({"invariant": bounds.invariance(), "detailed_balance": bounds.balance()}, counts)
