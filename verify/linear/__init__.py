"""The one linear system behind stationary laws, hitting times and variances.

For a set of states that the chain is sure to leave, Q is P on that set, and I - Q is invertible.
Every solver takes the pivot 1 - Q(x,x) as the sum of the rest of the row, so nothing is subtracted.
"""

from typing import TYPE_CHECKING, Protocol

import numpy as np
from flint import ctx

from chains.matrix import Matrix
from chains.numbers.grouping import Floats, Ints
from chains.numbers.scalars import ball
from chains.numbers.vector import Vector
from chains.sizes import admit
from verify.linear.elimination import ExactSolver, Reduction

if TYPE_CHECKING:
    from verify.linear.gth import FloatSolver


class Solver(Protocol):
    def right(self, column: Vector) -> Vector:
        """(I - Q)⁻¹ · column."""

    def left(self, row: Vector) -> Vector:
        """row · (I - Q)⁻¹."""


def split(matrix: Matrix, inside: Ints) -> tuple[Matrix, Vector]:
    """The moves between distinct states of `inside`, and each one's chance of leaving."""
    outside = np.ones(matrix.size, dtype=bool)
    outside[inside] = False
    return matrix.block(inside).off_diagonal(), matrix.select(outside[matrix.columns]).row_sums()[inside]


def float_solver(matrix: Matrix, inside: Ints) -> "FloatSolver":
    """A solver in floats, whatever the matrix's arithmetic. `inside` is in increasing order."""
    from verify.linear.gth import FloatSolver

    if 8 * len(matrix.columns) > matrix.size**2 and 2 * len(inside) > matrix.size:
        admit(len(inside), "solve", "the linear system")
        dense = matrix.values.floats().reshape(matrix.size, -1) if matrix.is_full else matrix.to_numpy()
        outside = np.setdiff1d(np.arange(matrix.size), inside)
        run = slice(inside[0], inside[-1] + 1)
        block = dense[run, run] if run.stop - run.start == len(inside) else dense[np.ix_(inside, inside)]
        return FloatSolver(block, dense[np.ix_(inside, outside)].sum(axis=1))
    moves, leak = split(matrix, inside)
    return FloatSolver(moves.to_scipy(), leak.floats())


def solver(matrix: Matrix, inside: Ints) -> Solver:
    """A solver in the matrix's own arithmetic."""
    return float_solver(matrix, inside) if matrix.values.is_float else ExactSolver(*split(matrix, inside))


def solved_logs(matrix: Matrix, inside: Ints, side: Vector, left: bool) -> Floats:
    """The logarithm of a positive solution, found in Arb, whose exponents have no bounds."""
    moves, leak = split(matrix, inside)
    with ctx.workprec(80):
        reduction = Reduction(moves, list(moves.values.each(ball)), list(leak.each(ball)))
        reduction.run(float("inf"), lambda _: 1)
        solution = (reduction.left if left else reduction.right)(list(side.each(ball)))
        return np.array([float(value.mid().log()) for value in solution])
