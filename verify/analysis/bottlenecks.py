"""The set that is hardest to leave, and Cheeger's bounds."""

from dataclasses import dataclass

import numpy as np

from chains.chain import Chain
from chains.errors import InputError
from chains.matrix import Matrix, require_in_range
from chains.numbers import scalars
from chains.numbers.grouping import Floats, Ints
from chains.numbers.scalars import Number
from chains.numbers.vector import Vector
from chains.sizes import current_limits
from chains.space import State
from verify.analysis.fundamental import padded_visits
from verify.analysis.gaps import is_large
from verify.distributions.laws import Laws
from verify.linear.operator import Operator
from verify.linear.precise import ACCURACY, InaccurateError

_ALL_SETS = 18
_CONFIRMED = 200


@dataclass(frozen=True)
class Bottleneck:
    """`ratio` is the flow out of `states` over their mass, which is at most 1/2.

    `optimal` says that every set was tried. If not, the set is the best cut along the slowest
    eigenvector, for which Cheeger's bounds hold just the same.
    """

    states: tuple[State, ...]
    ratio: Number
    optimal: bool

    @property
    def gap_bounds(self) -> tuple[Number, Number]:
        """Cheeger's bounds on 1 - λ₂. For a chain that is not reversible, they are for (P + P*)/2."""
        slack = 1e-9 if isinstance(self.ratio, float) else 0  # two states attain the upper bound
        return self.ratio**2 / 2 * (1 - slack), 2 * self.ratio * (1 + slack)


def bottleneck(chain: Chain) -> Bottleneck:
    """The set of states that is hardest to leave. Every set is tried for up to 18 states.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.

    Returns
    -------
    Bottleneck
        Its `states`; the `ratio` of the flow out of them to their mass; Cheeger's `gap_bounds`; and whether it is
        known to be `optimal`.

    Raises
    ------
    InputError
        If the chain is reducible, or has only one state. Also if a float result could not be found to a relative
        1e-6.

    Examples
    --------
    >>> from chains import Chain
    >>> chain = Chain.from_matrix([["3/4", "1/4"], ["1/2", "1/2"]])
    >>> found = bottleneck(chain)
    >>> found.states, found.ratio
    ((1,), Fraction(1, 2))
    """
    laws = Laws(chain)
    if len(laws.structure) > 1 or len(chain) < 2:
        raise InputError("chain: a bottleneck needs an irreducible chain of at least 2 states")
    law, moves, size = laws.unique(), chain.matrix.off_diagonal(), len(chain)
    flows, pi = moves.with_values(law[moves.rows] * moves.values), law.to_float().table
    if pi.min() < (1e-300 if size <= _ALL_SETS else 1e-150):
        raise InputError("chain: some stationary masses are too small to search for a bottleneck in floats")
    rough = flows.with_values(require_in_range(flows.values.to_float()))
    if size <= _ALL_SETS:
        sets = (np.arange(1, 1 << (size - 1))[:, None] >> np.arange(size) & 1).astype(bool)
        ratios = ((sets @ rough.to_numpy()) * ~sets).sum(axis=1) / np.minimum(sets @ pi, ~sets @ pi)
    else:
        gap, order = _slowest_order(rough, pi)
        rank, masses = np.argsort(order), pi[order]
        ratios = _flows_across(rough, rank) / np.minimum(masses.cumsum()[:-1], masses[::-1].cumsum()[-2::-1])
        if ratios.min() ** 2 / 2 > gap * (1 - ACCURACY):  # Cheeger's bound is checked, not taken on trust
            raise InaccurateError.of("the slowest eigenvector", size)

    def confirmed(k: int) -> Bottleneck:
        inside = sets[k] if size <= _ALL_SETS else rank <= k
        inside = ~inside if law[inside].total() > law[~inside].total() else inside
        ratio = flows.values[inside[flows.rows] & ~inside[flows.columns]].total() / law[inside].total()
        return Bottleneck(chain.space.pick(np.flatnonzero(inside)), ratio, size <= _ALL_SETS)

    # Floats narrow the field, and the chain's own arithmetic picks among the near ties.
    near = np.flatnonzero(ratios <= ratios.min() * (1 + 1e-12))
    most = min(_CONFIRMED, 1 + 10**7 // len(moves.columns))
    best = min(map(confirmed, near[np.argsort(ratios[near], kind="stable")[:most]]), key=lambda b: b.ratio)
    return Bottleneck(best.states, scalars.export(best.ratio), best.optimal)


def _slowest_order(flows: Matrix, pi: Floats) -> tuple[float, Ints]:
    """The gap of (P + P*)/2, and the states in the order of its eigenvector."""
    both, root = Matrix.sum([flows, flows.transposed]), np.sqrt(pi)
    moves = both.with_values(Vector(both.values.table / 2 / pi[both.rows]))
    operator = Operator([moves], np.log(pi))
    if is_large(flows.size):
        from verify.linear import iterative, symmetric

        try:
            gap, vector, _ = symmetric.slowest(operator)
            return gap, np.argsort(vector / root)
        except iterative.NotConvergedError:
            if flows.size > current_limits()["solve"]:
                raise
    # In the inverse of I - P the slowest mode is the largest, however small the gap.
    visits = padded_visits(moves, Vector(pi))
    if not np.isfinite(visits).all():
        raise InaccurateError.of("the slowest eigenvector", flows.size)
    inverse = np.sqrt(visits) * np.sqrt(visits.T)
    inverse -= np.outer(inverse @ root, root)
    values, vectors = np.linalg.eigh(inverse - np.outer(root, root @ inverse))
    # One more product gives rare states their digits.
    return 1 / float(values[-1]), np.argsort(visits @ (vectors[:, -1] / root))


def _flows_across(flows: Matrix, rank: Ints) -> Floats:
    """For each k, the flow out of the states of rank up to k.

    A running sum would lose a tiny flow among large ones. So each move is added within the smallest aligned block
    of ranks that holds both its ends: from its start up to the middle, and from its end back to the middle.
    """
    low, high = rank[flows.rows], rank[flows.columns]
    forward = low < high
    low, high, values = low[forward], high[forward], flows.values.table[forward]
    levels, total = np.frexp(low ^ high)[1] - 1, np.zeros(1 << (flows.size - 1).bit_length())
    for level in np.unique(levels).tolist():
        here = levels == level
        starts, ends = (
            np.bincount(at[here], values[here], len(total)).reshape(-1, 1 << level) for at in (low, high)
        )
        total += starts.cumsum(axis=1).ravel()
        total.reshape(ends.shape)[:, :-1] += ends[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return total[: flows.size - 1]
