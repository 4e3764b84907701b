"""The gap of a large reversible chain, by Lanczos' method on its symmetric form L = I - S.

The value is the Dirichlet form of the vector found, a sum of squares that keeps a tiny gap's digits. Its error is at
most the residual, or the residual squared over the distance to the modes that were not found (Kato and Temple).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import linalg

from chains.numbers.grouping import Floats
from verify.linear.iterative import NotConvergedError
from verify.linear.operator import Operator
from verify.linear.precise import ACCURACY, EPSILON

_MOST_MODES, _MOST_WORK, _MOST_PRODUCTS, _WIDTH = 10, 2e10, 10_000, 20
_SHIFT = 1e-12


class Mode(NamedTuple):
    gap: float
    vector: Floats
    residual: float


class _Form:
    def __init__(self, operator: Operator) -> None:
        assert operator.logs is not None
        self.operator, self.leaving = operator, operator.leaving
        self.known = np.exp(operator.logs / 2)[None]  # orthonormal rows, which a search avoids
        self.top = 2 * float(self.leaving.max())  # no eigenvalue is above it
        self.rng = np.random.default_rng(0)
        self._inverse: Any = None

    def times(self, v: Floats) -> Floats:
        return np.asarray(self.leaving * v - self.operator.symmetric @ v)

    def whole(self) -> Any:
        return (sparse.diags_array(self.leaving) - self.operator.symmetric).tocsc()

    def _outside(self, v: Floats) -> Floats:
        for u in self.known:
            v = v - u * np.einsum("i,i", u, v)  # not BLAS, whose threads cost more than they save here
        return v

    def _largest(self, apply: Any, start: Floats | None, tolerance: float) -> Floats:
        size = len(self.leaving)
        start = self._outside(self.rng.normal(size=size) if start is None else start)
        restarts = int(min(_MOST_WORK / self.operator.work, _MOST_PRODUCTS) / _WIDTH) + 1
        form = linalg.LinearOperator((size, size), lambda v: self._outside(apply(v)), dtype=float)
        try:
            found = linalg.eigsh(form, 1, which="LA", v0=start, ncv=_WIDTH, tol=tolerance, maxiter=restarts)[
                1
            ]
        except linalg.ArpackError:
            raise self.unconverged() from None
        v = self._outside(found[:, 0])
        return np.asarray(v / np.linalg.norm(v))

    def _mode(self, v: Floats) -> Mode:
        moved = self.times(v)
        value = float(v @ moved)
        return Mode(value, v, float(np.linalg.norm(moved - value * v)) + EPSILON * self.top)

    def _factorised(self, matrix: Any) -> Any:
        shifted = (matrix + sparse.eye_array(matrix.shape[0]) * _SHIFT * self.top).tocsc()
        return linalg.splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def lowest(self, start: Floats | None, tolerance: float) -> Mode:
        if self.operator.is_narrow:
            self._inverse = self._inverse or self._factorised(self.whole())
            return self._mode(
                self._largest(lambda v: self._inverse.solve(self._outside(v)), start, tolerance)
            )
        holding = 1.01 * self.top - self.leaving
        return self._mode(
            self._largest(lambda v: holding * v + self.operator.symmetric @ v, start, tolerance)
        )

    def highest(self, start: Floats | None, tolerance: float) -> Mode:
        apply = self.times
        if self.operator.is_narrow:
            apply = self._factorised(2 * sparse.eye_array(len(self.leaving)) - self.whole()).solve
        return self._mode(self._largest(apply, start, tolerance))

    def lowest_within(self, vectors: Floats) -> tuple[float, Floats, float]:
        """Rayleigh and Ritz: the least Dirichlet form in their span, its vector, and its rounding error."""
        (matrix,), roots = self.operator.factors, np.sqrt(self.operator.moves.data / 2)
        edges = np.flatnonzero(matrix.rows < matrix.columns)
        x, y, there, back = (
            matrix.rows[edges],
            matrix.columns[edges],
            roots[edges],
            roots[matrix.reverse_positions[edges]],
        )
        slopes = np.array([there * v[x] - back * v[y] for v in vectors])
        values, mixtures = np.linalg.eigh(2 * slopes @ slopes.T)
        least = float(values[0])
        return least, mixtures[:, 0] @ vectors, 8 * EPSILON * (values[-1] + np.sqrt(abs(least) * self.top))

    def unconverged(self) -> NotConvergedError:
        return NotConvergedError(
            f"the spectral gap of {len(self.leaving):,} states did not converge: it is tiny, or not well apart"
        )


def slowest(operator: Operator) -> Mode:
    """1 - λ₂, and its unit eigenvector in the symmetric form."""
    form = _Form(operator)
    mode = form.lowest(None, 1e-8)
    for tolerance in ACCURACY / 4 * mode.gap / form.top, 0:
        if mode.residual <= ACCURACY * mode.gap:
            return mode
        mode = form.lowest(mode.vector, max(tolerance, EPSILON))
    squares = 0.0
    for _ in range(_MOST_MODES):
        form.known, squares = np.vstack((form.known, mode.vector)), squares + mode.residual**2
        least, vector, rounding = form.lowest_within(form.known[1:])
        mode = form.lowest(None, EPSILON)
        apart = mode.gap - mode.residual - least
        if apart > 0 and squares / apart + rounding <= ACCURACY * least:
            return Mode(least, vector, squares**0.5)
        if apart > 1e-3 * form.top:
            break
    raise form.unconverged()


def gap(operator: Operator, absolute: bool) -> tuple[float, float]:
    """The gap and its residual."""
    if operator.band == 1 and (found := _of_a_path(operator, absolute)) > 8 * EPSILON / ACCURACY:
        return found, 8 * EPSILON
    mode, form = slowest(operator), _Form(operator)
    if not absolute or 2 - form.top - 4 * EPSILON >= mode.gap:
        return mode.gap, mode.residual
    start = None
    for tolerance in 1e-3, 1e-8, EPSILON:  # the other end need only be seen to be further in
        value, start, residual = form.highest(start, tolerance)
        if 2 - value - 100 * residual > mode.gap:
            return mode.gap, mode.residual
        if residual <= ACCURACY * (2 - value):
            return min((2 - value, residual), (mode.gap, mode.residual))
    raise form.unconverged()


def _of_a_path(operator: Operator, absolute: bool) -> float:
    """By bisection, which does not mind a crowded spectrum."""
    order = operator.order
    diagonal, beside = operator.leaving[order], operator.symmetric[order[:-1], order[1:]]
    low, high = (
        float(eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(k, k))[0])
        for k in (1, len(order) - 1)
    )
    return min(low, 2 - high) if absolute else low
