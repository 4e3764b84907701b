"""Driving a generator function that yields its states. They are observed, and never set."""

import inspect
import io
import os
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType
from typing import Any

from chains.errors import InputError
from chains.simulation import Random
from chains.space import State
from chains.tracing import sites
from chains.tracing.driving.driver import Driver, Horizon
from chains.tracing.driving.states import Forms
from chains.tracing.driving.watching import Watcher, with_rng
from chains.tracing.errors import RunEnded
from chains.tracing.merging.bytecode import flow_of
from chains.tracing.sources.functions import python_bodies
from chains.tracing.sources.patching import replace


def is_run(code: Any) -> bool:
    return callable(code) and any(map(inspect.isgeneratorfunction, (code, type(code).__call__)))


class _Discard(io.TextIOBase):
    encoding = "utf-8"

    def write(self, text: str) -> int:
        return len(text)


def _nothing(*_: object, **__: object) -> None:
    return None


class RunDriver(Driver):
    runs = True

    def __init__(
        self, run: Callable[..., Any], forms: Forms, roots: list[tuple[str, object]] | None = None
    ) -> None:
        super().__init__(run, forms)
        self.watcher: Watcher | None = getattr(run, "watcher", None)
        self._roots = roots or (super().roots() if self.watcher is None else [("run", self.watcher.function)])
        self._start = with_rng(run, "the generator function")
        self._run: Generator[Any, None, None] | None = None
        self._streams = _Discard(), _Discard(), io.StringIO()
        self._compiled = False

    def roots(self) -> list[tuple[str, object]]:
        roots = list(self._roots)
        for frame in self.waiting():
            roots += [("", frame)] + (
                [] if frame.f_locals is frame.f_globals else list(frame.f_locals.items())
            )
        return roots

    @contextmanager
    def opened(self, traced: bool, seed: int) -> Iterator[None]:
        """Nothing may wait for a person, or for the clock."""
        with ExitStack() as undo:
            if self._compiled and not traced:
                for replacement in python_bodies():
                    replace(undo, *replacement)
            replace(undo, time, "sleep", _nothing)
            if (pyplot := sys.modules.get("matplotlib.pyplot")) is not None:
                for name in "show", "pause":
                    replace(undo, pyplot, name, _nothing)
                shown = set(pyplot.get_fignums())
                undo.callback(lambda: [pyplot.close(number) for number in set(pyplot.get_fignums()) - shown])
            elif "MPLBACKEND" not in os.environ:
                os.environ["MPLBACKEND"] = "agg"
                undo.callback(os.environ.pop, "MPLBACKEND", None)
            undo.callback(self._close)
            yield

    def _quietly(self, function: Callable[..., Any], *arguments: Any) -> Any:
        streams = sys.stdout, sys.stderr, sys.stdin
        sys.stdout, sys.stderr, sys.stdin = self._streams
        try:
            return function(*arguments)
        finally:
            sys.stdout, sys.stderr, sys.stdin = streams

    def scout(self, rng: Random, draws: Callable[[], int]) -> None:
        if (watcher := self.watcher) is None:
            return
        if watcher.loop is None:
            self._quietly(watcher.scout, rng, draws)
        assert watcher.loop is not None
        others = f" Others, for loop=: {'; '.join(map(str, watcher.others[:4]))}." if watcher.others else ""
        self.notes = [
            f"Watched {watcher.expression!r} at each turn of the loop at {watcher.loop}, and nothing after it.{others}"
        ]
        self._compiled = "numba" in sys.modules and _is_compiled(watcher.loop.code)
        if self._compiled:
            self.notes.append(
                "A loop that Numba has compiled cannot be watched, so the real run was of its Python body."
            )

    def _close(self) -> None:
        run, self._run = self._run, None
        if run is not None:
            with suppress(Exception):  # its clean-up may expect a run that came to its end
                self._quietly(run.close)

    def restart(self, rng: Random) -> State:
        self._close()
        self._run = self._start(rng)
        try:
            value = self._next()
        except RunEnded:
            raise InputError("the run ended before it gave any state") from None
        if self.forms.convert is None:
            self.forms.follow(value)
        return self.forms.name(value)

    def _next(self) -> Any:
        try:
            return self._quietly(next, self._run)
        except StopIteration:
            raise RunEnded from None
        except SystemExit as error:
            if error.code:
                raise
            raise RunEnded from None

    def step(self, state: State, rng: Random) -> State:
        return self.forms.name(self._next())

    def horizon(self) -> Horizon:
        if self.watcher is not None:
            return self.watcher.horizon()
        assert self._run is not None
        frame = self._run.gi_frame  # type: ignore[attr-defined]
        return Horizon(frame, flow_of(frame.f_code).yields)

    def waiting(self) -> list[FrameType]:
        if self.watcher is not None:
            return [self.watcher.frame] if self.watcher.frame is not None and self._run is not None else []
        frames, run = [], self._run
        while getattr(run, "gi_frame", None) is not None:
            frames.append(run.gi_frame)  # type: ignore[union-attr]
            run = run.gi_yieldfrom  # type: ignore[union-attr]
        return frames


def _is_compiled(code: Any) -> bool:
    import gc

    functions = [
        f
        for f in gc.get_referrers(code)
        if inspect.isfunction(f) and not sites.is_machinery(code.co_filename)
    ]
    holders = (holder for function in functions for holder in gc.get_referrers(function))
    return any(isinstance(holder, dict) and "py_func" in holder for holder in holders)
