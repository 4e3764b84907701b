"""The counters of a run, which can be set ahead to see what it does after many steps."""

import ctypes
import itertools
import operator
import sys
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from types import FrameType
from typing import Any, NamedTuple

from chains.tracing.driving.driver import Driver
from chains.tracing.merging import frames
from chains.tracing.snapshot import Snapshot

_RANGE_ITERATOR = type(iter(range(0)))


class Clock(NamedTuple):
    name: str
    reading: int
    advance: Callable[[int], Any]


def clocks_of(driver: Driver) -> dict[Hashable, Clock]:
    """Every whole number that the run holds, and the place of each loop over a range. Some of them count steps."""
    found: dict[Hashable, Clock] = {}
    for variable, value in Snapshot(driver.roots()).variables():
        if type(value) is int:
            found[variable.name] = Clock(variable.name, value, _adding(variable.write, value))
    for depth, frame in enumerate(driver.waiting()):
        if frame.f_locals is not frame.f_globals:
            for name, value in frame.f_locals.items():
                if type(value) is int:
                    found[depth, name] = Clock(name, value, _adding(_setter(frame, name), value))
        for slot, loop in _loops(frame):
            found[depth, slot] = Clock("", -operator.length_hint(loop), _skipping(loop))
    return found


def _loops(frame: FrameType) -> Iterator[tuple[int, Any]]:
    if frames.readable():
        held = frames.slots(frame, tuple(range(max(frames.saved_slots(frame), 0))))
        yield from ((slot, value) for slot, value in enumerate(held) if type(value) is _RANGE_ITERATOR)


def _adding(write: Callable[[int], None], value: int) -> Callable[[int], None]:
    return lambda amount: write(value + amount)


def _skipping(loop: Iterator[int]) -> Callable[[int], Any]:
    return lambda amount: deque(itertools.islice(loop, amount), 0)


def _setter(frame: FrameType, name: str) -> Callable[[int], None]:
    def write(value: int) -> None:
        frame.f_locals[name] = value
        if sys.version_info < (3, 13):  # until then, `f_locals` is a copy
            ctypes.pythonapi.PyFrame_LocalsToFast(ctypes.py_object(frame), ctypes.c_int(0))

    return write
