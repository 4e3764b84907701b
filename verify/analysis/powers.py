"""Many steps at once."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq_mat

from chains.errors import TooLargeError
from chains.matrix import Matrix, renormalised
from chains.numbers.vector import Vector, objects
from chains.progress import track
from chains.sizes import admit, current_limits
from verify.linear.operator import Operator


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


def stepping_seconds(work: int, steps: int) -> float:
    """A rough forecast in floats, where a step has `work` terms."""
    return min(steps, 10**300) * (work + 5000) * 1.5e-9


def advance(factors: Sequence[Matrix], row: Vector, steps: int, stochastic: bool = True) -> Vector:
    """row · P^steps for the product P of the factors, step by step or by squaring, whichever is less work."""
    if row.is_float:
        factors = [f.with_values(f.values.to_float()) for f in factors]
    size, work, floats = (
        factors[0].size,
        sum(len(f.columns) for f in factors),
        any(f.values.is_float for f in factors),
    )
    fits = size**2 <= current_limits()["transitions"]
    if fits and steps * (work + 2000) > size**3 * steps.bit_length() // (50 if floats else 5) + 20_000:
        squared = power(reduce(operator.matmul, factors), steps, stochastic)
        return Vector(row.floats() @ squared) if floats else Vector.of(objects(row.tolist()) @ squared)
    if not floats:
        for factor in factors:
            require_affordable(factor, steps * len(factors), size)
        for _ in track(range(steps), "Stepping", steps):
            row = reduce(lambda law, factor: factor.push(law), factors, row)
        return row
    if (seconds := stepping_seconds(work, steps)) > 3600:
        raise TooLargeError(
            f"{steps:,} steps on {size:,} states would take about {seconds / 3600:,.0f} hours, and the chain is too "
            "large to square. For its limit, use long_run"
        )
    p, law = Operator(factors), row.floats()
    for _ in track(range(steps), "Stepping", steps):
        law = p.push(law)
    return Vector(law / law.sum() if stochastic and steps else law)
