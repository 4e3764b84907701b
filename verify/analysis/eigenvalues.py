"""Eigenvalues: from the characteristic polynomial if the chain is rational and small, and else in floats."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, ctx

from chains.chain import Chain
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.sizes import admit
from verify import solving
from verify.analysis import powers
from verify.reversible import spanning_candidate
from verify.structure import Structure

EXACT_STATES = 64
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
    admit(matrix.size, "solve", "the eigenvalue problem")
    symmetric = symmetrised(matrix)
    return (
        np.linalg.eigvals(matrix.to_numpy()) if symmetric is None else np.linalg.eigvalsh(symmetric.toarray())
    )
