"""The error of averages of an observable h along the chain."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from chains.chain import Chain, require_chain
from chains.errors import InputError, TooLargeError, whole_number
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.scalars import Number, Scalar
from chains.numbers.vector import Vector
from chains.sizes import current_limits
from chains.space import State
from chains.weights import Observable, Target, observable_on, start_on
from verify import linear
from verify.analysis.float_averages import float_variance, law_error, precise_average_error
from verify.analysis.powers import advance, require_affordable
from verify.distributions.laws import Laws
from verify.linear.operator import Operator
from verify.linear.precise import ACCURACY, BALL_STATES, EPSILON, evened
from verify.linear.systems import exactly_if_possible

T = TypeVar("T")


class _Stationary:
    """A chain with one closed class, with h centred."""

    def __init__(self, chain: Chain, values: Vector, floats: bool) -> None:
        self.chain, self.values = chain, values
        self.laws = Laws(chain, floats)
        self.law = self.laws.unique()
        self.root = self.law.likeliest()
        self.recurrent = self.laws.structure.closed[self.laws.structure.labels]
        # Shifting by one of h's own values first makes a constant exactly 0, also in floats.
        self.shifted = (values - values.item(self.root)).where(self.recurrent, 0)
        self.h = (self.shifted - (self.law * self.shifted).total()).where(self.recurrent, 0)
        self.variance = self.inner(self.h)

    def inner(self, g: Vector) -> Scalar:
        with np.errstate(over="ignore"):  # `require_varying` names it
            return (self.law * self.h * g).total()

    def require_varying(self) -> None:
        if not self.shifted.nonzero().any():
            raise InputError(
                "h is constant under the stationary distribution, so it has no variance to compare with"
            )
        if self.law.is_float and not 1e-290 < self.variance < math.inf:
            raise InputError("the variance of h is out of the range of floats; give the numbers exactly")

    def asymptotic(self) -> Scalar:
        """2⟨h, g⟩ - ⟨h, h⟩, where g solves Poisson's equation (I - P) g = h."""
        inside = self.recurrent & (np.arange(len(self.law)) != self.root)
        if self.laws.floats:
            return float_variance(self.laws, self.values, self.shifted.floats(), self.h.floats(), inside)
        rest = np.flatnonzero(inside)
        g = linear.solver(self.chain.matrix, rest).right(self.h[rest]).scatter(rest, len(self.law))
        return 2 * self.inner(g) - self.variance


def _of_stationary(chain: Chain, h: Observable, result: Callable[[_Stationary], T]) -> T:
    chain = evened(chain)
    values = observable_on(chain.space, h)

    def in_floats() -> T:
        return result(_Stationary(chain, values, True))

    if values.is_float:
        return in_floats()
    return exactly_if_possible(chain, lambda: result(_Stationary(chain, values, False)), in_floats)


def asymptotic_variance(chain: Chain, h: Observable) -> Number:
    """lim n·Var(mean of h(X_1), ..., h(X_n)). Periodic chains have one too.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.
    h
        A function of the state, or `{state: value}`.

    Returns
    -------
    Number
        Divided by n, it is about the variance of an average of n steps.

    Raises
    ------
    NotUniqueError
        If there are several closed classes.
    InputError
        If an argument cannot be used, or if a float result could not be found to a relative 1e-6.

    Examples
    --------
    >>> from chains import Chain
    >>> chain = Chain.from_matrix([["3/4", "1/4"], ["1/2", "1/2"]])
    >>> asymptotic_variance(chain, lambda x: x)
    Fraction(10, 27)
    """
    return scalars.export(_of_stationary(chain, h, _Stationary.asymptotic))


def autocorrelation(chain: Chain, h: Observable, lags: int) -> list[Number]:
    """Corr(h(X_0), h(X_k)) in the stationary chain.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.
    h
        The function to average, or `{state: value}`.
    lags
        The largest lag.

    Returns
    -------
    list
        One number for each k from 0 to `lags`.

    Raises
    ------
    NotUniqueError
        If there are several closed classes.
    InputError
        If h is constant under the stationary distribution. Also if a float result could not be found to a relative
        1e-6.

    Examples
    --------
    >>> from chains import Chain
    >>> chain = Chain.from_matrix([["3/4", "1/4"], ["1/2", "1/2"]])
    >>> autocorrelation(chain, lambda x: x, 2)
    [Fraction(1, 1), Fraction(1, 4), Fraction(1, 16)]
    """
    chain, lags = evened(chain), whole_number(lags, "lags")

    def correlations(stationary: _Stationary) -> list[Number]:
        stationary.require_varying()
        if stationary.laws.floats:
            p, weights, ahead = (
                Operator(chain.factors),
                (stationary.law * stationary.h).floats(),
                stationary.h.floats(),
            )
            powers = itertools.accumulate(range(lags), lambda g, _: p.times(g), initial=ahead)
            return [float(weights @ g / (weights @ ahead)) for g in powers]
        for factor in chain.factors:
            require_affordable(factor, lags * len(chain.factors), len(chain))
        exact = itertools.accumulate(range(lags), lambda g, _: chain.times(g), initial=stationary.h)
        return [scalars.export(stationary.inner(g) / stationary.variance) for g in exact]

    values = observable_on(require_chain(chain).space, h)
    try:
        return correlations(_Stationary(chain, values, values.is_float))
    except TooLargeError:
        if len(chain) <= current_limits()["solve"] or chain.kind in ("float", "symbolic"):
            raise
        return correlations(_Stationary(chain, values, True))


def effective_sample_size(chain: Chain, h: Observable) -> Number:
    """How many independent draws one step is worth, for the mean of h.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.
    h
        The function to average, or `{state: value}`.

    Returns
    -------
    number
        The variance of h over its asymptotic variance. Multiply it by the length of a run.

    Raises
    ------
    NotUniqueError
        If there are several closed classes.
    InputError
        If h is constant under the stationary distribution. Also if a float result could not be found to a relative
        1e-6.

    Examples
    --------
    >>> from chains import Chain
    >>> chain = Chain.from_matrix([["3/4", "1/4"], ["1/2", "1/2"]])
    >>> effective_sample_size(chain, lambda x: x)
    Fraction(3, 5)
    """

    def share(stationary: _Stationary) -> Number:
        stationary.require_varying()
        limit = stationary.asymptotic()
        return math.inf if limit == 0 else scalars.export(stationary.variance / limit)

    return _of_stationary(chain, h, share)


@dataclass(frozen=True)
class AverageError:
    mean: Number  # what is being estimated
    bias: Number
    variance: Number
    mean_squared_error: Number


def average_error(
    chain: Chain, h: Observable, start: State | Target, steps: int, burn_in: int = 0
) -> AverageError:
    """The error of the mean of h(X_{burn_in+1}), ..., h(X_steps), as an estimate of its stationary mean.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.
    h
        The function to average, or `{state: value}`.
    start
        A state, or `{state: weight}` for a random start.
    steps
        The number of steps.
    burn_in
        The number of first steps to leave out of the average.

    Returns
    -------
    AverageError
        It has the true `mean`, and the estimate's `bias`, `variance` and `mean_squared_error`.

    Raises
    ------
    NotUniqueError
        If there are several closed classes.
    InputError
        If `steps` is not above `burn_in`. Also if a float result could not be found to a relative 1e-6.

    Examples
    --------
    >>> from chains import Chain
    >>> chain = Chain.from_matrix([["3/4", "1/4"], ["1/2", "1/2"]])
    >>> error = average_error(chain, lambda x: x, 0, 1)
    >>> error.bias, error.variance
    (Fraction(-1, 12), Fraction(3, 16))
    """
    count = whole_number(steps, "steps", whole_number(burn_in, "burn_in") + 1) - burn_in
    chain = evened(chain)
    laws, values, first = Laws(chain), observable_on(chain.space, h), start_on(chain.space, start)
    law, p = laws.unique(), chain.matrix
    shifted, settled = values - values.item(law.likeliest()), advance([p], first, burn_in)
    mean = (law * shifted).total()
    if isinstance(mean, float) and count > 1e100:
        raise InputError("steps: floats cannot average so many")
    bias, squared = _moments(p, shifted - mean, settled, count)
    found = [(law * values).total(), bias, squared - bias * bias, squared]
    if isinstance(squared, float) and shifted.nonzero().any():
        gain, slip = (
            shifted.floats() - float(mean),
            law_error(laws) * float(law.floats() @ np.abs(shifted.floats())),
        )
        if not found[2] > squared / 2:  # about the run's own mean, nothing cancels
            gain -= bias
            rest, squared = _moments(p, Vector(gain), settled, count)
            found[2] = squared - rest * rest
        else:
            rest = bias
        # Shaking the data by more than rounding shows how much rounding can have done.
        noise = np.random.default_rng(0).uniform(0, 4e-15, len(p.columns))
        other_rest, other = _moments(
            p.with_values(Vector(p.values.floats() * (1 + noise))), Vector(gain - slip), settled, count
        )
        error = 4 * (abs(other - squared) + 2 * abs(rest * (other_rest - rest))) + 8 * EPSILON * squared
        allowed = ACCURACY * found[2] + 1e-20 * found[3] * (len(chain) > BALL_STATES)
        if not (error <= allowed < math.inf and abs(other_rest - rest) <= ACCURACY * math.sqrt(found[3]) / 4):
            found = precise_average_error(laws, values, first, burn_in, count)
    return AverageError(*map(scalars.export, found))


def _moments(p: Matrix, centred: Vector, start: Vector, count: int) -> tuple[Scalar, Scalar]:
    """The mean and the mean square of the average of so many steps."""
    size, gain = p.size, centred[p.columns]
    # With S the centred sum so far, this carries E[1; X], E[S; X] and E[S²; X] one step on.
    once = p.values * gain
    parts = [
        (0, 0, p.values),
        (1, 1, p.values),
        (2, 2, p.values),
        (0, 1, once),
        (1, 2, once * 2),
        (0, 2, once * gain),
    ]
    moments = Matrix.from_entries(
        3 * size,
        np.concatenate([p.rows + i * size for i, _, _ in parts]),
        np.concatenate([p.columns + j * size for _, j, _ in parts]),
        Vector.join([entries for _, _, entries in parts]),
    )
    with np.errstate(all="ignore"):
        last = advance([moments], start.scatter(np.arange(size), 3 * size), count, stochastic=False)
        return last[size : 2 * size].total() / count, last[2 * size :].total() / count / count
