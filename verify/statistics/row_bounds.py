"""Bounds on each row of P from its own counts, and what follows for the flows and for the sampled law."""

from typing import Any

import numpy as np

from chains import evidence
from chains.errors import brief
from chains.numbers.grouping import Floats
from chains.space import Space
from verify.results.answers import Check
from verify.statistics.flows import moves_of, passed
from verify.statistics.transitions import Agreement

_MOST_STATES, _USELESS = 64, 0.5
_IMPROVEMENTS = 30


class RowBounds:
    """Bounds on each flow π(x) P(x,y), from steps whose starts came about in any way at all."""

    def __init__(self, space: Space, law: Floats, counts: Any, false_alarm: float) -> None:
        self.space, self.law, self.counts = space, law, counts
        self.visits = np.asarray(counts.sum(axis=1))
        self.level = evidence.threshold(false_alarm, len(space) * (len(space) + 1))
        self.moves = moves_of(counts)
        self.moving = np.bincount(self.moves.row, self.moves.data, len(space))
        self.rate = float(law @ (self.moving / np.maximum(self.visits, 1)))

    def _flow(self, seen: Any, rows: Any) -> tuple[Floats, Floats]:
        low, high = evidence.interval(seen, self.visits[rows], self.level)
        return self.law[rows] * low, self.law[rows] * high

    def _share(self, bound: float) -> Agreement:
        return passed(bound / self.rate if self.rate else float(len(self.space) > 1))

    def invariance(self) -> Agreement:
        size, rows, columns = len(self.space), self.moves.row, self.moves.col
        everyone = np.arange(size)
        low, high = self._flow(self.moves.data, rows)
        unseen = self._flow(0, everyone)[1]  # what a transition never observed could still carry
        in_low = np.bincount(columns, low, size)
        in_high = np.bincount(columns, high - unseen[rows], size) + (unseen.sum() - unseen) + 1e-15
        out_low, out_high = self._flow(self.moving, everyone)
        gain, loss = in_low - out_high, out_low - in_high
        if max(gain.max(), loss.max()) <= 0:
            return self._share(float(-np.minimum(gain, loss).sum() / 2))
        gains = bool(gain.max() > 0)
        k = int((gain if gains else loss).argmax())
        amount = float(gain[k] if gains else loss[k])
        reason = (
            f"By the observed rows, a step from the target {'adds' if gains else 'takes'} at least {amount:.2g} "
            f"{'to' if gains else 'from'} the mass of {brief(self.space[k])}, which is {self.law[k]:.4g}."
        )
        return Agreement(
            Check(False, reason, {"state": self.space[k], "gain": amount if gains else -amount}), 0.0
        )

    def balance(self) -> Agreement:
        rows, columns = self.moves.row, self.moves.col
        if not len(rows):
            return self._share(0.0)
        low, high = self._flow(self.moves.data, rows)
        back_low, back_high = self._flow(self.counts[columns, rows], columns)
        if (low <= back_high).all():
            # Each row's moves that were never observed could carry this much between them.
            unseen = self._flow(0, np.arange(len(self.space)))[1].sum()
            return self._share(float(np.maximum(high - back_low, back_high - low).sum() / 2 + unseen))
        k = int((low - back_high).argmax())
        pair = self.space[rows[k]], self.space[columns[k]]
        reason = (
            f"The flow from {brief(pair[0])} to {brief(pair[1])} is at least {low[k]:.3g}, "
            f"and back at most {back_high[k]:.3g}."
        )
        return Agreement(Check(False, reason, {"pair": pair}), 0.0)

    def distance(self) -> float | None:
        """A bound on the total variation from the target of any stationary law that the rows allow, if it is of use."""
        size = len(self.space)
        if size > _MOST_STATES:
            return None
        low, high = evidence.interval(self.counts.toarray(), self.visits[:, None], self.level)
        marks = np.eye(size)
        gains = [_largest_mean(mark, low, high) - mass for mark, mass in zip(marks, self.law, strict=True)]
        losses = [_largest_mean(-mark, low, high) + mass for mark, mass in zip(marks, self.law, strict=True)]
        bound = float(min(np.maximum(gains, 0).sum(), np.maximum(losses, 0).sum()))
        return bound if bound < _USELESS else None


def _largest_mean(f: Floats, low: Floats, high: Floats) -> float:
    """An upper bound on the stationary mean of f, over all P with low ≤ P ≤ high.

    For any h, that mean is the stationary mean of f + Ph - h, and so at most its largest entry. Policy iteration only
    makes the bound tight, so rounding in h cannot make it wrong.
    """
    size, h, best = len(f), f.copy(), float(f.max())
    spare = np.maximum(1 - low.sum(axis=1, keepdims=True), 0)
    for _ in range(_IMPROVEMENTS):
        order = np.argsort(-h)
        room = (high - low)[:, order]
        p = low.copy()
        p[:, order] += np.clip(spare - (np.cumsum(room, axis=1) - room), 0, room)
        bound = float((f + (p * (h - h[:, None])).sum(axis=1)).max() + 1e-15 * np.abs(h).max())
        if abs(bound - best) < 1e-6 and bound < f.max():
            break
        best = min(best, bound)
        h = np.linalg.solve(np.eye(size) * (1 + 1e-9) - p + 1 / size, f)
    return best
