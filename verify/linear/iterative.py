"""Krylov methods, for sparse chains too large to eliminate. Each result has its residual, and none is unconverged."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.sparse import linalg

from chains.errors import TooLargeError
from chains.matrix import Matrix
from chains.numbers.grouping import Floats
from chains.progress import track
from verify.linear.operator import Operator
from verify.linear.precise import ACCURACY

_ROUNDS, _ITERATIONS, _POLISH, _DEGREE = 6, 20, 2, 5
_GOAL, _RESIDUAL, _AGREEMENT = 1e-14, 1e-12, 1e-10
# Arnoldi runs on this power of P: products are cheaper than its orthogonalisation.
_POWER = 8


class NotConvergedError(TooLargeError):
    """The chain is too large to solve directly, and iteration did not settle."""


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("i,i", a, b))  # not BLAS, whose threads would fight ours


def _correction(jumps: Any, residual: Floats, goal: float) -> Floats:
    """BiCGSTAB for x - J x = residual, a singular system whose range holds every residual, as those sum to 0.

    It solves (I - J^k) y = residual, and x = (I + J + ... + J^(k-1)) y: fewer iterations, each mostly products.
    """

    def apply(vector: Floats) -> Floats:
        moved = vector
        for _ in range(_DEGREE):
            moved = jumps @ moved
        return np.subtract(vector, moved, out=moved)

    y, shadow, direction = np.zeros_like(residual), residual.copy(), residual.copy()
    rho = _dot(shadow, residual)
    for _ in range(_ITERATIONS):
        if not _dot(residual, residual) > goal**2:
            break
        moved = apply(direction)
        alpha = rho / (_dot(shadow, moved) or np.inf)
        residual -= alpha * moved
        second = apply(residual)
        omega = _dot(second, residual) / (_dot(second, second) or np.inf)
        y += alpha * direction + omega * residual
        residual -= omega * second
        before, rho = rho, _dot(shadow, residual)
        if not omega * before:
            break
        direction -= omega * moved
        direction *= rho / before * alpha / omega
        direction += residual
    x = y
    for _ in range(_DEGREE - 1):
        x = y + jumps @ x
    return x


def _improved(jumps: Any, flow: Floats) -> tuple[Floats, float]:
    with np.errstate(all="ignore"):
        flow = np.abs(flow + _correction(jumps, jumps @ flow - flow, _GOAL * np.sqrt(_dot(flow, flow))))
        for _ in range(_POLISH):  # a rare state takes its digits from the states that lead to it
            flow = jumps @ flow
        return flow / flow.sum(), float(np.nan_to_num(np.abs(jumps @ flow / flow - 1).max(), nan=np.inf))


def iterated_law(matrix: Matrix) -> tuple[Floats, float]:
    """The law of an irreducible chain, and the worst relative difference between a state's inflow and outflow.

    A small residual alone can hide wells whose masses are wrong, so two unlike starts must agree too.
    """
    moves = matrix.off_diagonal()
    leaving = moves.row_sums().floats()
    jumps = moves.pattern(moves.values.floats() / leaving[moves.rows]).T
    flows = [np.ones(matrix.size), np.random.default_rng(0).exponential(size=matrix.size)]
    residual = np.inf
    with ThreadPoolExecutor(2) as threads:
        for _ in track(range(_ROUNDS), "Iterating", _ROUNDS):
            results = list(threads.map(lambda flow: _improved(jumps, flow), flows))
            flows, before, residual = [flow for flow, _ in results], residual, max(r for _, r in results)
            if residual <= _RESIDUAL and np.abs(flows[0] / flows[1] - 1).max() <= _AGREEMENT:
                law = flows[0] / leaving
                return law / law.sum(), residual
            if not residual < before / 2:
                break
    raise NotConvergedError(
        f"iteration on {matrix.size:,} states did not converge; its residual is {residual:.2g}"
    )


def _slowest_vector(
    step: Callable[[Floats], Floats], seed: int, size: int, absolute: bool, width: int, restarts: int
) -> Any:
    def advance(x: Floats) -> Floats:
        for _ in range(_POWER if absolute else 1):
            x = step(x)
        return np.asarray(x - x.mean())  # this removes the eigenvalue 1, on either side

    start = advance(np.random.default_rng(seed).normal(size=size))
    operator, which = linalg.LinearOperator((size, size), advance, dtype=float), "LM" if absolute else "LR"
    # Among crowded modes, restarts that keep only one can throw the slowest away.
    count = max(1, width // 5)
    try:
        values, vectors = linalg.eigs(
            operator, count, which=which, v0=start, ncv=width, maxiter=restarts, tol=1e-11
        )
    except linalg.ArpackNoConvergence as partly:
        if not len(values := partly.eigenvalues):
            raise
        vectors = partly.eigenvectors
    return vectors[:, np.argmax(np.abs(values) if absolute else values.real)]


def slowest_mode(p: Operator, absolute: bool) -> tuple[complex, float]:
    """The eigenvalue after 1 with the largest modulus, or else real part, and its unit eigenvector's residual.

    The eigenvalue's error is about the residual over the overlap of its left and right eigenvectors.
    """
    for effort in (6, 4), (50, 30):
        try:
            left, right = (
                _slowest_vector(step, seed, p.size, absolute, *effort)
                for seed, step in enumerate((p.push, p.times))
            )
        except linalg.ArpackError:
            continue
        moved = p.push(left.real) + 1j * p.push(left.imag)
        value = complex(np.vdot(left, moved))
        residual = float(np.linalg.norm(moved - value * left))
        overlap = max(abs(left @ right), abs(np.vdot(left, right)))
        if max(residual, 1e-16) <= ACCURACY * overlap * (1 - (abs(value) if absolute else value.real)):
            return value, residual
    raise NotConvergedError(
        f"the spectral gap of {p.size:,} states did not converge: it is tiny, sensitive, or not well apart"
    )
