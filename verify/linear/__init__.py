"""The one linear system behind stationary laws, hitting times and variances.

For a set of states that the chain is sure to leave, Q is P on that set, and I - Q is invertible.
Every solver takes the pivot 1 - Q(x,x) as the sum of the rest of the row, so nothing is subtracted.
"""

from typing import Protocol

import numpy as np

from chains.matrix import Matrix
from chains.numbers.grouping import Ints
from chains.numbers.vector import Vector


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


def solver(matrix: Matrix, inside: Ints) -> Solver:
    """A solver in the matrix's own arithmetic. `inside` is in increasing order."""
    moves, leak = split(matrix, inside)
    if matrix.values.is_float:
        from verify.linear.gth import FloatSolver

        return FloatSolver(moves.to_scipy(), leak.floats())
    from verify.linear.elimination import ExactSolver

    return ExactSolver(moves, leak)
