"""The stationary law of one irreducible matrix: a spanning tree first, a linear system after."""

import itertools
import math

import numpy as np

from chains.errors import TooLargeError
from chains.matrix import Matrix
from chains.numbers.grouping import Floats, Ints
from chains.numbers.vector import Vector
from chains.sizes import current_limits
from verify import linear
from verify.distributions.reversible import spanning_candidate

_ROOT = np.array([0])
# In floats, the tree's law is taken only if it balances every edge to rounding error.
ROUNDING = 2e-13
# Above this product of the least pivot and the law's range, nothing that underflowed can matter.
_SAFE_RANGE = 1e-290
_GLANCE, _ITERATE_FROM = 100, 100


def _entrance(matrix: Matrix) -> tuple[Ints, Vector]:
    """Every state but the first, and the first one's moves into them. Then π/π(0) = moves·(I-Q)⁻¹."""
    first = slice(0, matrix.bounds[1])
    return np.arange(1, matrix.size), matrix.values[first].scatter(matrix.columns[first], matrix.size)[1:]


def exact_law(matrix: Matrix) -> Vector:
    weights = reversible_weights(matrix, None)
    if weights is None and _keeps_the_uniform_law(matrix):
        weights = Vector.full(matrix.size, 1)
    if weights is None:
        rest, moves = _entrance(matrix)
        weights = Vector.join([Vector.of([1]), linear.solver(matrix, rest).left(moves)])
    return weights.normalised()


def reversible_logs(matrix: Matrix) -> Floats | None:
    """The logarithm of the law in floats, if the matrix is reversible. It is found once, as a matrix never changes."""
    if "_reversible_logs" not in vars(matrix):
        tree = reversible_weights(matrix, ROUNDING)
        vars(matrix)["_reversible_logs"] = None if tree is None else log_normalised(tree.table)
    logs: Floats | None = vars(matrix)["_reversible_logs"]
    return logs


def log_law(matrix: Matrix) -> tuple[Floats, float | None]:
    """The logarithm of the law in floats, for a matrix without symbols; and its residual, if it was iterated."""
    if (logs := reversible_logs(matrix)) is not None:
        return logs, None
    if _keeps_the_uniform_law(matrix):
        return np.full(matrix.size, -math.log(matrix.size)), None
    failure = ""
    if matrix.size > max(current_limits()["solve"], _ITERATE_FROM):
        from verify.linear.iterative import NotConvergedError, iterated_law

        try:
            law, residual = iterated_law(matrix)
            return np.log(law), residual
        except NotConvergedError as error:  # slow chains are often narrow ones, which elimination suits
            failure = f"{error}, and "
    try:
        return log_normalised(_solved_logs(matrix)), None
    except TooLargeError as error:
        raise TooLargeError(f"{failure}{error}") from None


def _keeps_the_uniform_law(matrix: Matrix) -> bool:
    """Whether each column holds the same numbers as its row, as in a shuffle. Sums could hide a rare move."""
    if not np.array_equal(np.diff(matrix.bounds), np.bincount(matrix.columns, minlength=matrix.size)):
        return False
    first = slice(0, matrix.bounds[1])
    keys = matrix.values.table if matrix.values.codes is None else matrix.values.codes
    if not np.array_equal(np.sort(keys[first]), np.sort(keys[matrix.columns == 0])):
        return False
    out, into = (keys[np.lexsort((keys, ends))] for ends in (matrix.rows, matrix.columns))
    return np.array_equal(out, into)


def reversible_weights(matrix: Matrix, tolerance: float | None) -> Vector | None:
    """The spanning tree's weights if they balance every edge. A look at the first rows spares most failures
    the tree."""
    if matrix.size > _GLANCE and _plainly_irreversible(matrix):
        return None
    return spanning_candidate(matrix, _ROOT, tolerance).weights


def _plainly_irreversible(matrix: Matrix) -> bool:
    near = [int(y) for y in matrix.columns[: matrix.bounds[1]][:4] if y]
    if any(matrix.position(y, 0) < 0 for y in near):
        return True
    if not matrix.values.is_float:
        return False
    for y, z in itertools.combinations(near, 2):
        there, back = (
            math.prod(matrix.entry(*step) for step in itertools.pairwise((0, *way, 0)))
            for way in ((y, z), (z, y))
        )
        if abs(there - back) > 1e-6 * there + 1e-290:
            return True
    return False


def log_normalised(logs: Floats) -> Floats:
    shifted = logs - logs.max()
    return np.asarray(shifted - np.log(np.exp(shifted).sum()))


def _solved_logs(matrix: Matrix) -> Floats:
    rest, entrance = _entrance(matrix)
    fast = linear.float_solver(matrix, rest)
    weights = np.append(1.0, fast.solve(entrance.floats(), left=True))
    if np.isfinite(weights).all() and fast.least_pivot * (weights.min() / weights.max()) > _SAFE_RANGE:
        return np.asarray(np.log(weights))
    return np.append(0.0, linear.solved_logs(matrix, rest, entrance, left=True))
