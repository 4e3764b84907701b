"""The source of every outcome in a traced step: it follows a path, and notes the turns not taken."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappush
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
Split: TypeAlias = tuple[
    tuple[fmpq, fmpq, fmpq], tuple[fmpq, fmpq], float
]  # a Fork's signature, chances and error
_ALWAYS: Split = ((ZERO, ONE, ONE), (ONE, ZERO), 0.0)
_NEVER: Split = ((ZERO, ZERO, ONE), (ZERO, ONE), 0.0)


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
        self.rounding = 0.0  # the worst relative error in the weights of a choice
        self._order = 0
        self.float_splits: dict[float, Split] = {}
        self.last_split: Split | None = None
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

    def _followed(self, signature: object) -> int:
        fork, option = self.path[self.depth]
        if fork.signature != signature:
            self.stop(Diverged(sites.caller()))
        self.depth += 1
        return option

    def _branch(self, fork: Fork, option: int) -> int:
        path, chance, chances = self.path, self.chance, fork.chances
        if chances[option] is not ONE:
            after, priority, previous = chance, 0.0, None
            for other, share in enumerate(chances):
                if other != option and share:
                    if share is not previous:
                        previous, after = share, chance * share
                        priority = -float(after)
                    self._order += 1
                    heappush(self.pending, (priority, self._order, (*path, (fork, other)), after))
            self.chance = chance * chances[option]
        self.path = (*path, (fork, option))
        self.depth += 1
        if (self.depth >= _LONG or fork.error) and self.hopeless(self.depth, float(self.chance)):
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
        self.tape.append(option)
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
        self.tape.append(option)
        return option

    def interval(self) -> Interval | float:
        """A fresh uniform draw: its interval, or in playback a float."""
        if self.playback is not None:
            return float(self._played(float))
        interval = Interval(self)
        self.tape.append(interval)
        if len(self.tape) > _MOST_DRAWS:  # other draws end a runaway loop by making the path too long
            self.refuse(f"more than {_MOST_DRAWS:,} draws in one step")
        return interval

    def below(self, interval: Interval, cut: fmpq, error: float) -> bool:
        """Whether the draw is below the cut, which is known to an absolute `error`."""
        if interval.tape is not self.tape or self.playback is not None:
            self.refuse("a draw kept from an earlier call")
        low, high = interval.low, interval.high
        fresh = low is ZERO and high is ONE
        under, over = cut - low, high - cut
        if under.p <= 0 or over.p <= 0:
            certain = bool(over.p <= 0)
            if not fresh:
                return certain
            # Kept for the witness: "always accepted" can be the fault.
            return self.split(interval, _ALWAYS if certain else _NEVER)
        if error:
            sliver = SLIVER * float(cut)
            if float(over) < sliver or float(under) < sliver:
                self.inexact = self.slivers = True
                return bool(over < under)
        width = high - low
        self.last_split = (
            (low, cut, high),
            (under / width, over / width),
            error / max(float(width), SMALLEST_FLOAT),
        )
        return self.split(interval, self.last_split)

    def split(self, interval: Interval, how: Split) -> bool:
        signature, chances, error = how
        if self.depth < len(self.path):
            option = self._followed(signature)
        else:
            self.inexact |= error > 0
            option = self._branch(Fork(signature, chances, None, sites.caller(), error), int(how is _NEVER))
        if option:
            interval.low = signature[1]
        else:
            interval.high = signature[1]
        return not option

    def below_float(self, interval: Interval, threshold: float) -> bool | None:
        """The commonest comparison, a first one with a float, if its split is already known. Else None."""
        if (
            interval.low is not ZERO
            or interval.high is not ONE
            or interval.tape is not self.tape
            or self.playback is not None
        ):
            return None
        how = _ALWAYS if threshold >= 1 else self.float_splits.get(threshold)
        return None if how is None else self.split(interval, how)
