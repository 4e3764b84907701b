"""The spectrum, its gap, and the bounds on mixing that follow."""

import math
from fractions import Fraction

import numpy as np
from flint import ctx

from chains.chain import Chain, require_chain
from chains.errors import InputError
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.numbers.vector import Vector
from chains.sizes import current_limits
from verify.analysis import eigenvalues
from verify.analysis.fundamental import deviations
from verify.analysis.mixing import read_eps
from verify.laws import Laws

# Below this a gap has too few digits as 1 - λ, and is taken from the inverse of I - P.
_SMALL_GAP = 1e-6


_DENSE_STATES = 2000


class IteratedGap(float):
    """A gap found by iteration. `residual` is |vP - λv| for the unit eigenvector v."""

    residual: float


def spectrum(chain: Chain) -> list[Number]:
    """The eigenvalues with their multiplicities, by falling real part.

    A rational chain of up to 64 states gets exact ones where they have a short form: Fractions, and
    SymPy numbers of low degree. All others are floats or complex numbers.
    """
    if eigenvalues.has_exact_roots(require_chain(chain)):
        roots = eigenvalues.exact_roots(chain.matrix)
        return [
            root.exact() for root in sorted(roots, key=lambda r: (-r.ball.real.mid(), -r.ball.imag.mid()))
        ]
    values = np.sort_complex(eigenvalues.float_eigenvalues(chain.matrix))[::-1].tolist()
    return [value if value.imag else value.real for value in values]


def spectral_gap(chain: Chain, *, absolute: bool = True) -> Number:
    """1 - max |λ| over the eigenvalues other than the first; or 1 - max Re λ, unless `absolute`.

    Whether it is 0 comes from the graph. A tiny gap keeps its relative accuracy. For a large
    chain it is iterated, and the result has a `residual`.
    """
    laws = Laws(chain)
    number = float if laws.floats else Fraction
    if len(laws.closed) > 1 or (absolute and laws.structure.periods[laws.closed[0]] > 1):
        return number(0)
    if len(chain) == 1:
        return number(1)
    return _exact_gap(chain, absolute) if eigenvalues.has_exact_roots(chain) else _float_gap(laws, absolute)


def _exact_gap(chain: Chain, absolute: bool) -> Number:
    precision = 128
    while True:
        roots = [r for r in eigenvalues.exact_roots(chain.matrix, precision) if r.factor(1) != 0]
        with ctx.workprec(precision):
            gaps = [1 - (abs(r.ball) if absolute else r.ball.real) for r in roots]
            k = min(range(len(roots)), key=lambda j: gaps[j].mid())
        if gaps[k].rel_accuracy_bits() > 60:
            break
        precision *= 2
    value = roots[k].exact()
    if isinstance(value, float | complex):
        return scalars.export(scalars.narrowed(gaps[k]))
    if isinstance(value, Fraction) or value.is_real:
        return 1 - (-value if absolute and roots[k].ball.real < 0 else value)
    gap = 1 - (abs(value) if absolute else value.as_real_imag()[0])
    return scalars.export(scalars.parse(gap))


def _float_gap(laws: Laws, absolute: bool) -> float:
    matrix = laws.chain.matrix
    if matrix.size > min(_DENSE_STATES, max(current_limits()["solve"], 100)):
        from verify.linear.iterative import NotConvergedError, slowest_mode

        try:
            value, residual = slowest_mode(matrix, absolute)
        except NotConvergedError:
            if matrix.size > current_limits()["solve"]:
                raise
        else:
            gap = IteratedGap(1 - (abs(value) if absolute else value.real))
            gap.residual = residual
            return gap
    values = eigenvalues.float_eigenvalues(matrix)
    shifts = np.delete(1 - values, np.abs(1 - values).argmin())
    if np.abs(shifts).min() < _SMALL_GAP:
        law = Laws(laws.chain, floats=True).unique()
        inverse = deviations(matrix.with_values(Vector(matrix.values.floats())), law)
        if not np.isfinite(inverse).all():
            raise InputError("the spectral gap is too small for floats")
        slowest = max(np.linalg.eigvals(inverse), key=abs)
        shifts = np.append(shifts[np.abs(shifts) >= _SMALL_GAP], 1 / slowest)
    # With μ = 1 - λ, this is 1 - |λ| without the subtraction.
    gaps = (2 * shifts.real - np.abs(shifts) ** 2) / (1 + np.abs(1 - shifts)) if absolute else shifts.real
    if absolute and gaps[shifts.real > 1e-3].min(initial=1) < min(1e-13, 2 * gaps.min() + 1e-300):
        raise InputError("the chain is too nearly periodic for its absolute gap to be found in floats")
    return float(gaps.min())


def relaxation_time(chain: Chain) -> Number:
    """1 / the absolute spectral gap."""
    gap = spectral_gap(chain)
    return math.inf if gap == 0 else 1 / gap


def mixing_bounds(chain: Chain, eps: Number = Fraction(1, 4)) -> tuple[float, float]:
    """Bounds on the mixing time from the relaxation time t.

    The lower one is (t - 1) log(1 / 2eps). The upper one is t log(1 / (eps π_min)), rounded up, for
    an irreducible reversible chain, and infinite for any other.
    """
    limit, time = float(read_eps(eps)), relaxation_time(chain)
    if time == math.inf:
        return math.inf, math.inf
    if (relaxation := scalars.to_float(time)) == math.inf:
        raise InputError("the relaxation time is out of the range of floats; use mixing_time")
    lower = max(0.0, (relaxation - 1) * math.log(1 / (2 * limit)))
    if eigenvalues.symmetrised(chain.matrix) is None:
        return lower, math.inf
    return lower, float(np.ceil(relaxation * (-math.log(limit) - Laws(chain, True).logs_of(0).min())))
