"""Code that is ready to take steps: with the stand-ins and any dice, or for real."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from chains.errors import InputError
from chains.simulation import generator, own_seed, passed, seeded_globals
from chains.space import Space, State
from chains.tracing import sites
from chains.tracing.choosing.dice import Dice
from chains.tracing.driving.driver import Driver
from chains.tracing.driving.program import Program, ProgramDriver, names_r
from chains.tracing.driving.runs import RunDriver, is_run
from chains.tracing.driving.states import NO_STATE, Forms
from chains.tracing.driving.steps import StepDriver
from chains.tracing.errors import RunEnded, StepError, UntraceableError
from chains.tracing.leftovers import no_leftovers
from chains.tracing.snapshot import GENERATORS, Snapshot
from chains.tracing.sources.imports import no_late_imports
from chains.tracing.sources.patching import Patches
from chains.tracing.sources.served import Server
from chains.tracing.sources.tap import Tap


def driver_for(code: Any, listed: Space | None = None, example: Any = NO_STATE) -> Driver:
    forms = Forms(listed, example)
    if isinstance(code, Program) or names_r(code):
        return ProgramDriver(code if isinstance(code, Program) else Program(code), forms)
    return RunDriver(code, forms) if is_run(code) else StepDriver(code, forms)


class Session:
    """The code as it is, with a real generator. `position` is where a run stands."""

    def __init__(self, driver: Driver, style: str, seed: int) -> None:
        self.driver, self.style, self.seed = driver, driver.style or style, seed
        self.rng = Server(own_seed(seed)) if self.style == "served" else generator(style, own_seed(seed))
        self.position: State = NO_STATE

    def restart(self) -> State:
        self.position = _starting(lambda: self.driver.restart(passed(self.rng)))
        return self.position

    def step(self, state: State, dice: Dice | None = None) -> State:
        self.position = NO_STATE
        self.position = self.driver.step(state, passed(self.rng))
        return self.position


def _starting(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except (InputError, RunEnded):
        raise
    except (Exception, SystemExit) as error:
        raise StepError(f"the run raised {sites.describe_crash(error)}") from error


class PatchedSession(Session):
    """`origin` has the code's variables as they were at first, but for the stand-ins."""

    origin: Snapshot

    def __init__(self, driver: Driver, style: str, seed: int) -> None:
        super().__init__(driver, style, seed)
        self._real = self.rng
        self.tap = Tap(self.style, seed)
        self.tap.stores = driver.runs and driver.stores
        self.patches = Patches(self.tap)
        if isinstance(self.rng, GENERATORS):
            self.patches.watch("the generator's own bits", self.rng)
        elif isinstance(self.rng, Server):
            self.rng.current = self.tap.active
        self.rng = self.patches.stand_in(self.rng) or self.rng
        self.after_restart: Callable[[], None] = lambda: None

    def setting_up(self, work: Callable[[], Any], variant: int = 0) -> Any:
        """A run sets itself up with real draws, the same each time, so that its model and its start are the same.

        Each other `variant` has other draws, but for those that the code seeds itself.
        """
        self.require_control()
        self.origin.restore()
        self.patches.rewind()
        if variant:
            self.patches.reseed(own_seed(self.seed + 1000 + variant), self._real)
        if self.style == "jax":
            self.rng = generator(self.style, own_seed(self.seed + 1000 * variant))
        self.tap.setting_up = True
        try:
            return _starting(work)
        finally:
            self.tap.setting_up = False
            self.patches.mark()

    def restart(self, variant: int = 0, steps: int = 0) -> State:
        """Begin the run again. So many `steps` are first taken with real draws, as part of its set-up."""

        def begun() -> State:
            state = self.driver.restart(passed(self.rng))
            for _ in range(steps):
                state = self.driver.step(state, passed(self.rng))
            return state

        self.position = self.setting_up(begun, variant)
        self.after_restart()
        return self.position

    def step(self, state: State, dice: Dice | None = None) -> State:
        tap, self.position = self.tap, NO_STATE
        tap.dice = dice
        try:
            self.position = outcome = self.driver.step(state, passed(self.rng))
        finally:
            tap.dice = None
            if tap.fixed:
                tap.fixed.clear()
        return outcome

    def require_control(self) -> None:
        if escaped := self.patches.escaped():
            raise UntraceableError(
                f"randomness that tracing does not control: the step draws from {escaped} in a way that cannot be "
                "followed, as compiled code does"
            )


@contextmanager
def patched(driver: Driver, style: str, seed: int) -> Iterator[PatchedSession]:
    """Afterwards the code's variables are as they were, and nothing of ours is left in them."""
    before = Snapshot(driver.roots())
    with seeded_globals(seed), no_leftovers():
        session = PatchedSession(driver, style, seed)
        try:
            with no_late_imports(), session.patches.installed(before), driver.opened(True, seed):
                session.origin = before.again()
                if driver.runs:
                    session.setting_up(lambda: driver.scout(passed(session.rng), lambda: session.tap.draws))
                yield session
        finally:
            session.patches.rewind()
            before.restore()


@contextmanager
def unpatched(driver: Driver, style: str, seed: int) -> Iterator[Session]:
    """The global generators are seeded meanwhile, and put back after."""
    with seeded_globals(seed), driver.opened(False, seed):
        if "numba" in sys.modules:
            with suppress(
                AttributeError
            ):  # its generators can only be seeded from compiled code, or like this
                helpers = sys.modules["numba"]._helperlib
                helpers.rnd_seed(helpers.rnd_get_np_state_ptr(), (2 * seed + 1) % 2**32)
                helpers.rnd_seed(helpers.rnd_get_py_state_ptr(), (2 * seed + 2) % 2**32)
        yield Session(driver, style, seed)
