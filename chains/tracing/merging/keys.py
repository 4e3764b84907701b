"""The key of a point in a step: every frame's instruction, stack and live variables, and all that has changed."""

from __future__ import annotations

import functools
import itertools
import numbers
import sys
import types
from collections import Counter
from collections.abc import Container, Hashable, Iterable, Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from chains.space import State
from chains.tracing import sites
from chains.tracing.choosing.lazy import Drawn
from chains.tracing.driving.driver import Horizon
from chains.tracing.merging import frames
from chains.tracing.merging.bytecode import Flow, flow_of
from chains.tracing.merging.fingerprints import Fingerprints, Unreadable
from chains.tracing.snapshot import MISSING, Holder, Snapshot, attribute, same

# A variable of a frame or of the snapshot.
Place: TypeAlias = tuple[Any, ...]
_CALLS = ("CALL", "CALL_KW", "CALL_FUNCTION_EX")
_NOWHERE: frozenset[Any] = frozenset()
# A place in the source at which paths do not merge is given this many tries, and then only one in so many.
_TRIES, _TRIES_A_MERGE, _THEN_ONE_IN = 256, 16, 64


@dataclass(frozen=True)
class _Plan:
    """What to read from a frame that stands at one instruction."""

    slots: tuple[int, ...]
    places: tuple[Place, ...]
    tallies: frozenset[Place]  # left out if they are numbers
    limits: frozenset[Place]  # likewise, if nothing catches the exception that they end in
    dead_globals: frozenset[str]
    operands: (
        int  # the slot of a call's first operand, or minus the slots up to a generator that is being resumed
    )
    catches: bool


class Keys:
    """Unless `strict`, counters, logs and limits on the tries of a loop are left out. The replays audit that."""

    def __init__(self, junctions: Container[Hashable], states: int, strict: bool) -> None:
        self.junctions, self.allowance, self.strict = junctions, _TRIES + 4 * states, strict
        self.bookkeeping: set[Place] = set()
        self.drifting: set[Place] = set()
        self.tallies: set[str] = set()
        self.limits: dict[sites.Site, None] = {}
        self._credit: Counter[tuple[int, int]] = Counter()
        self._plans: dict[Hashable, _Plan | None] = {}
        self._restless: set[int] = set()

    @property
    def assumes(self) -> bool:
        return bool(self.bookkeeping or self.drifting or self.tallies or self.limits)

    def against(self, snapshot: Snapshot) -> None:
        """Describe the data by how it differs from this snapshot."""
        self.snapshot = snapshot
        self._sort_holders()

    def _sort_holders(self) -> None:
        """Those that have never changed are checked all at once, by comparisons that run in C."""
        calm = [h for k, h in enumerate(self.snapshot.holders) if k not in self._restless]
        whole = [h for h in calm if type(h.live) in (dict, list)]
        self._live, self._saved = [h.live for h in whole], [h.saved for h in whole]
        self._readers = [_reader(h) for h in calm if type(h.live) not in (dict, list)]
        self._readings = [_reading(h) for h in calm if type(h.live) not in (dict, list)]

    def at(self, call: object, horizon: Horizon) -> Hashable | None:
        """The key of the point at which the code is making this call, unless it has none or is not worth one."""
        callee = sys._getframe(1)
        while (caller := callee.f_back) is not None and caller.f_code.co_filename.startswith(sites.OURS):
            callee = caller
        if caller is None:
            return None
        site, credit = (id(caller.f_code), caller.f_lasti), self._credit
        credit[site] -= 1
        if (credit[site] < -self.allowance and credit[site] % _THEN_ONE_IN) or not self.snapshot.complete:
            return None
        prints = Fingerprints(self.snapshot.numbers, self._suspended, self.tallies)
        try:
            parts: list[Any] = [prints.of(call), prints.of(sys.exception())]
            dead: set[int] = set()
            for frame, plan, caught in self._stack(caller, callee, horizon):
                parts.append(id(plan))
                parts += (self._print(prints, *pair) for pair in self._variables(frame, plan, caught))
                dead.update(
                    self.snapshot.globals.get((id(frame.f_globals), name), -1) for name in plan.dead_globals
                )
            parts += ((place, self._print(prints, place, value)) for place, value in self._changed(dead))
            key = tuple(parts)
            if key in self.junctions:
                credit[site] = max(credit[site], -self.allowance) + _TRIES_A_MERGE
        except (Unreadable, RecursionError, TypeError):  # the last, if a constant has no hash
            return None
        return key

    def _print(self, prints: Fingerprints, place: Place, value: Any) -> Any:
        if place in self.drifting and isinstance(value, float):
            return _rounded(value)
        return prints.contents(value.live) if type(value) is _Contents else prints.of(value)

    # Frames

    def _stack(
        self, frame: FrameType, callee: FrameType, horizon: Horizon
    ) -> list[tuple[FrameType, _Plan, bool]]:
        """Each frame, with whether an exception that leaves it might be caught."""
        found = []
        while True:
            outermost = frame is horizon.frame or frame.f_code is horizon.frame
            plan = self._plan(frame, *(horizon[1:] if outermost else ()))
            if plan is None or not _is_plain_call(frame, callee, plan):
                raise Unreadable
            found.append((frame, plan))
            if outermost:
                break
            if frame.f_back is None:
                raise Unreadable
            frame, callee = frame.f_back, frame
        stack, caught = [], self.strict
        for frame, plan in reversed(found):
            stack.append((frame, plan, caught))
            caught |= plan.catches
        return stack

    def _plan(
        self,
        frame: FrameType,
        stops: frozenset[int] = _NOWHERE,
        read: frozenset[str] = _NOWHERE,
        waiting: bool = False,
    ) -> _Plan | None:
        code = frame.f_code
        key = id(code), frame.f_lasti, stops, waiting
        if key not in self._plans:
            flow = flow_of(code)
            k = flow.at(frame.f_lasti)
            k += flow.instructions[k].opname == "PRECALL"  # which may make the call itself
            where = id(code), k, stops, waiting
            if (0, where) not in self._plans:
                self._plans[0, where] = _plan(
                    flow, k, stops, read, frames.saved_slots(frame) if waiting else None
                )
            self._plans[key] = self._plans[0, where]
        return self._plans[key]

    def _variables(self, frame: FrameType, plan: _Plan, caught: bool) -> Iterator[tuple[Place, Any]]:
        for place, value in zip(plan.places, frames.slots(frame, plan.slots), strict=True):
            if place in plan.tallies and isinstance(value, numbers.Number | Drawn):
                continue
            if place in plan.limits and type(value) is int and not caught:
                self.limits[frame.f_code.co_filename, frame.f_code.co_firstlineno] = None
            elif place not in self.bookkeeping:
                yield place, value

    def _suspended(self, prints: Fingerprints, generator: Any) -> Hashable:
        frame = generator.gi_frame
        if frame is None or generator.gi_running:  # then it is on the stack, and is read there
            return frame is None
        if (plan := self._plan(frame, waiting=True)) is None:
            raise Unreadable
        return id(plan), *map(prints.of, frames.slots(frame, plan.slots))

    # Everything else

    def _changed(self, dead: Container[int] = ()) -> Iterator[tuple[Place, Any]]:
        holders = self.snapshot.holders
        try:
            calm = self._live == self._saved and [read() for read in self._readers] == self._readings
        except Exception:  # as when an array has been replaced by another
            calm = False
        if not calm:
            self._restless.update(k for k, holder in enumerate(holders) if not holder.unchanged())
            self._sort_holders()
        for k in sorted(self._restless):
            if k < len(holders) and k not in dead and (k,) not in self.bookkeeping:
                holder = holders[k]
                if holder.attributes:
                    for name in holder.saved | holder.live:
                        value = holder.live.get(name, MISSING)
                        tally = name in self.tallies and isinstance(value, numbers.Number | Drawn)
                        if not (
                            tally
                            or (k, name) in self.bookkeeping
                            or same(holder.saved.get(name, MISSING), value)
                        ):
                            yield (k, name), value
                else:
                    yield (k,), holder.now() if holder.variable else _Contents(holder.live)
        for k, (_, value) in enumerate(self.snapshot.uncopied):
            if ("uncopied", k) not in self.bookkeeping:
                yield ("uncopied", k), _Contents(value)

    # Learning what is bookkeeping

    def between_steps(self, waiting: Iterable[FrameType]) -> dict[Place, Any]:
        """What is carried from one step to the next, by a run's frames and otherwise."""
        pairs = list(self._changed())
        carried: dict[Place, Any] = {}
        for frame in waiting:
            if (plan := self._plan(frame, waiting=True)) is not None:
                pairs += zip(plan.places, frames.slots(frame, plan.slots), strict=True)
                # A loop's own index is dead between turns, and set afresh for each.
                dead = tuple(j for j in range(len(frame.f_code.co_varnames)) if j not in plan.slots)
                for j, value in zip(dead, frames.slots(frame, dead), strict=True):
                    carried[id(frame.f_code), j, 0] = _Index(
                        int(value) if isinstance(value, numbers.Integral) else 0
                    )
        for place, value in pairs:
            try:
                prints = Fingerprints(self.snapshot.numbers, self._suspended, self.tallies)
                carried[place] = (
                    value if isinstance(value, float) else hash(self._print(prints, place, value))
                )
            except (Unreadable, RecursionError, TypeError):
                carried[place] = object()
        return carried

    def learn_tallies(self, codes: Iterable[types.CodeType], read: Iterable[str]) -> None:
        """From the code that a step was seen to run, and the names that are `read` to give the state."""
        added, used = zip(
            (_NOWHERE, frozenset(read)), *(flow_of(code).attributes for code in codes), strict=True
        )
        self.tallies = set().union(*added) - set().union(*used)

    def learn(self, walk: list[tuple[State, dict[Place, Any]]]) -> None:
        """A counter, a log or a clock is no function of the state, and never comes back to a value."""
        for place in {place for _, carried in walk for place in carried}:
            values = [carried.get(place) for _, carried in walk]
            if any(type(value) is _Index for value in values):
                indices = [value.value if type(value) is _Index else 0 for value in values]
                if len(strides := {b - a for a, b in itertools.pairwise(indices)}) == 1 and strides != {0}:
                    self.bookkeeping.add(place)
                continue
            rounded = [_rounded(value) if isinstance(value, float) else value for value in values]
            states = len({state for state, _ in walk})
            if len({(state, value) for (state, _), value in zip(walk, rounded, strict=True)}) == states:
                if len({(state, value) for (state, _), value in zip(walk, values, strict=True)}) > states:
                    self.drifting.add(place)
                continue
            changes = sum(a != b for a, b in itertools.pairwise(rounded))
            # A sum of signed terms does come back now and then.
            if changes >= 2 and len(set(rounded)) > changes * (0.75 if changes > 40 else 1):
                self.bookkeeping.add(place)


class _Index(NamedTuple):
    value: int


class _Contents(NamedTuple):
    live: Any


def _rounded(value: float) -> float:
    return round(value, 9) + 0.0 if abs(value) > 1e-3 or abs(value) < 1e-12 else float(f"{value:.9g}")


def _reader(holder: Holder) -> Any:
    if holder.variable is not None:
        return holder.variable.read
    if isinstance(holder.live, np.ndarray):
        return holder.live.tobytes
    return functools.partial(dict if isinstance(holder.live, dict) else list, holder.live)


def _reading(holder: Holder) -> Any:
    return (
        holder.saved.tobytes()
        if holder.variable is None and isinstance(holder.saved, np.ndarray)
        else holder.saved
    )


def _plan(flow: Flow, k: int, stops: frozenset[int], read: frozenset[str], saved: int | None) -> _Plan | None:
    """For a frame that waits with so many slots `saved`, or else is in the middle of a call."""
    name, depths = flow.instructions[k].opname, flow.depths
    if depths is None or k not in depths:
        return None
    if saved is not None:
        depth = saved - len(flow.variables)
    elif name in _CALLS:
        depth = depths[k + 1] - 1
    elif name in ("SEND", "FOR_ITER"):
        depth = depths[k] - (name == "SEND")
    else:
        return None
    if depth < 0:
        return None
    after = k + (name in _CALLS and saved is None)

    def live(unused: frozenset[int]) -> frozenset[str]:
        found = flow.live(unused, stops, read)
        return found[after] | found[flow.handlers[k][0]] if k in flow.handlers else found[after]

    every, counted, limited = live(_NOWHERE), live(flow.tallies), live(flow.tallies | flow.giving_up)
    names, owner = flow.variables, id(flow.code)
    slots = (
        *(j for j, variable in enumerate(names) if variable in every),
        *range(len(names), len(names) + depth),
    )
    return _Plan(
        slots,
        tuple((owner, j, 0) for j in slots),
        frozenset((owner, j, 0) for j, variable in enumerate(names) if variable in every - counted),
        frozenset((owner, j, 0) for j, variable in enumerate(names) if variable in counted - limited),
        frozenset(flow.code.co_names) - every if flow.code.co_name == "<module>" else _NOWHERE,
        len(names) + depth if name in _CALLS else -(len(names) + depth),
        flow.catches(k),
    )


def _is_plain_call(frame: FrameType, callee: FrameType, plan: _Plan) -> bool:
    """Whether no compiled code, which could hold data of its own, stands between the two frames."""
    if not frames.is_in_compiled_call(frame):
        return frames.calls_directly(frame, callee)
    if plan.operands < 0:
        (iterator,) = frames.slots(frame, (-plan.operands - 1,))
        return type(iterator) is types.GeneratorType and iterator.gi_frame is callee
    first, second = frames.slots(frame, (plan.operands, plan.operands + 1))
    function = second if first is MISSING else first
    for _ in range(8):
        if type(function) is types.FunctionType:
            return function.__code__ is callee.f_code
        if type(function) in (types.MethodType, functools.partial):
            function = function.__func__ if type(function) is types.MethodType else function.func
        elif not isinstance(function, type):
            function = attribute(function, "__call__")
    return False
