"""Judging an implementation on one input."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from chains import Chain, InputError, StepError, TraceError, trace
from chains.errors import brief
from chains.space import Space
from chains.tracing import sites
from verify.checking import check
from verify.fuzzing.families import Family, Problem
from verify.fuzzing.results import Counterexample
from verify.guarding.guard import no_matrix
from verify.verdict import Verdict

# A step's own rounding on an extreme target is forgiven up to this. Milder targets judge it tightly.
_FORGIVEN = 1e-3
_REPLAYS = 300  # a search has many inputs to get through


@dataclass(frozen=True)
class Trial:
    build: Callable[..., Any]
    family: Family
    rng: str
    required: tuple[str, ...]

    def __call__(self, problem: Problem) -> Counterexample | None:
        target, correct = self.family.correct(problem)
        # Metropolis has the fewest self-loops, so what it achieves, so do Barker and the lazy versions.
        achieved = check(correct, target).checks
        required = [name for name in self.required if achieved[name].holds]
        verdict = self._verdict(problem, target, required)
        if verdict.ok:
            return None
        name = getattr(self.build, "__name__", "")
        call = f"{name if name.isidentifier() else 'build'}({', '.join(problem)})"
        rng = "" if self.rng == "numpy" else f", rng={self.rng!r}"
        return Counterexample(
            problem, verdict, f"assert_samples({call}, {self.family.target_source}{rng}, require={required})"
        )

    def _verdict(self, problem: Problem, target: Any, required: list[str]) -> Verdict:
        space = Space(target)
        try:
            built = self.build(*copy.deepcopy(problem).values())
        except (Exception, SystemExit) as error:
            return no_matrix(StepError(f"building raised {sites.describe_crash(error)}"), space)
        if not isinstance(built, Chain) and not callable(built):
            raise InputError(f"build must return a Chain or a step function; got {brief(built)}")
        support = (
            {x: weight for x, weight in target.items() if weight} if isinstance(target, dict) else target
        )
        try:
            chain = built if isinstance(built, Chain) else trace(built, support, self.rng, replays=_REPLAYS)
        except TraceError as error:
            return no_matrix(error, space)
        for state in support:
            if state not in chain.space:
                return no_matrix(StepError(f"the chain lacks the state {brief(state)}"), space)
        tolerance = max(chain.tolerance, min(2 * len(chain) * chain.rounding, _FORGIVEN))
        return check(chain, support, required, tolerance=tolerance)
