"""A short chain at random, from which the keys learn what is only bookkeeping."""

import sys
import time
from contextlib import suppress
from types import CodeType, FrameType
from typing import Any

from chains.space import State
from chains.tracing import sites
from chains.tracing.choosing.dice import Dice
from chains.tracing.errors import Runaway
from chains.tracing.merging.keys import Keys, Place
from chains.tracing.session import PatchedSession

_FEWEST, _MOST, _SECONDS = 60, 300, 0.5
_SETTLING, _JUMP_EVERY = 3, 7


def scout(session: PatchedSession, keys: Keys, starts: list[State]) -> None:
    driver, dice, state, listed = session.driver, Dice(1), starts[0], session.driver.forms.listed
    walk: list[tuple[State, dict[Place, Any]]] = []
    codes: dict[int, CodeType] = {id(frame.f_code): frame.f_code for frame in driver.waiting()}

    def note(frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and not sites.is_machinery(frame.f_code.co_filename):
            codes[id(frame.f_code)] = frame.f_code

    profiler, deadline = sys.getprofile(), time.monotonic() + _SECONDS
    with suppress(Exception, SystemExit, Runaway):  # exploring will meet it again, and explain it
        while len(walk) < _FEWEST or (len(walk) < _MOST and time.monotonic() < deadline):
            dice.begin()
            if len(walk) < _FEWEST and (profiler is None or callable(profiler)):
                sys.setprofile(note)
            try:
                state = session.step(state, dice)
            finally:
                if sys.getprofile() is note:
                    sys.setprofile(profiler)
            walk.append((state, keys.between_steps(driver.waiting())))
            if not driver.runs and (
                len(walk) % _JUMP_EVERY == 0 or (listed is not None and state not in listed)
            ):
                state = starts[int(dice.random() * len(starts))]
    keys.learn(walk[_SETTLING:])
    if len(walk) >= _FEWEST and (profiler is None or callable(profiler)):
        keys.learn_tallies(codes.values(), driver.horizon().read)
