"""Many steps at once."""

from typing import Any

import numpy as np
from flint import fmpq_mat

from chains.errors import TooLargeError
from chains.matrix import Matrix, renormalised
from chains.numbers.vector import Vector, objects
from chains.progress import track
from chains.sizes import admit, current_limits


def to_flint(matrix: Matrix) -> fmpq_mat:
    admit(matrix.size, "solve", "the exact matrix")
    dense = fmpq_mat(matrix.size, matrix.size)
    for x, y, p in zip(matrix.rows.tolist(), matrix.columns.tolist(), matrix.values.tolist(), strict=True):
        dense[x, y] = p
    return dense


def to_array(matrix: Matrix) -> Any:
    """A dense array of floats, or of exact numbers."""
    if matrix.values.is_float:
        return matrix.to_numpy()
    admit(matrix.size, "solve", "the exact matrix")
    flat = matrix.values.scatter(matrix.rows.astype(np.int64) * matrix.size + matrix.columns, matrix.size**2)
    return objects(flat.tolist()).reshape(matrix.size, matrix.size)


def require_affordable(matrix: Matrix, steps: int, entries: int) -> None:
    """Exact numbers grow with each step. Refuse before they fill the memory."""
    if matrix.values.is_float:
        return
    values = matrix.values.distinct()[0]
    if matrix.values.kind == "rational":
        growth = max(int(value.q).bit_length() - 1 for value in values)
    else:
        growth = 16 * steps * max(len(str(value)) for value in values)
    if (
        steps * growth * entries > 100 * current_limits()["solve"] ** 2
        or steps * growth > 2000 * current_limits()["solve"]
    ):
        raise TooLargeError(
            f"after {steps:,} steps, each exact entry would have about {steps * growth // 3:,} digits. "
            "Use floats, with chain.to_float()"
        )


def power(matrix: Matrix, steps: int, stochastic: bool = True) -> Any:
    """The dense array of matrix^steps, by squaring."""
    require_affordable(matrix, steps, matrix.size**2)
    if matrix.values.kind == "rational" and steps < 1 << 62:
        return objects((to_flint(matrix) ** steps).entries()).reshape(matrix.size, matrix.size)
    tidy = renormalised if stochastic and matrix.values.is_float else lambda rows: rows
    square = to_array(matrix)
    result = None
    for bit in track(range(steps.bit_length()), "Squaring", steps.bit_length()):
        square = tidy(square @ square) if bit else square
        if steps >> bit & 1:
            result = square if result is None else tidy(result @ square)
    return np.eye(matrix.size, dtype=int).astype(square.dtype) if result is None else result


def advance(matrix: Matrix, row: Vector, steps: int, stochastic: bool = True) -> Vector:
    """row · matrix^steps, step by step or by squaring, whichever is less work."""
    if row.is_float:
        matrix = matrix.with_values(Vector(matrix.values.floats()))
    if (
        steps * (len(matrix.columns) + 2000)
        > matrix.size**3 * steps.bit_length() / (50 if matrix.values.is_float else 5) + 20_000
    ):
        squared = power(matrix, steps, stochastic)
        return (
            Vector(row.floats() @ squared)
            if matrix.values.is_float
            else Vector.of(objects(row.tolist()) @ squared)
        )
    require_affordable(matrix, steps, matrix.size)
    for _ in track(range(steps), "Stepping", steps):
        row = matrix.push(row)
    return row.to_float() if matrix.values.is_float else row
