"""Square sparse matrices over any kind of number."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from chains.errors import InputError
from chains.numbers.grouping import Flags, Floats, Ints, offsets, ranges
from chains.numbers.scalars import SMALLEST_FLOAT, ZERO, Scalar
from chains.numbers.vector import Vector
from chains.sizes import admit

# A product is formed in slabs of rows with about this many terms, which bounds its memory.
_SLAB_TERMS = 1 << 22


class UnderflowError(InputError):
    """A transition is too rare for a float. Dropping it would change the chain's structure."""

    def __init__(self, *_: object) -> None:
        super().__init__("a transition probability is too small for a float; give the numbers exactly")


def require_in_range(positive: Vector) -> Vector:
    """The vector itself, unless one of its entries, all of them positive in truth, underflowed."""
    if positive.is_float and not (positive.table >= SMALLEST_FLOAT).all():
        raise UnderflowError
    return positive


class Matrix:
    """Compressed rows with sorted columns. Every stored entry is nonzero, and so is an edge."""

    def __init__(self, bounds: Ints, columns: Ints, values: Vector) -> None:
        self.bounds, self.columns, self.values = bounds, columns.astype(np.int32, copy=False), values
        self.size = len(bounds) - 1

    @staticmethod
    def from_entries(size: int, rows: Ints, columns: Ints, values: Vector) -> Matrix:
        """Entries in any order. Repeated ones add up, and zeros are dropped."""
        later = rows[1:] > rows[:-1]
        if not (later | ((rows[1:] == rows[:-1]) & (columns[1:] > columns[:-1]))).all():
            keys = rows.astype(np.int64) * size + columns
            order = np.argsort(keys, kind="stable")
            keys, values = keys[order], values[order]
            first = np.concatenate(([True], keys[1:] != keys[:-1]))
            if not first.all():
                values = values.sums(np.append(np.flatnonzero(first), len(keys)))
                order = order[first]
            rows, columns = rows[order], columns[order]
        matrix = Matrix(np.searchsorted(rows, np.arange(size + 1, dtype=rows.dtype)), columns, values)
        return matrix.select(values.nonzero())

    @staticmethod
    def diagonal_of(values: Vector) -> Matrix:
        size = len(values)
        return Matrix(np.arange(size + 1), np.arange(size), values).select(values.nonzero())

    @staticmethod
    def sum(matrices: Sequence[Matrix]) -> Matrix:
        return Matrix.from_entries(
            matrices[0].size,
            np.concatenate([m.rows for m in matrices]),
            np.concatenate([m.columns for m in matrices]),
            Vector.join([m.values for m in matrices]),
        )

    @cached_property
    def rows(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.bounds))

    @property
    def is_full(self) -> bool:
        return len(self.columns) == self.size**2

    def position(self, row: int, column: int) -> int:
        """Where the entry is stored, or -1."""
        start, end = self.bounds[row], self.bounds[row + 1]
        k = int(start + np.searchsorted(self.columns[start:end], column))
        return k if k < end and self.columns[k] == column else -1

    def entry(self, row: int, column: int) -> Scalar:
        k = self.position(row, column)
        return self.values.item(k) if k >= 0 else 0.0 if self.values.is_float else ZERO

    def same_edges(self, other: Matrix) -> bool:
        return np.array_equal(self.bounds, other.bounds) and np.array_equal(self.columns, other.columns)

    def with_values(self, values: Vector) -> Matrix:
        """The same edges with other nonzero values."""
        return Matrix(self.bounds, self.columns, values)

    def scaled(self, factor: Vector | Scalar) -> Matrix:
        return self.with_values(require_in_range(self.values * factor))

    def select(self, keep: Flags) -> Matrix:
        """Only the flagged entries."""
        if keep.all():
            return self
        lengths = np.diff(self.bounds) - np.bincount(self.rows[~keep], minlength=self.size)
        return Matrix(offsets(lengths), self.columns[keep], self.values[keep])

    def off_diagonal(self) -> Matrix:
        return self.select(self.rows != self.columns)

    def diagonal(self) -> Vector:
        on = self.rows == self.columns
        return self.values[on].scatter(self.rows[on], self.size)

    def block(self, members: Ints) -> Matrix:
        """The rows and columns of the members, which are in increasing order."""
        if len(members) == self.size:
            return self
        lengths = self.bounds[members + 1] - self.bounds[members]
        entries = ranges(self.bounds[members], lengths)
        rows = np.repeat(np.arange(len(members)), lengths)
        if 16 * len(entries) > self.size:
            lookup = np.zeros(self.size, dtype=np.int32)
            lookup[members] = np.arange(len(members))
            columns = lookup[self.columns[entries]]
        else:  # one of many small classes must not cost a pass over all the states
            columns = np.searchsorted(members, self.columns[entries]).clip(max=len(members) - 1)
        inside = members[columns] == self.columns[entries]
        bounds = offsets(np.bincount(rows[inside], minlength=len(members)))
        return Matrix(bounds, columns[inside], self.values[entries[inside]])

    def take_rows(self, rows: Ints) -> Matrix:
        lengths = self.bounds[rows + 1] - self.bounds[rows]
        entries = ranges(self.bounds[rows], lengths)
        return Matrix(offsets(lengths), self.columns[entries], self.values[entries])

    def first_different_row(self, other: Matrix, tolerance: float) -> int | None:
        """A row in which the two differ: at all if both are exact, and else by a relative tolerance."""
        if not self.same_edges(other):
            return int((self.pattern() != other.pattern()).nonzero()[0][0])
        if self.values.is_float or other.values.is_float:
            wrong = np.abs(self.values.log_ratios(other.values)) > tolerance
        else:
            wrong = ~self.values.equals(other.values)
        return int(self.rows[wrong.argmax()]) if wrong.any() else None

    def pattern(self, data: Any = None) -> Any:
        """A SciPy array with these edges, holding `data` or ones."""
        data = np.ones(len(self.columns)) if data is None else data
        bounds = self.bounds.astype(np.int32) if len(self.columns) < 1 << 31 else self.bounds
        return sparse.csr_array((data, self.columns, bounds), shape=(self.size, self.size))

    def to_scipy(self) -> Any:
        return self.pattern(self.values.floats())

    def to_numpy(self) -> Floats:
        admit(self.size**2, "transitions", "the dense matrix")
        return np.asarray(self.to_scipy().toarray())

    def _by_columns(self) -> Any:
        return self.pattern(np.arange(len(self.columns), dtype=np.int32)).tocsc()

    @cached_property
    def transposed(self) -> Matrix:
        flipped = self._by_columns()
        return Matrix(flipped.indptr, flipped.indices, self.values[flipped.data])

    @cached_property
    def reverse_positions(self) -> Ints:
        """For each entry (x, y), where (y, x) is stored, or -1."""
        flipped = self._by_columns()
        if np.array_equal(flipped.indptr, self.bounds) and np.array_equal(flipped.indices, self.columns):
            return np.asarray(flipped.data)
        # A sparse sum merges the two patterns. Ours is marked by odd numbers.
        theirs = sparse.csr_array(
            (2 * (flipped.data.astype(np.int64) + 1), flipped.indices, flipped.indptr), shape=flipped.shape
        )
        merged = (theirs + self.pattern(np.ones(len(self.columns), dtype=np.int64))).data
        return np.asarray(merged[merged % 2 == 1] // 2 - 1)

    def reverse_of(self, values: Vector) -> Vector:
        """Given a value for each entry (x, y), the value at (y, x), or 0 where there is no such edge."""
        back = self.reverse_positions
        return values[back].where(back >= 0, 0)

    def row_sums(self) -> Vector:
        return self.values.sums(self.bounds)

    def times(self, column: Vector) -> Vector:
        """M·v."""
        if self.values.is_float or column.is_float:
            return Vector(self.to_scipy() @ column.floats())
        return (self.values * column[self.columns]).sums(self.bounds)

    def push(self, law: Vector) -> Vector:
        """v·M."""
        if self.values.is_float or law.is_float:
            return Vector(law.floats() @ self.to_scipy())
        return self.transposed.times(law)

    def __matmul__(self, other: Matrix) -> Matrix:
        terms = np.diff(other.bounds)[self.columns]
        before_row = offsets(terms)[self.bounds]
        admit(int(np.minimum(np.diff(before_row), self.size).sum()), "transitions", "the product")
        cuts = self.bounds[np.searchsorted(before_row, np.arange(0, before_row[-1] + 1, _SLAB_TERMS))]
        slabs = []
        for start, end in zip(cuts, [*cuts[1:], len(terms)], strict=True):
            left = np.repeat(np.arange(start, end), terms[start:end])
            right = ranges(other.bounds[self.columns[start:end]], terms[start:end])
            products = self.values[left] * other.values[right]
            slab = Matrix.from_entries(self.size, self.rows[left], other.columns[right], products)
            if products.is_float and not (products.table >= SMALLEST_FLOAT).all():
                edges = len(np.unique(self.rows[left].astype(np.int64) * self.size + other.columns[right]))
                if len(require_in_range(slab.values)) < edges:
                    raise UnderflowError
            slabs.append(slab)
        return slabs[0] if len(slabs) == 1 else Matrix.sum(slabs)


def product_entry(factors: Sequence[Matrix], row: int, column: int) -> Scalar:
    """One entry of a product, summed over only the paths that join the row to the column."""
    if len(factors) == 1:
        return factors[0].entry(row, column)
    leads_there = [np.arange(factors[0].size) == column]
    for factor in factors[:0:-1]:
        leads_there.append(factor.pattern() @ leads_there[-1] > 0)
    here: Ints = np.array([row])
    mass = Vector.of([1])
    for factor, useful in zip(factors, reversed(leads_there), strict=True):
        lengths = factor.bounds[here + 1] - factor.bounds[here]
        entries, origins = ranges(factor.bounds[here], lengths), np.repeat(np.arange(len(here)), lengths)
        keep = useful[factor.columns[entries]]
        here, groups = np.unique(factor.columns[entries[keep]], return_inverse=True)
        mass = (mass[origins[keep]] * factor.values[entries[keep]]).sums_by(groups, len(here))
    return mass.total()


def renormalised(rows: Floats) -> Floats:
    """Dense float rows over their sums. Rounding in a row's sum would double with each squaring."""
    return np.asarray(rows / rows.sum(axis=-1, keepdims=True))
