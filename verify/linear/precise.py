"""The accuracy that float results keep, and the higher precision that rescues small chains."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from chains.chain import Chain, require_chain
from chains.errors import InputError, TooLargeError, UndecidedError
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.grouping import Ints
from chains.numbers.scalars import Scalar
from chains.numbers.vector import Vector
from verify import linear
from verify.linear.elimination import Reduction

ACCURACY = 1e-6
EPSILON = float(np.finfo(float).eps)
BALL_STATES = 64  # for dense powers
_PRECISIONS = 128, 512, 2048, 8192
_MOST_ENTRIES = 200_000


class InaccurateError(UndecidedError):
    """Rounding leaves too few digits of a result, and the chain is too large for higher precision."""

    @staticmethod
    def of(what: str, states: int) -> "InaccurateError":
        return InaccurateError(
            f"{what} is too sensitive to rounding to find to {ACCURACY:g} in floats, and {states:,} states are too "
            "many for higher precision. Try a smaller instance"
        )


def _made_up(matrix: Matrix, values: Vector) -> Matrix:
    """These values, with the largest of each row taking up what the row's sum lacks."""
    largest = np.lexsort((matrix.values.floats(), matrix.rows))[matrix.bounds[1:] - 1]
    return matrix.with_values(values + (1 - values.sums(matrix.bounds)).scatter(largest, len(values)))


def evened(chain: Chain) -> Chain:
    """The chain with rows that sum to 1 to the last digits. A small defect would grow with each step."""

    def is_off(factor: Matrix) -> bool:
        return factor.values.is_float and bool(np.abs(factor.row_sums().table - 1).max() > 8 * EPSILON)

    if not any(map(is_off, require_chain(chain).factors)):
        return chain
    return chain.derive(*(_made_up(f, f.values) if is_off(f) else f for f in chain.factors))


def exact_twin(matrix: Matrix) -> Matrix:
    """Floats as the decimals that they print as."""
    if not matrix.values.is_float:
        return matrix
    return _made_up(matrix, Vector.of(map(scalars.as_written, matrix.values.tolist())))


def rational_twin(matrix: Matrix) -> Matrix:
    """Sums of exponentials to about 600 digits."""
    with ctx.workprec(2048):
        parts = [ball.mid().man_exp() for ball in balls(matrix.values)]
    return _made_up(matrix, Vector.of(digits * fmpq(2) ** int(power) for digits, power in parts))


def balls(values: Vector) -> Any:
    """An array of enclosures at the working precision."""
    return values.each(lambda value: scalars.enclosure(scalars.as_written(value)))


def ball_matrix(matrix: Matrix) -> arb_mat:
    dense = arb_mat(matrix.size, matrix.size)
    for x, y, p in zip(matrix.rows.tolist(), matrix.columns.tolist(), balls(matrix.values), strict=True):
        dense[x, y] = p
    return dense


def ball_power(rows: arb_mat, p: arb_mat, steps: int) -> arb_mat:
    """rows · p^steps."""
    for bit in range(steps.bit_length()):
        p = p * p if bit else p
        rows = rows * p if steps >> bit & 1 else rows
    return rows


def ball_solver(matrix: Matrix, inside: Ints) -> Reduction:
    if len(matrix.columns) > _MOST_ENTRIES:
        raise TooLargeError("the linear system is too large for higher precision")
    moves, leak = linear.split(matrix, inside)
    reduction = Reduction(moves, list(balls(moves.values)), list(balls(leak)))
    reduction.run(float("inf"), lambda _: 3)
    return reduction


def ball_law(matrix: Matrix, members: Ints, solver: Reduction | None = None) -> Any:
    """The law of a closed class, on all states. `solver` is that of its members but the first."""
    rest, law = members[1:], np.full(matrix.size, arb(0), dtype=object)
    entering = matrix.push(Vector.counts(np.arange(matrix.size) == members[0]))[rest]
    law[members] = [arb(1), *(solver or ball_solver(matrix, rest)).left(list(balls(entering)))]
    return law / law.sum()


def in_balls(compute: Callable[[], Sequence[arb]], what: str, states: int) -> list[Scalar]:
    """Raise the precision until each result has all a float's digits, or is too small to tell from 0."""
    for precision in _PRECISIONS:
        with ctx.workprec(precision):
            try:
                found = compute()
            except TooLargeError:
                break
            nothing = [value.contains(0) and value.rad() < arb(2) ** -1100 for value in found]
            if all(
                zero or value.rel_accuracy_bits() > 55 for zero, value in zip(nothing, found, strict=True)
            ):
                values = [
                    0.0 if zero else scalars.narrowed(v) for zero, v in zip(nothing, found, strict=True)
                ]
                if any(type(value) is not float and abs(value) > 1 for value in values):
                    raise InputError(f"{what} is out of the range of floats; give the numbers exactly")
                return list(map(scalars.to_float, values))
    raise InaccurateError.of(what, states)
