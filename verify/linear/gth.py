"""Float solving without subtraction, after Grassmann, Taksar and Heyman.

Sums of positive terms lose no digits, so every entry of a solution has a small relative error,
however ill-conditioned the system. Sparse rounds come first, then a dense factorisation on BLAS.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, solve_triangular

from chains.errors import InputError
from chains.numbers.grouping import Flags, Floats
from chains.numbers.vector import Vector
from chains.progress import track
from chains.sizes import admit

_LEAF = 32
_PANEL = 512
_DENSE_BELOW = 300


@dataclass(frozen=True)
class Round:
    """The removal of a set of states with no moves between them."""

    removed: Flags
    pivots: Floats
    onward: Any
    inward: Any


class FloatSolver:
    """`moves` is Q: sparse with no diagonal, or dense with any. `leak` is each state's chance of leaving."""

    def __init__(self, moves: Any, leak: Floats) -> None:
        self._rounds: list[Round] = []
        with np.errstate(all="ignore"):
            while sparse.issparse(moves) and _worth_a_round(moves):
                moves, leak = self._remove(moves, leak, _independent_states(moves))
            admit(len(leak), "solve", "the linear system")
            self._factors = -(moves.toarray() if sparse.issparse(moves) else moves)
            _factorise(self._factors, leak.copy())
        pivots = np.concatenate([np.diagonal(self._factors), *(r.pivots for r in self._rounds)])
        self.least_pivot = float(np.nan_to_num(pivots).min(initial=1.0))

    def _remove(self, moves: Any, leak: Floats, removed: Flags) -> tuple[Any, Floats]:
        leaving, staying = moves[removed][:, ~removed], moves[~removed]
        pivots = leaving.sum(axis=1) + leak[removed]
        onward, inward = sparse.diags_array(1 / pivots) @ leaving, staying[:, removed]
        self._rounds.append(Round(removed, pivots, onward, inward))
        moves = (staying[:, ~removed] + inward @ onward).tocsr()
        moves.data[moves.indices == np.repeat(np.arange(moves.shape[0]), np.diff(moves.indptr))] = 0
        moves.eliminate_zeros()
        return moves, leak[~removed] + inward @ (leak[removed] / pivots)

    def solve(self, side: Floats, left: bool) -> Floats:
        """Solve for one right-hand side, or for each column of `side`. Overflow gives inf or nan."""
        if self.least_pivot <= 0:
            return np.full(side.shape, np.nan)
        held = []
        with np.errstate(all="ignore"):
            for step in self._rounds:
                part = side[step.removed] if left else (side[step.removed].T / step.pivots).T
                held.append(part)
                side = side[~step.removed] + (step.onward.T if left else step.inward) @ part
            for lower in (not left, left) if len(side) else ():
                side = solve_triangular(
                    self._factors, side, trans=int(left), lower=lower, unit_diagonal=lower, check_finite=False
                )
            for step, part in zip(self._rounds[::-1], held[::-1], strict=True):
                whole = np.empty((len(step.removed), *side.shape[1:]))
                whole[~step.removed] = side
                whole[step.removed] = (
                    ((part + step.inward.T @ side).T / step.pivots).T if left else part + step.onward @ side
                )
                side = whole
        return side

    def right(self, column: Vector) -> Vector:
        return _finite(self.solve(column.floats(), left=False))

    def left(self, row: Vector) -> Vector:
        return _finite(self.solve(row.floats(), left=True))


def _finite(solution: Floats) -> Vector:
    if not np.isfinite(solution).all():
        raise InputError("the answer is out of the range of floats; give the chain's numbers exactly")
    return Vector(solution)


def _worth_a_round(moves: Any) -> bool:
    size = moves.shape[0]
    # Past about 40 moves a state, fill-in makes each round dearer than the last for little gain.
    return bool(size > _DENSE_BELOW and moves.nnz < min(size * size / 20, max(40 * size, 1 << 21)))


def _independent_states(moves: Any) -> Flags:
    """The states that are cheaper to remove than each of their neighbours."""
    size = moves.shape[0]
    edges = moves.tocoo()
    cost = np.diff(moves.indptr) * np.bincount(edges.col, minlength=size).astype(float)
    cost *= 1 + np.random.default_rng(0).random(size)  # any order is right; a random one breaks ties well
    chosen = np.ones(size, dtype=bool)
    chosen[np.where(cost[edges.row] > cost[edges.col], edges.row, edges.col)] = False
    return chosen


def _factorise(a: Floats, leak: Floats) -> None:
    """Overwrite -Q, whose diagonal is ignored, with the LU factors of I - Q.

    Off the diagonal every entry stays nonpositive, so each minus sign below adds magnitudes.
    """
    size = len(a)
    if size <= _LEAF:
        for k in range(size):
            a[k, k] = leak[k] - a[k, k + 1 :].sum()
            a[k + 1 :, k] /= a[k, k]
            a[k + 1 :, k + 1 :] -= a[k + 1 :, k, None] * a[k, k + 1 :]
            leak[k + 1 :] -= a[k + 1 :, k] * leak[k]
        return
    width = _PANEL if size > _PANEL else _LEAF
    starts = range(0, size, width)
    for start in track(starts, "Factorising", len(starts)) if size > _PANEL else starts:
        head, tail = slice(start, start + width), slice(start + width, size)
        block = a[head, head].copy()
        _factorise(block, leak[head] - a[head, tail].sum(axis=1))
        a[head, head] = block
        if start + width < size:
            # BLAS reads by columns, so it is given transposes.
            beside = np.column_stack((a[head, tail], leak[head]))
            beside = blas.dtrsm(1.0, block.T, beside.T, side=1, lower=0, diag=1, overwrite_b=1).T
            below = blas.dtrsm(1.0, block.T, a[tail, head].T, lower=1).T
            a[head, tail], a[tail, head] = beside[:, :-1], below
            for first in range(0, len(below), _PANEL):  # in strips, so that no temporary is as large as `a`
                update = blas.dgemm(1.0, beside.T, below[first : first + _PANEL].T).T
                strip = slice(tail.start + first, tail.start + first + _PANEL)
                a[strip, tail] -= update[:, :-1]
                leak[strip] -= update[:, -1]
