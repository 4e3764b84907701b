"""Holding a failure that tracing found against the unpatched code."""

import functools
import time
from collections.abc import Callable
from dataclasses import dataclass

from chains.errors import InputError, brief
from chains.space import Space, State
from chains.tracing.domain import Domain
from chains.tracing.driving.driver import Driver
from chains.tracing.errors import UNCONTROLLED, StepError, UntraceableError
from chains.tracing.session import unpatched
from chains.tracing.traced import TracedChain
from chains.tracing.witnesses import real_run
from chains.tracing.witnesses.itinerary import Walk, wander

_EXPECTED = 20  # a fault that should have come this often in a real run, and did not, was our own
_TRAP_STEPS, _TRAP_SECONDS = 200_000, 1.0


@dataclass(frozen=True)
class Confirming:
    driver: Driver
    style: str
    domain: Domain
    steps: int | None
    seed: int

    def real_steps(
        self, starts: list[State], steps: int | None, until: Callable[[Walk], bool] = lambda _: False
    ) -> Walk:
        """Steps from these states only, unless the code runs by itself."""
        walk = Walk()
        with unpatched(self.driver, self.style, self.seed) as real:
            for _ in wander(real, functools.partial(real_run.real_step, real), walk, starts, (), steps):
                if until(walk):
                    break
        real_run.require_discrete(walk, self.domain.listed or ())
        return walk

    def trap(self, chain: TracedChain, trap: tuple[State, ...]) -> None:
        """A way out that we cannot see, as in compiled code, may be too rare for the usual number of real steps."""
        if self.steps == 0 or self.driver.runs:
            return
        inside, deadline = set(trap), time.monotonic() + _TRAP_SECONDS

        def over(walk: Walk) -> bool:
            return (
                walk.after[-1] in chain.space and walk.after[-1] not in inside
            ) or time.monotonic() > deadline

        walk = self.real_steps(list(trap), self.steps or _TRAP_STEPS, over)
        if walk.after[-1] in chain.space and walk.after[-1] not in inside:
            raise UntraceableError(
                f"{UNCONTROLLED}. A real step went from {brief(walk.before[-1])} to {brief(walk.after[-1])}, which "
                "the trace rules out"
            )

    def fault(self, error: StepError) -> InputError:
        """A fault that only tracing saw stands if a real run repeats it, or is too short to have done so."""
        if error.chance is None or self.steps == 0:
            return error
        state, listed = error.witness["state"], self.domain.listed or Space([None])

        def left(walk: Walk) -> bool:
            return "outside" in error.witness and walk.after[-1] not in listed and walk.before[-1] in listed

        try:
            if "outside" in error.witness:
                self.real_steps([state], 200)
            if "draws" in error.witness:
                walk = self.real_steps([state], self.steps, left)
            else:
                with unpatched(self.driver, self.style, self.seed) as real:
                    walk = real_run.real_walk(real, self.domain.states, self.domain.known, self.steps)
        except StepError as real:
            return error if "draws" in error.witness and "outside" not in error.witness else real
        tries = walk.before.count(state) if "draws" in error.witness else _EXPECTED / error.chance + 1
        if (len(walk) and left(walk)) or tries * error.chance < _EXPECTED:
            return error
        first = str(error).partition(", after these draws")[0]
        return UntraceableError(f"only under tracing, and in none of {len(walk):,} real steps: {first}")
