"""Variances in floats. Each has an estimate of its error, and is found again in Arb if that is too large."""

from typing import Any

import numpy as np
from flint import arb, arb_mat

from chains.numbers.grouping import Flags, Floats
from chains.numbers.scalars import SMALLEST_FLOAT, Scalar
from chains.numbers.vector import Vector, objects
from verify import linear
from verify.distributions.laws import Laws
from verify.linear import precise
from verify.linear.operator import Operator
from verify.linear.precise import ACCURACY, EPSILON, InaccurateError
from verify.linear.systems import System, by_best_method, system_of


def law_error(laws: Laws) -> float:
    """The relative error of the masses of the one stationary law, which is found by way of its logarithm."""
    if laws.residual is not None:
        return 1e-10
    masses = laws.unique().floats()
    return float(EPSILON * (8 + np.log2(len(masses)) - 2 * np.log(masses[masses > 0].min())))


def float_variance(laws: Laws, values: Vector, shifted: Floats, h: Floats, inside: Flags) -> Scalar:
    """The asymptotic variance of `values`, which is `h` once centred. `inside` is the closed class less one state."""
    if not shifted.any():
        return 0.0
    chain, pi, rest = laws.chain, laws.unique().floats(), np.flatnonzero(inside)
    weights, slack = pi * h, law_error(laws)
    off_centre = slack * float(pi @ np.abs(shifted))

    def result(g: Floats) -> tuple[float, float]:
        """The variance, and the error of these sums alone."""
        sizes = (slack * np.abs(weights) + off_centre * pi + SMALLEST_FLOAT) @ (2 * np.abs(g) + np.abs(h))
        return float(weights @ (2 * g - h)), float(sizes)

    def directly() -> Scalar:
        solver, both = linear.float_solver(chain.matrix, rest), np.zeros((len(h), 2))
        both[rest] = solver.solve(
            np.column_stack((h, 16 * EPSILON * np.abs(h) + off_centre))[rest], left=False
        )
        with np.errstate(all="ignore"):
            value, error = result(both[:, 0])
            if error + 2 * np.abs(weights) @ both[:, 1] < ACCURACY * value < np.inf:
                return value
        return precise.in_balls(lambda: [_ball_variance(laws, values)], "the asymptotic variance", len(h))[0]

    def iterating() -> Scalar:
        system = system_of(chain, operator, inside)
        g, error = _iterated(system, pi, h * inside, off_centre)
        value, rounding = result(g)
        system.require(2 * error + rounding < ACCURACY * value)
        return value

    operator = Operator(chain.factors)
    return by_best_method(operator, directly, iterating)


def _iterated(system: System, pi: Floats, h: Floats, off_centre: float) -> tuple[Floats, float]:
    """g, and a bound on the error of ⟨h, g⟩.

    That error is u·r, where r is the residual and u solves the transposed system for πh. What is unknown of u
    is bounded by the times to the one state left out.
    """
    weights, rough = pi * h, system.commute_bounds()
    times = system.above(system.inside.astype(float)) if rough is None else rough

    @np.errstate(all="ignore")
    def error(u: Floats, missed: Floats, residual: Floats) -> float:
        residual = residual + off_centre
        return float(np.abs(u) @ residual + missed @ times * residual.max())

    def enough(g: Floats, residual: Floats) -> bool:
        return error(pi * g, pi * residual, residual) < ACCURACY / 20 * abs(float(weights @ g))

    def enough_once_times_are_known(g: Floats, residual: Floats) -> bool:
        nonlocal times
        if times is rough and not enough(g, residual):
            times = system.above(system.inside.astype(float))
        return enough(g, residual)

    g, residual = system.refined(h, enough_once_times_are_known)
    if system.roots is not None:
        return g, error(pi * g, pi * residual, residual)
    goal = ACCURACY / 20 * abs(weights @ g)
    u, missed = system.refined(weights, lambda u, missed: error(u, missed, residual) < goal, True, 1e-5)
    return g, error(u, missed, residual)


def _ball_variance(laws: Laws, values: Vector) -> arb:
    members = laws.structure.members(laws.closed[0])
    matrix, rest = precise.exact_twin(laws.chain.matrix), members[1:]
    solver = precise.ball_solver(matrix, rest)
    pi, h = precise.ball_law(matrix, members, solver), precise.balls(values)
    h = h - pi @ h
    return 2 * (pi * h)[rest] @ objects(solver.right(list(h[rest]))) - pi @ (h * h)


def precise_average_error(
    laws: Laws, values: Vector, start: Vector, burn_in: int, count: int
) -> list[Scalar]:
    """The mean, bias, variance and mean squared error."""
    size, what = len(values), f"the error of an average of {count:,} steps"
    if size > precise.BALL_STATES:
        raise InaccurateError.of(what, size)
    matrix = precise.exact_twin(laws.chain.matrix)

    def compute() -> list[arb]:
        h, p = precise.balls(values), precise.ball_matrix(matrix)
        mean = precise.ball_law(matrix, laws.structure.members(laws.closed[0])) @ h
        gain = arb_mat(np.diag(h - mean).tolist())
        first = precise.balls(start)
        rows = [precise.ball_power(arb_mat([list(first / first.sum())]), p, burn_in), *[arb_mat(1, size)] * 2]
        leap = [p, p * gain, p * gain * gain]  # E[Sᵏ; X] over a number of steps that doubles
        for bit in range(count.bit_length()):
            leap = _joined(leap, leap) if bit else leap
            rows = _joined(rows, leap) if count >> bit & 1 else rows
        bias, squared = (sum(rows[k].entries()) / count**k for k in (1, 2))
        return [mean, bias, squared - bias * bias, squared]

    return precise.in_balls(compute, what, size)


def _joined(a: list[Any], b: list[Any]) -> list[Any]:
    return [a[0] * b[0], a[0] * b[1] + a[1] * b[0], a[0] * b[2] + 2 * a[1] * b[1] + a[2] * b[0]]
