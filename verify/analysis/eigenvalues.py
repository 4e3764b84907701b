"""Eigenvalues: from the characteristic polynomial if the chain is rational and small, and else in floats."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, ctx

from chains.chain import Chain
from chains.errors import TooLargeError, UndecidedError
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.grouping import Floats
from chains.numbers.scalars import Number
from chains.sizes import admit
from verify.analysis import powers
from verify.distributions import solving
from verify.distributions.reversible import spanning_candidate
from verify.graph.classes import Structure
from verify.linear.precise import ACCURACY, EPSILON, InaccurateError, exact_twin, rational_twin

EXACT_STATES, _RESCUED_STATES, _SYMBOLIC_STATES = 64, 200, 8
_RESCUE_WORK, _RESCUED_EXPONENTIAL = 4e11, 12
_NAMED_DEGREE = 8


@dataclass(frozen=True)
class Root:
    """An eigenvalue: an enclosure, and the irreducible factor of which it is the k-th real root."""

    ball: Any
    factor: Any
    rank: int

    def exact(self) -> Number:
        """A Fraction, or a SymPy number of low degree. Otherwise a float that is right to the last digit."""
        degree, coefficients = self.factor.degree(), [scalars.export(c) for c in self.factor.coeffs()]
        if degree == 1:
            return -coefficients[0] / coefficients[1]
        real = self.ball.imag.is_zero()
        if degree > _NAMED_DEGREE or (degree > 2 and not real):
            return float(self.ball.real) if real else complex(self.ball)
        import sympy

        rank = self.rank if real else int(self.ball.imag > 0)
        return sympy.rootof(sympy.Poly(coefficients[::-1], sympy.Symbol("x")), rank, radicals=degree == 2)


def has_exact_roots(chain: Chain) -> bool:
    return chain.kind == "rational" and len(chain) <= EXACT_STATES


def exact_roots(matrix: Matrix, precision: int = 128) -> list[Root]:
    roots = []
    with ctx.workprec(precision):
        for factor, multiplicity in powers.to_flint(matrix).charpoly().factor()[1]:
            balls = sorted(
                (acb(z) for z, _ in factor.complex_roots()),
                key=lambda z: (not z.imag.is_zero(), z.real.mid()),
            )
            roots += [Root(ball, factor, k) for k, ball in enumerate(balls)] * multiplicity
    return roots


def symmetrised(matrix: Matrix) -> Any:
    """The symmetric matrix √(P(x,y) P(y,x)), which is similar to P if P is irreducible and reversible; else None."""
    if (matrix.reverse_positions < 0).any():
        return None
    if spanning_candidate(matrix, Structure([matrix]).roots, solving.ROUNDING).cycle is not None:
        return None
    logs = matrix.values.logs()
    return matrix.pattern(np.exp((logs + logs[matrix.reverse_positions]) / 2))


def float_eigenvalues(matrix: Matrix) -> Any:
    """All of them, each to within the accuracy."""
    found, errors = shifts(matrix)
    if errors.max(initial=0) <= ACCURACY:
        return np.append(1 - found, np.ones(matrix.size - len(found)))
    return np.array([complex(root.ball) for root in exact_roots(rescued(matrix, "the spectrum"))])


def rescued(matrix: Matrix, what: str) -> Matrix:
    """The matrix in rational numbers, if its characteristic polynomial takes no more than seconds."""
    if matrix.size <= _RESCUED_STATES and matrix.values.kind in ("rational", "float"):
        twin = exact_twin(matrix)
        bits = math.lcm(*(int(value.q) for value in twin.values.distinct()[0])).bit_length()
        if matrix.size**4 * bits <= _RESCUE_WORK:
            return twin
    if matrix.size <= _RESCUED_EXPONENTIAL and matrix.values.kind == "exponential":
        return rational_twin(matrix)
    raise InaccurateError.of(what, matrix.size)


def shifts(matrix: Matrix) -> tuple[Any, Floats]:
    """The eigenvalues of I - P but for the 0 of each closed class, and an estimate of each one's error."""
    admit(matrix.size, "solve", "the eigenvalue problem")
    structure, moves = Structure([matrix]), matrix.off_diagonal()
    leaving, found, errors = moves.row_sums().floats(), [], []
    for label, closed in enumerate(structure.closed):
        members = structure.members(label)
        block, scale = moves.block(members), leaving[members].max() or 1.0
        symmetric = symmetrised(block) if len(members) > 1 else block.to_scipy()
        dense = (
            np.diag(leaving[members]) - (block.to_numpy() if symmetric is None else symmetric.toarray())
        ) / scale
        if symmetric is None:
            values, error = shaken_eigenvalues(dense)
        else:
            values, error = np.linalg.eigvalsh(dense), np.full(len(members), _rounding(len(members)))
        keep = np.arange(len(members)) != (np.abs(values).argmin() if closed else -1)
        found.append(values[keep] * scale)
        errors.append(error[keep] * scale)
    return np.concatenate(found), np.concatenate(errors)


def _rounding(size: int) -> float:
    return float(8 * EPSILON * size**0.5)


def shaken_eigenvalues(dense: Floats) -> tuple[Any, Floats]:
    """Those of a matrix of norm about 1, and their errors.

    Far from reversible, rounding can move an eigenvalue by a tenth. Shaking the matrix shows that.
    """
    from scipy.spatial import KDTree

    values, errors = np.linalg.eigvals(dense), np.full(len(dense), _rounding(len(dense)))
    noise = np.random.default_rng(0).uniform(-4e-15, 4e-15, dense.shape)
    ours, shaken = (np.column_stack((z.real, z.imag)) for z in (values, np.linalg.eigvals(dense + noise)))
    distances, nearest = KDTree(ours).query(shaken)
    np.maximum.at(errors, nearest, 4 * distances)
    return values, np.maximum(errors, 4 * KDTree(shaken).query(ours)[0])


def symbolic_eigenvalues(chain: Chain) -> list[Number]:
    """1 first, and then the rest."""
    import sympy

    if len(chain) > _SYMBOLIC_STATES:
        raise TooLargeError(
            f"the spectrum of a symbolic chain is found for up to {_SYMBOLIC_STATES} states; give the symbols values"
        )
    x, found = sympy.Dummy("x"), []
    polynomial = sympy.numer(sympy.together(chain.to_sympy().charpoly().as_expr(x)))
    for factor, multiplicity in sympy.factor_list(polynomial)[1]:
        if sympy.degree(factor, x) > 2:
            raise UndecidedError(
                "some eigenvalues of this symbolic chain have no short form; give the symbols values"
            )
        if factor.has(x):
            found += sympy.roots(factor, x, multiple=True) * multiplicity
    return sorted(map(sympy.cancel, found), key=lambda value: (value != 1, sympy.default_sort_key(value)))
