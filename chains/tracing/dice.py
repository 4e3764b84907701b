"""The source of every outcome in a traced step: it follows a path, and notes the turns not taken."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

from flint import fmpq

from chains.numbers.scalars import ONE, SMALLEST_FLOAT, ZERO
from chains.tracing import sites
from chains.tracing.errors import Abandoned, Diverged, Signal, Unsupported, UntraceableError

# A path is given up once it is both this long and this unlikely, as only loops make such paths.
_LONG, _NEGLIGIBLE = 24, 1e-30
_LONGEST = 2000
_MOST_DRAWS = 200_000
# A float threshold this close to the end of an interval is that end, rounded: 0.1 ten times is not 1.
SLIVER = 2e-14
# A real float stands in for a draw only in an interval this wide, relative to its upper end.
_ROOMY = 1e-6


@dataclass(slots=True)
class Fork:
    """A point where the step's course depends on a draw."""

    signature: object  # a replay must arrive with the same one
    chances: Sequence[fmpq]
    outcomes: Sequence[Any] | None  # None for a comparison, whose signature is (low, cut, high)
    site: sites.Site
    error: float = 0.0  # the rounding error of a float threshold, as a share of the interval


Path: TypeAlias = tuple[tuple[Fork, int], ...]
Pending: TypeAlias = tuple[float, int, Path, fmpq]


class Interval:
    """What is known so far of one uniform draw."""

    __slots__ = ("dice", "high", "low", "tape")

    def __init__(self, dice: Dice) -> None:
        self.dice, self.tape = dice, dice.tape
        self.low, self.high = ZERO, ONE


class Dice:
    def __init__(self, most_outcomes: int) -> None:
        self.most_outcomes = most_outcomes
        self.inexact = False  # whether a float threshold has counted
        self.slivers = self.finished = False
        self.pending: list[Pending] = []
        self._order = 0
        self._even: dict[int, list[fmpq]] = {}
        self.begin((), ONE)

    def begin(self, path: Path, chance: fmpq) -> None:
        """Follow `path`, and past its end take the likeliest way at each fork."""
        self.path, self.chance, self.depth = path, chance, 0
        self.tape: list[Any] = []
        self.signal: Signal | None = None
        self.playback: list[Any] | None = None

    def begin_playback(self) -> bool:
        """Arrange to repeat the last run with real floats, unless an interval is too narrow for them."""
        values = []
        for entry in self.tape:
            if type(entry) is Interval:
                low, high = float(entry.low), float(entry.high)
                if high - low <= _ROOMY * high:
                    return False
                self._order += 1
                entry = low + (high - low) * (0.02 + 0.96 * (self._order * 0.6180339887 % 1))
            values.append(entry)
        values.reverse()
        self.playback, self.signal = values, None
        return True

    def stop(self, signal: Signal) -> NoReturn:
        """Unwind the step. The signal is kept too, in case the step swallows it."""
        self.signal = self.signal or signal
        raise signal

    def refuse(self, what: str) -> NoReturn:
        if self.finished:
            raise UntraceableError("a draw was used after its trace had ended")
        self.stop(Unsupported(what + sites.located(sites.caller())))

    def _played(self, kind: type) -> Any:
        if not self.playback or type(self.playback[-1]) is not kind:
            self.stop(Diverged(sites.caller()))
        return self.playback.pop()

    def _record(self, entry: object) -> None:
        self.tape.append(entry)
        if len(self.tape) > _MOST_DRAWS:
            self.refuse(f"more than {_MOST_DRAWS:,} draws in one step")

    def _followed(self, signature: object) -> int:
        fork, option = self.path[self.depth]
        if fork.signature != signature:
            self.stop(Diverged(sites.caller()))
        self.depth += 1
        return option

    def _branch(self, fork: Fork, option: int) -> int:
        path, chance = self.path, self.chance
        for other, share in enumerate(fork.chances):
            if other != option and share:
                self._order += 1
                after = chance * share
                heapq.heappush(self.pending, (-float(after), self._order, (*path, (fork, other)), after))
        self.path, self.chance = (*path, (fork, option)), chance * fork.chances[option]
        self.depth += 1
        if self.hopeless(self.depth, float(self.chance)):
            self.stop(Abandoned())
        return option

    def hopeless(self, depth: int, chance: float) -> bool:
        return (
            chance < _NEGLIGIBLE and (depth >= _LONG or (self.inexact and chance < SMALLEST_FLOAT))
        ) or depth >= _LONGEST

    def pick(self, count: int, outcomes: Sequence[Any] | None = None) -> int:
        """A uniform choice among 0..count-1. `outcomes` names them in a witness."""
        if self.playback is not None:
            option: int = self._played(int)
            return option if option < count else self.stop(Diverged(sites.caller()))
        if self.depth < len(self.path):
            option = self._followed(count)
        else:
            if count > self.most_outcomes:
                self.refuse(f"a draw with {count:,} outcomes, more than max_paths")
            if count not in self._even:
                self._even[count] = [fmpq(1, count)] * count
            shown = range(count) if outcomes is None else outcomes
            option = self._branch(Fork(count, self._even[count], shown, sites.caller()), 0)
        self._record(option)
        return option

    def weighted(self, weights: list[fmpq], inexact: bool, outcomes: Sequence[Any]) -> int:
        """A choice in proportion to the weights."""
        if self.playback is not None:
            return self.pick(len(weights))
        if self.depth < len(self.path):
            option = self._followed(weights)
        else:
            self.inexact |= inexact
            total = sum(weights, ZERO)
            fork = Fork(weights, [w / total for w in weights], outcomes, sites.caller())
            option = self._branch(fork, weights.index(max(weights)))
        self._record(option)
        return option

    def interval(self) -> Interval | float:
        """A fresh uniform draw: its interval, or in playback a float."""
        if self.playback is not None:
            return float(self._played(float))
        interval = Interval(self)
        self._record(interval)
        return interval

    def below(self, interval: Interval, cut: fmpq, error: float) -> bool:
        """Whether the draw is below the cut, which is known to an absolute `error`."""
        if interval.tape is not self.tape or self.playback is not None:
            self.refuse("a draw kept from an earlier call")
        low, high = interval.low, interval.high
        under, over = cut - low, high - cut
        if under.p <= 0 or over.p <= 0:
            certain = bool(over.p <= 0)
            if low is ZERO and high is ONE:  # kept for the witness: "always accepted" can be the fault
                signature = (ZERO, ONE, ONE) if certain else (ZERO, ZERO, ONE)
                if self.depth < len(self.path):
                    self._followed(signature)
                else:
                    chances = (ONE, ZERO) if certain else (ZERO, ONE)
                    self._branch(Fork(signature, chances, None, sites.caller()), int(not certain))
            return certain
        if error:
            sliver = SLIVER * float(cut)
            if float(over) < sliver or float(under) < sliver:
                self.inexact = self.slivers = True
                return bool(over < under)
        if self.depth < len(self.path):
            option = self._followed((low, cut, high))
        else:
            self.inexact |= error > 0
            width = high - low
            share = error / max(float(width), SMALLEST_FLOAT)
            option = self._branch(
                Fork((low, cut, high), (under / width, over / width), None, sites.caller(), share), 0
            )
        if option:
            interval.low = cut
        else:
            interval.high = cut
        return not option
