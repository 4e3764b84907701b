"""Tests of invariance and detailed balance on observed steps.

They measure imbalance as a share of the moves. A sampler that rarely moves changes any law very
little in one step, and would pass on an absolute scale however wrong it was.
"""

from typing import Any

import numpy as np
from scipy import sparse

from chains.errors import brief
from chains.numbers.grouping import Floats, Ints
from chains.space import Space
from verify.display import states_text
from verify.statistics import evidence
from verify.statistics.transitions import Agreement
from verify.verdict import Check

_CUTS = 8


def moves_of(counts: Any) -> Any:
    moves = sparse.triu(counts, 1) + sparse.tril(counts, -1)
    return moves.tocoo()


def _fair(ins: Ints, outs: Ints, level: float) -> tuple[Floats, Floats]:
    """For ins and outs that should be equally likely: how far they are not, and a bound on the excess."""
    low, high = evidence.interval(ins, ins + outs, level)
    return evidence.excluded(np.full(len(ins), 0.5), low, high), np.maximum(2 * high - 1, 1 - 2 * low)


def _drifts(shifts: Floats, counts: Ints, level: float) -> bool:
    """Whether shifts in (-1, 1) have a mean other than 0. If not, Π(1 + θ·shift) is a martingale for |θ| ≤ 1."""
    tilts = evidence.TILTS / evidence.TILTS.max()
    return any(counts @ np.log1p(tilt * shifts) > level for tilt in (*tilts, *-tilts))


def _passed(resolution: float) -> Agreement:
    resolution = min(resolution, 1.0)
    return Agreement(
        Check(True, f"A net flow above {resolution:.1%} of the moves would have shown."), resolution
    )


def invariance_from_draws(space: Space, law: Floats, counts: Any, false_alarm: float) -> Agreement:
    """For steps from independent draws of π. If πP = π, a move is as likely to enter a set as to leave it.

    The sets are the single states and, to catch a small error spread over many, the heaviest few.
    Nor may moves drift along the order of the states, or of their weights.
    """
    moves, size = moves_of(counts), len(space)
    rank = np.empty(size, dtype=int)
    rank[np.argsort(-law, kind="stable")] = np.arange(size)
    mass = np.cumsum(np.sort(law)[::-1])
    cuts = np.unique(np.searchsorted(mass, np.arange(1, _CUTS) / _CUTS) + 1)
    ins, outs = (
        np.append(
            np.bincount(head, moves.data, size),
            [moves.data[(rank[head] < cut) & (rank[tail] >= cut)].sum() for cut in cuts],
        )
        for tail, head in ((moves.row, moves.col), (moves.col, moves.row))
    )
    outside, excess = _fair(ins, outs, evidence.threshold(false_alarm * 3 / 4, len(ins)))
    if not outside.any():
        for order, ends in (np.arange(size), ("later", "earlier")), (rank, ("lighter", "heavier")):
            shifts = order[moves.col] - order[moves.row]
            if _drifts(shifts / size, moves.data, evidence.threshold(false_alarm / 4, 2)):
                mean = float(np.average(shifts, weights=moves.data))
                reason = f"From the target, moves drift to {ends[mean < 0]} states, by {abs(mean):.2g} places each."
                return Agreement(Check(False, reason, {"drift": abs(mean), "towards": ends[mean < 0]}), 0.0)
        crossings = (ins + outs)[:size]
        return _passed(float(excess[:size] @ crossings / crossings.sum()) if moves.nnz else float(size > 1))
    # A single state that gains is the plainest witness.
    k = int((outside * np.where((np.arange(len(ins)) < size) & (ins > outs), 1e6, 1)).argmax())
    states = space.pick(np.array([k]) if k < size else np.flatnonzero(rank < cuts[k - size]))
    named = brief(states[0]) if len(states) == 1 else states_text(states)
    reason = f"In steps from the target, {named} was entered {int(ins[k]):,} times and left {int(outs[k]):,} times."
    witness = {"state": states[0], "states": states, "entered": int(ins[k]), "left": int(outs[k])}
    return Agreement(Check(False, reason, witness), 0.0)


def balance_from_draws(space: Space, counts: Any, false_alarm: float) -> Agreement:
    pairs = sparse.triu(counts + counts.T, 1).tocoo()
    if not pairs.nnz:
        return _passed(float(len(space) > 1))
    forward = counts[pairs.row, pairs.col]
    outside, excess = _fair(forward, pairs.data - forward, evidence.threshold(false_alarm, len(space) ** 2))
    if not outside.any():
        return _passed(float(excess @ pairs.data / pairs.data.sum()))
    k = outside.argmax()
    pair, seen = (
        (space[pairs.row[k]], space[pairs.col[k]]),
        (int(forward[k]), int(pairs.data[k] - forward[k])),
    )
    reason = f"From {brief(pair[0])} to {brief(pair[1])} went {seen[0]:,} steps, and back {seen[1]:,}."
    return Agreement(Check(False, reason, {"pair": pair, "counts": seen}), 0.0)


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
        return _passed(bound / self.rate if self.rate else float(len(self.space) > 1))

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
