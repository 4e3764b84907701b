"""The stationary law of one irreducible matrix: a spanning tree first, a linear system after."""

import numpy as np
from flint import arb, ctx

from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.grouping import Floats, Ints
from chains.numbers.vector import Vector
from verify import linear
from verify.linear.elimination import Reduction
from verify.reversible import spanning_candidate

_ROOT = np.array([0])
# In floats, the tree's law is taken only if it balances every edge to rounding error.
ROUNDING = 2e-13
# Above this product of the least pivot and the law's range, nothing that underflowed can matter.
_SAFE_RANGE = 1e-290


def _entrance(matrix: Matrix) -> tuple[Ints, Vector]:
    """Every state but the first, and the first one's moves into them. Then π/π(0) = moves·(I-Q)⁻¹."""
    first = slice(0, matrix.bounds[1])
    return np.arange(1, matrix.size), matrix.values[first].scatter(matrix.columns[first], matrix.size)[1:]


def exact_law(matrix: Matrix) -> Vector:
    weights = spanning_candidate(matrix, _ROOT, None).weights
    if weights is None:
        rest, moves = _entrance(matrix)
        weights = Vector.join([Vector.of([1]), linear.solver(matrix, rest).left(moves)])
    return weights.normalised()


def log_law(matrix: Matrix) -> Floats:
    """The logarithm of the law in floats, for a matrix of any kind without symbols."""
    tree = spanning_candidate(matrix, _ROOT, ROUNDING).weights
    return log_normalised(_solved_logs(matrix) if tree is None else tree.table)


def log_normalised(logs: Floats) -> Floats:
    shifted = logs - logs.max()
    return np.asarray(shifted - np.log(np.exp(shifted).sum()))


def _solved_logs(matrix: Matrix) -> Floats:
    rest, entrance = _entrance(matrix)
    fast = linear.float_solver(matrix, rest)
    weights = np.append(1.0, fast.solve(entrance.floats(), left=True))
    if np.isfinite(weights).all() and fast.least_pivot * (weights.min() / weights.max()) > _SAFE_RANGE:
        return np.asarray(np.log(weights))

    def wide(vector: Vector) -> list[arb]:
        return list(vector.each(scalars.ball))

    moves, leak = linear.split(matrix, rest)
    with ctx.workprec(80):  # Arb's exponents have no bounds
        reduction = Reduction(moves, wide(moves.values), wide(leak))
        reduction.run(float("inf"), lambda _: 1)
        return np.array([0.0, *(float(w.mid().log()) for w in reduction.left(wide(entrance)))])
