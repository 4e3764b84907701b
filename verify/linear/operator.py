"""P in floats, as something to multiply by. A sweep stays in its factors."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from chains.matrix import Matrix
from chains.numbers.grouping import Floats
from verify.distributions import solving

_NARROW_DEGREE, _NARROW_BAND, _NARROW_CELLS = 30, 1200, 1e9


class Operator:
    """`logs` are those of weights for which the one factor is reversible, if they are known."""

    def __init__(self, factors: Sequence[Matrix], logs: Floats | None = None) -> None:
        self.factors, self.size, self.is_sweep = factors, factors[0].size, len(factors) > 1
        self.work = sum(len(factor.columns) for factor in factors)  # of one product
        if logs is not None:
            self.logs = logs

    @cached_property
    def _parts(self) -> list[Any]:
        return [factor.to_scipy() for factor in self.factors]

    def times(self, column: Floats) -> Floats:
        for part in reversed(self._parts):
            column = part @ column
        return column

    def push(self, row: Floats) -> Floats:
        for part in self._parts:
            row = part.T @ row
        return row

    @cached_property
    def moves(self) -> Any:
        """The one factor, with zeros on its diagonal."""
        (matrix,) = self.factors
        return matrix.pattern(np.where(matrix.rows == matrix.columns, 0, matrix.values.floats()))

    @cached_property
    def leaving(self) -> Floats:
        """With `moved`, I - P is diag(leaving) - moved, and a rare move is not lost beside a 1."""
        return np.ones(self.size) if self.is_sweep else np.asarray(self.moves @ np.ones(self.size))

    def moved(self, vector: Floats, left: bool = False) -> Floats:
        if self.is_sweep:
            return self.push(vector) if left else self.times(vector)
        return np.asarray((self.moves.T if left else self.moves) @ vector)

    @cached_property
    def logs(self) -> Floats | None:
        """The logarithm of the law, if the chain is reversible. It must be irreducible."""
        return None if self.is_sweep else solving.reversible_logs(self.factors[0])

    @cached_property
    def symmetric(self) -> Any:
        """√(P(x,y) P(y,x)) off the diagonal, which is similar to `moves` if the chain is reversible."""
        (matrix,), data = self.factors, np.sqrt(self.moves.data)
        data *= data[matrix.reverse_positions]
        return matrix.pattern(data)

    @cached_property
    def band(self) -> int:
        """The half-width of P in a good order of the states; or its size, where that is plainly large."""
        if self.is_sweep or self.work > _NARROW_DEGREE * self.size or self._spreads_fast():
            return self.size
        (matrix,) = self.factors
        rank = np.argsort(self.order)
        return int(np.abs(rank[matrix.rows] - rank[matrix.columns]).max())

    @cached_property
    def order(self) -> Any:
        return csgraph.reverse_cuthill_mckee(sparse.csr_matrix(self.factors[0].pattern()))

    def _spreads_fast(self) -> bool:
        matrix, near = self.factors[0], np.array([self.size // 2])
        for steps in range(1, 9):
            near = np.unique(matrix.take_rows(near).columns)
            if len(near) > 2 * steps * _NARROW_BAND or len(near) > 8 * _NARROW_BAND:
                return True
        return False

    @property
    def is_narrow(self) -> bool:
        """Whether sparse factors stay small, as on a path or a plane."""
        return self.band <= min(_NARROW_BAND, self.size / 10) and self.band * self.size <= _NARROW_CELLS
