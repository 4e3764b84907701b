"""The set that is hardest to leave, and Cheeger's bounds."""

from dataclasses import dataclass

import numpy as np

from chains.chain import Chain
from chains.errors import InputError
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.grouping import Flags, Floats
from chains.numbers.scalars import Number
from chains.sizes import admit
from chains.space import State
from verify.laws import Laws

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
        return self.ratio**2 / 2, 2 * self.ratio


def bottleneck(chain: Chain) -> Bottleneck:
    laws = Laws(chain)
    if len(laws.structure) > 1 or len(chain) < 2:
        raise InputError("chain: a bottleneck needs an irreducible chain of at least 2 states")
    law, moves, size = laws.unique(), chain.matrix.off_diagonal(), len(chain)
    flows, pi = moves.with_values(law[moves.rows] * moves.values), law.to_float().table
    if pi.min() < 1e-150:
        raise InputError("chain: some stationary masses are too small to search for a bottleneck in floats")
    dense = flows.with_values(flows.values.to_float()).to_numpy()
    if size <= _ALL_SETS:
        sets = (np.arange(1, 1 << (size - 1))[:, None] >> np.arange(size) & 1).astype(bool)
    else:
        sets = _sweep(flows, dense, pi)
    ratios = ((sets @ dense) * ~sets).sum(axis=1) / np.minimum(sets @ pi, ~sets @ pi)

    def confirmed(inside: Flags) -> Bottleneck:
        inside = ~inside if law[inside].total() > law[~inside].total() else inside
        ratio = flows.values[inside[flows.rows] & ~inside[flows.columns]].total() / law[inside].total()
        return Bottleneck(chain.space.pick(np.flatnonzero(inside)), ratio, size <= _ALL_SETS)

    # Floats narrow the field, and the chain's own arithmetic picks among the near ties.
    near = np.flatnonzero(ratios <= ratios.min() * (1 + 1e-12))
    best = min(
        map(confirmed, sets[near[np.argsort(ratios[near], kind="stable")[:_CONFIRMED]]]),
        key=lambda b: b.ratio,
    )
    return Bottleneck(best.states, scalars.export(best.ratio), best.optimal)


def _sweep(flows: Matrix, dense: Floats, pi: Floats) -> Flags:
    admit(flows.size, "solve", "the eigenvalue problem")
    both, root = (dense + dense.T) / 2, np.sqrt(pi)
    # The known eigenvector √π is shifted out of the way, so that a tiny gap is not confused with it.
    laplacian = (np.diag(both.sum(axis=1)) - both) / root / root[:, None] + 3 * np.outer(root, root)
    rank = np.argsort(np.argsort(np.linalg.eigh(laplacian)[1][:, 0] / root))
    return np.asarray(rank < np.arange(1, flows.size)[:, None])
