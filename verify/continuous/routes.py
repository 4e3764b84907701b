"""Solving for the draws that lead from one state to another.

A route is one choice of the discrete draws, a range of each draw that is only compared, and a value of each draw on
which the proposal depends continuously.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from chains.numbers.grouping import Floats
from chains.tracing.choosing.points import HIGHEST, LOWEST, Key
from chains.tracing.choosing.variates import NORMAL
from verify.continuous.layout import Point
from verify.continuous.stepper import Call, Stepper, Unresolved

MOST_PATHS = 300
_ITERATIONS, _LONGEST_STRIDE = 40, 4.0
TOO_MANY_DRAWS = (
    "it makes more continuous draws than its move needs, as a slice sampler or a random step size does"
)


@dataclass
class Family:
    """Calls that differ only in the draws `keys`, of which their ends are a smooth function."""

    keys: tuple[Key, ...]
    calls: list[Call]
    roots: list[Call] = field(default_factory=list)
    tries: int = 0
    failures: int = 0


class Solver:
    """`unit` is the relative rounding error of the step's arithmetic."""

    def __init__(self, stepper: Stepper, unit: float) -> None:
        self.stepper, self.unit = stepper, unit
        self.nudge = unit ** (1 / 2) * 8

    def continuous_keys(self, call: Call) -> tuple[Key, ...]:
        """The draws that move the end a little when they are changed a little."""
        assert call.end is not None
        keys = []
        for key, score in call.scores.items():
            ends = (self.stepper.again(call, {key: score + sign * 1e3 * self.nudge}) for sign in (1, -1))
            if all(not other.ends_like(call) for other in ends):
                keys.append(key)
        return tuple(keys)

    def families(self, start: Point, goal: Point, known: list[Call], effort: int) -> list[Family]:
        """Those that might reach the goal, each with the routes to it that a search of this `effort` finds."""
        families: list[Family] = []
        for call in [*known, *self._candidates(start, effort)]:
            if _could_reach(call, goal):
                self._file(call, families)
        for family in families:
            nearest = sorted(family.calls, key=lambda call: float(np.linalg.norm(_miss(call, goal))))
            # A second root is likelier to be found from far away.
            spread = 1 if len(family.keys) > 2 and effort < 100 else max(3, effort // 16)
            for call in [nearest[0], *family.calls[:: max(1, len(family.calls) // spread)]][
                : spread + (spread > 1)
            ]:
                self._add_root(family, self._solved(call, family.keys, goal))
            for call in nearest[1:4]:
                if not family.roots and len(family.keys) >= len(moved_coordinates(start, goal)) > 0:
                    self._add_root(family, self._solved(call, family.keys, goal))
        return families

    def out_of_range(self, family: Family, goal: Point) -> float | None:
        """The value outside (0, 1) that a uniform draw would need to reach the goal, if that can be shown.

        It can where the end, or its logarithm, is an affine function of the draws.
        """
        keys, random = family.keys, self.stepper.dice.random
        uniforms = np.array([[0.02 + 0.96 * random() for _ in keys] for _ in range(2 * len(keys) + 16)])
        calls = [
            self.tried(family.calls[0], dict(zip(keys, map(NORMAL.quantile, row), strict=True)), goal)
            for row in uniforms.tolist()
        ]
        reached = [k for k, call in enumerate(calls) if call is not None]
        if not keys or len(reached) < len(keys) + 6:
            return None
        ends = np.array([*(call.end.vector for call in calls if call and call.end), goal.vector])
        design = np.column_stack((np.ones(len(reached)), uniforms[reached]))
        for values in ends, np.log(np.abs(ends)):
            fit = np.linalg.lstsq(design, values[:-1])[0] if np.isfinite(values).all() else None
            if (
                fit is not None
                and np.abs(design @ fit - values[:-1]).max() < 1e3 * self.unit * np.abs(values).max()
            ):
                needed, _, rank, _ = np.linalg.lstsq(fit[1:].T, values[-1] - fit[0])
                worst = float(needed[np.abs(needed - 0.5).argmax()])
                return worst if rank == len(keys) and abs(worst - 0.5) > 0.5 + 1e2 * self.nudge else None
        return None

    def _add_root(self, family: Family, root: Call | None) -> None:
        family.tries, family.failures = family.tries + 1, family.failures + (root is None)
        if root is not None:
            scores = _scores(root, family.keys)
            if all(
                np.abs(scores - _scores(r, family.keys)).max(initial=0) > 1e3 * self.nudge
                for r in family.roots
            ):
                family.roots.append(root)

    def _candidates(self, start: Point, effort: int) -> Iterator[Call]:
        """Random continuous draws, along every path of the discrete ones, with each proposal accepted if it can be."""
        stepper, made = self.stepper, 0
        while made < effort:
            waiting: list[dict[Key, int]] = [{}]
            scores: dict[Key, float] = {}
            for _ in range(MOST_PATHS):
                if not waiting:
                    break
                call = stepper.call(start, scores, fixed := waiting.pop(), None)
                scores, made, taken = call.scores | scores, made + 1, dict(fixed)
                for key, (choice, option) in call.choices.items():
                    if key not in fixed:
                        waiting += [taken | {key: other} for other in choice.order if other != option]
                        taken[key] = option
                for side in LOWEST, HIGHEST:
                    if not call.moved and call.scores:
                        call = stepper.again(call, {next(reversed(call.scores)): side})
                yield call
            if waiting:
                raise Unresolved(f"its discrete draws have more than {MOST_PATHS} outcomes")

    def _file(self, call: Call, families: list[Family]) -> None:
        for family in families:
            first = family.calls[0]
            shared = call.options.keys() & first.options.keys()
            if (
                all(call.options[key] == first.options[key] for key in shared)
                and set(family.keys) <= call.scores.keys()
            ):
                twin = self.tried(first, {key: call.scores[key] for key in family.keys}, call.end)
                if twin is not None and twin.ends_like(call):
                    family.calls.append(twin)
                    return
        keys = self.continuous_keys(call)
        families.append(Family(keys, [self.accepting(call, keys)]))

    def accepting(self, call: Call, keys: tuple[Key, ...]) -> Call:
        """The same move, with the draws that are only compared set so that nearby proposals are accepted too."""
        for key in (key for key in list(call.scores) if key not in keys):
            ends = (self.stepper.again(call, {key: side}) for side in (LOWEST, HIGHEST))
            call = next((other for other in ends if other.ends_like(call)), call)
        return call

    def tried(self, call: Call, changes: dict[Key, float], like: Point | None) -> Call | None:
        """The call with other continuous draws, if it still moves to a state of that kind."""
        for default in LOWEST, HIGHEST:
            other = self.stepper.again(call, changes, default)
            if (
                like is not None
                and other.moved
                and other.end is not None
                and other.end.skeleton == like.skeleton
            ):
                return (
                    other._replace(scores=call.scores | other.scores)
                    if np.isfinite(other.end.vector).all()
                    else None
                )
            if other.scores.keys() <= call.scores.keys() and other.choices.keys() <= call.choices.keys():
                break
        return None

    def slopes(self, call: Call, keys: tuple[Key, ...], step: float, central: bool = True) -> Floats | None:
        """The derivative of the end by these draws."""
        assert call.end is not None
        columns = []
        for key in keys:
            up = self.tried(call, {key: call.scores[key] + step}, call.end)
            down = (
                self.tried(call, {key: call.scores[key] - step}, call.end) if central or up is None else call
            )
            up = up or (None if central else call)
            if up is None or down is None or up.end is None or down.end is None:
                return None
            columns.append((up.end.vector - down.end.vector) / (up.scores[key] - down.scores[key]))
        return np.array(columns).reshape(len(keys), len(call.end.vector)).T

    def _solved(self, call: Call, keys: tuple[Key, ...], goal: Point) -> Call | None:
        """Newton's method, until rounding stops it."""
        scale = np.abs(goal.vector) + (
            np.abs(call.start.vector) if call.start.skeleton == goal.skeleton else 0
        )
        size, slopes = float(np.linalg.norm(_miss(call, goal) / scale)), None
        for _ in range(_ITERATIONS * bool(keys)):
            if size < 2 * self.unit:
                break
            stale = slopes is not None
            if (slopes := slopes if stale else self.slopes(call, keys, self.nudge, central=False)) is None:
                break
            stride = np.linalg.lstsq(slopes / scale[:, None], -_miss(call, goal) / scale)[0]
            if np.linalg.norm((slopes @ stride + _miss(call, goal)) / scale) > 0.98 * size and not stale:
                break  # the goal is off the surface that these draws span
            stride *= min(1, _LONGEST_STRIDE / max(np.abs(stride).max(), 1e-300))
            better = None
            for share in (1.0,) if stale else (1, 0.5, 0.2, 0.05, 0.01):
                scores = np.clip(_scores(call, keys) + share * stride, LOWEST, -LOWEST)
                trial = self.tried(call, dict(zip(keys, scores.tolist(), strict=True)), goal)
                if (
                    trial is not None
                    and (smaller := float(np.linalg.norm(_miss(trial, goal) / scale))) < size
                ):
                    better = trial
                    break
            if better is None and (not stale or size < 64 * self.unit):
                break
            if better is None or smaller > 0.05 * size:
                slopes = None
            if better is not None:
                call, size = better, smaller
        return self.stepper.again(call, {}) if size < 1e2 * self.unit ** (3 / 4) else None


def _scores(call: Call, keys: tuple[Key, ...]) -> Floats:
    return np.array([call.scores[key] for key in keys])


def _miss(call: Call, goal: Point) -> Floats:
    assert call.end is not None
    return call.end.vector - goal.vector


def moved_coordinates(start: Point, end: Point) -> list[int]:
    alike = len(start.vector) == len(end.vector)
    return np.flatnonzero(start.vector != end.vector).tolist() if alike else list(range(len(end.vector)))


def _could_reach(call: Call, goal: Point) -> bool:
    """It must change the same coordinates. One that changes more could hit the goal only with chance zero."""
    if not call.moved or call.end is None or call.end.skeleton != goal.skeleton:
        return False
    return bool(np.isfinite(call.end.vector).all()) and moved_coordinates(
        call.start, call.end
    ) == moved_coordinates(call.start, goal)
