"""The error of averages of an observable h along the chain."""

import math
from dataclasses import dataclass

import numpy as np

from chains.chain import Chain
from chains.errors import InputError, whole_number
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.scalars import Number, Scalar
from chains.numbers.vector import Vector
from chains.space import State
from chains.weights import Observable, Target, observable_on, start_on
from verify import linear
from verify.analysis import powers
from verify.laws import Laws


class _Stationary:
    """The chain on its one closed class, with h centred."""

    def __init__(self, chain: Chain, h: Observable) -> None:
        laws = Laws(chain)
        values = observable_on(chain.space, h)
        laws.floats |= values.is_float
        law = laws.unique()
        members = laws.structure.members(laws.closed[0])
        self.matrix = (chain.to_float() if laws.floats else chain).matrix.block(members)
        self.law = law[members]
        # Shifting by one of h's own values first makes a constant exactly 0, also in floats.
        shifted = values[members] - values.item(members[self.law.likeliest()])
        self.h = shifted - (self.law * shifted).total()
        self.variance = self.inner(self.h)

    def inner(self, g: Vector) -> Scalar:
        return (self.law * self.h * g).total()

    def require_varying(self) -> None:
        if self.variance == 0:
            raise InputError("h is constant under the stationary law, so it has no variance to compare with")

    def asymptotic(self) -> Scalar:
        """2⟨h, g⟩ - ⟨h, h⟩, where g solves Poisson's equation (I - P) g = h."""
        rest = np.delete(np.arange(len(self.law)), self.law.likeliest())
        g = linear.solver(self.matrix, rest).right(self.h[rest]).scatter(rest, len(self.law))
        value = 2 * self.inner(g) - self.variance
        return max(value, 0.0) if isinstance(value, float) else value


def asymptotic_variance(chain: Chain, h: Observable) -> Number:
    """lim n·Var(mean of h(X_1), ..., h(X_n)). Periodic chains have one too."""
    return scalars.export(_Stationary(chain, h).asymptotic())


def autocorrelation(chain: Chain, h: Observable, lags: int) -> list[Number]:
    """Corr(h(X_0), h(X_k)) in the stationary chain, for k = 0..lags."""
    stationary = _Stationary(chain, h)
    stationary.require_varying()
    powers.require_affordable(stationary.matrix, whole_number(lags, "lags"), len(chain))
    ahead, found = stationary.h, []
    for _ in range(lags + 1):
        found.append(scalars.export(stationary.inner(ahead) / stationary.variance))
        ahead = stationary.matrix.times(ahead)
    return found


def effective_sample_size(chain: Chain, h: Observable) -> Number:
    """How many independent draws one step is worth, for the mean of h."""
    stationary = _Stationary(chain, h)
    stationary.require_varying()
    limit = stationary.asymptotic()
    return math.inf if limit == 0 else scalars.export(stationary.variance / limit)


@dataclass(frozen=True)
class AverageError:
    mean: Number  # what is being estimated
    bias: Number
    variance: Number
    mean_squared_error: Number


def average_error(
    chain: Chain, h: Observable, start: State | Target, steps: int, burn_in: int = 0
) -> AverageError:
    """The error of the mean of h(X_{burn_in+1}), ..., h(X_steps), as an estimate of its stationary mean."""
    count = whole_number(steps, "steps", whole_number(burn_in, "burn_in") + 1) - burn_in
    law, size, p = Laws(chain).unique(), len(chain), chain.matrix
    values = observable_on(chain.space, h)
    mean = (law * values).total()
    gain = (values - mean)[p.columns]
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
    first = powers.advance(p, start_on(chain.space, start), burn_in).scatter(np.arange(size), 3 * size)
    last = powers.advance(moments, first, count, stochastic=False)
    bias, squared = last[size : 2 * size].total() / count, last[2 * size :].total() / count**2
    return AverageError(*map(scalars.export, (mean, bias, squared - bias * bias, squared)))
