"""The spectrum, its gap, and the bounds on mixing that follow."""

import math
from fractions import Fraction

import numpy as np
from flint import ctx

from chains.chain import Chain, require_chain
from chains.errors import InputError
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.scalars import Number
from verify.analysis import eigenvalues
from verify.analysis.gaps import IteratedGap as IteratedGap
from verify.analysis.gaps import float_gap, is_large
from verify.analysis.mixing import read_eps
from verify.distributions.laws import Laws
from verify.graph.classes import structure_of
from verify.linear.operator import Operator
from verify.linear.precise import ACCURACY, EPSILON, evened


def spectrum(chain: Chain) -> list[Number]:
    """The eigenvalues of P, with their multiplicities, by falling real part.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.

    Returns
    -------
    list
        A rational chain of up to 64 states gets exact ones where they have a short form: Fractions, and SymPy
        numbers of low degree. So does a small symbolic chain, with 1 first. All others are floats or complex
        numbers, right to 1e-6.

    Raises
    ------
    TooLargeError
        If the chain is past the limit on dense linear systems.
    InputError
        If the eigenvalues could not be found to that accuracy.

    Examples
    --------
    >>> from chains import Chain
    >>> chain = Chain.from_matrix([["3/4", "1/4"], ["1/2", "1/2"]])
    >>> spectrum(chain)
    [Fraction(1, 1), Fraction(1, 4)]
    """
    if require_chain(chain).kind == "symbolic":
        return eigenvalues.symbolic_eigenvalues(chain)
    if eigenvalues.has_exact_roots(chain):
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

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.
    absolute
        Whether an eigenvalue near -1 makes the gap small too.

    Returns
    -------
    Number
        Exact for a rational chain of up to 64 states, where it has a short form. Otherwise a float.

    Raises
    ------
    InputError
        If an argument cannot be used, or if a float result could not be found to a relative 1e-6.

    Examples
    --------
    >>> from chains import Chain
    >>> chain = Chain.from_matrix([["3/4", "1/4"], ["1/2", "1/2"]])
    >>> spectral_gap(chain)
    Fraction(3, 4)
    """
    laws = Laws(chain := evened(chain))
    number = float if laws.floats else Fraction
    if len(laws.closed) > 1 or (absolute and laws.structure.periods[laws.closed[0]] > 1):
        return number(0)
    if len(chain) == 1:
        return number(1)
    if chain.kind == "symbolic":
        return _symbolic_gap(chain, absolute)
    if eigenvalues.has_exact_roots(chain):
        return _exact_gap(chain.matrix, absolute)
    if (gap := float_gap(laws, absolute)) is None:
        twin = eigenvalues.rescued(chain.matrix, "the spectral gap")
        gap = scalars.to_float(_exact_gap(twin, absolute, named=False))
        if gap < scalars.SMALLEST_FLOAT:
            raise InputError("the spectral gap is too small for floats")
    return gap


def _exact_gap(matrix: Matrix, absolute: bool, named: bool = True) -> Number:
    precision = 128
    while True:
        roots = [r for r in eigenvalues.exact_roots(matrix, precision) if r.factor(1) != 0]
        with ctx.workprec(precision):
            gaps = [1 - (abs(r.ball) if absolute else r.ball.real) for r in roots]
            k = min(range(len(roots)), key=lambda j: gaps[j].mid())
        if gaps[k].rel_accuracy_bits() > 60:
            break
        precision *= 2
    value = roots[k].exact() if named else 0.0
    if isinstance(value, float | complex):
        return scalars.export(scalars.narrowed(gaps[k]))
    if isinstance(value, Fraction) or value.is_real:
        return 1 - (-value if absolute and roots[k].ball.real < 0 else value)
    gap = 1 - (abs(value) if absolute else value.as_real_imag()[0])
    return scalars.export(scalars.parse(gap))


def _symbolic_gap(chain: Chain, absolute: bool) -> Number:
    import sympy

    rest = eigenvalues.symbolic_eigenvalues(chain)[1:]
    part = (
        sympy.Abs
        if absolute
        else lambda value: (
            value if value.is_rational_function() and not value.has(sympy.I) else sympy.re(value)
        )
    )
    return 1 - sympy.Max(*map(part, rest))


def relaxation_time(chain: Chain) -> Number:
    """The inverse of the absolute spectral gap.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.

    Returns
    -------
    number
        In steps. It is `math.inf` for a periodic chain, or one with several closed classes.

    Raises
    ------
    InputError
        If a float result could not be found to a relative 1e-6.

    Examples
    --------
    >>> from chains import Chain
    >>> chain = Chain.from_matrix([["3/4", "1/4"], ["1/2", "1/2"]])
    >>> relaxation_time(chain)
    Fraction(4, 3)
    """
    gap = spectral_gap(chain)
    return math.inf if gap == 0 else 1 / gap


def mixing_bounds(chain: Chain, eps: Number = Fraction(1, 4)) -> tuple[float, float]:
    """Bounds on the mixing time, from the relaxation time t.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.
    eps
        The total variation that counts as mixed, between 0 and 1.

    Returns
    -------
    tuple
        The lower bound (t - 1) log(1 / 2eps), and the upper bound t log(1 / (eps π_min)), rounded up. That is
        infinite unless the chain is irreducible and reversible.

    Raises
    ------
    InputError
        If the chain has free symbols, or its gap is refused.

    Examples
    --------
    >>> from chains import Chain
    >>> chain = Chain.from_matrix([["3/4", "1/4"], ["1/2", "1/2"]])
    >>> lower, upper = mixing_bounds(chain)
    >>> round(lower, 3), upper
    (0.231, 4.0)
    """
    if require_chain(chain).kind == "symbolic":
        raise InputError("the chain has free symbols, and bounds need numbers; give the symbols values")
    log_eps, time = scalars.log(read_eps(eps)), relaxation_time(chain)
    if time == math.inf:
        return math.inf, math.inf
    if (relaxation := scalars.to_float(time)) == math.inf:
        raise InputError("the relaxation time is out of the range of floats; use mixing_time")
    slack = ACCURACY if isinstance(time, float) else 4 * EPSILON  # outwards, so that the bounds hold
    lower = max(0.0, (relaxation * (1 - slack) - 1) * max(-math.log(2) - log_eps, 0))
    too_large = len(chain.factors) > 1 and is_large(len(chain))
    logs = None if too_large or len(structure_of(chain)) > 1 else Operator([chain.matrix]).logs
    if logs is None:
        return lower, math.inf
    return lower, float(np.ceil(relaxation * (1 + slack) * (-log_eps - logs.min())))
