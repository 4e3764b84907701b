"""Eigenvalues: from the characteristic polynomial if the chain is rational and small, and else in floats."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, ctx

from chains.chain import Chain
from chains.errors import UndecidedError
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.numbers.vector import Vector
from chains.sizes import admit
from verify import solving
from verify.analysis import powers
from verify.reversible import spanning_candidate
from verify.structure import Structure

EXACT_STATES, _RESCUED_STATES = 64, 200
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
    """Those of each communicating class, which together are the matrix's."""
    admit(matrix.size, "solve", "the eigenvalue problem")
    structure = Structure([matrix])
    return np.concatenate([_of_class(matrix.block(structure.members(k))) for k in range(len(structure))])


def _of_class(matrix: Matrix) -> Any:
    symmetric = symmetrised(matrix)
    if symmetric is not None:
        return np.linalg.eigvalsh(symmetric.toarray())
    # Far from reversible, rounding can move an eigenvalue by a tenth. Shaking the matrix shows that.
    dense = matrix.to_numpy()
    values = np.linalg.eigvals(dense)
    shaken = np.linalg.eigvals(dense + np.random.default_rng(0).uniform(-2e-15, 2e-15, dense.shape))
    if all(
        np.abs(np.sort(part(values))[-2:] - np.sort(part(shaken))[-2:]).max() < 1e-7
        for part in (np.abs, np.real)
    ):
        return values
    if matrix.size > _RESCUED_STATES or matrix.values.kind not in ("rational", "float"):
        raise UndecidedError(
            f"the eigenvalues of these {matrix.size:,} states are too sensitive to find in floats"
        )
    exact = matrix.with_values(Vector.of(map(scalars.as_written, matrix.values.tolist())))
    return np.array([complex(root.ball) for root in exact_roots(exact)])
