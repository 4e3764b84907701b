"""Hastings-Metropolis steps inside a Gibbs scan."""

import functools
from collections.abc import Callable, Iterable

from chains.algorithms.conditionals import Block, conditional_kernel, fibres, read_blocks
from chains.algorithms.gibbs import scan_of, scan_step
from chains.algorithms.hastings import metropolis_hastings, metropolis_hastings_step
from chains.chain import Chain
from chains.matrix import Matrix
from chains.numbers.vector import Vector
from chains.simulation import Discrete, Random, Step, log_weights
from chains.space import State
from chains.stochastic import Row
from chains.weights import Target, read_target


def metropolised_gibbs(
    target: Target, scan: str = "random", *, order: Iterable[Block] | None = None
) -> Chain:
    """With conditional p, propose y ≠ x with p(y) / (1 - p(x)), and accept with min(1, (1 - p(x)) / (1 - p(y)))."""
    b = read_target(target)

    def update(block: tuple[int, ...]) -> Chain:
        others = conditional_kernel(b, block).off_diagonal()
        rest = others.row_sums()
        q = Matrix.sum(
            [others.scaled(1 / rest[others.rows]), Matrix.diagonal_of(Vector.counts(~rest.nonzero()))]
        )
        return metropolis_hastings(b, Chain(b.space, q))

    return scan_of(list(map(update, read_blocks(b.space, order))), scan)


def metropolised_gibbs_step(
    target: Target, scan: str = "random", *, order: Iterable[Block] | None = None
) -> Step:
    """The algorithm itself, in floats, as `step(state, rng)`."""
    log_b = log_weights(target)

    def update(block: tuple[int, ...]) -> Step:
        fibre = fibres(log_b, block)

        @functools.cache
        def others(x: State) -> Discrete:
            return Discrete.from_logs({y: w for y, w in fibre(x).items() if y != x} or {x: 0.0})

        @functools.cache
        def rest(x: State) -> float:
            p = Discrete.from_logs(fibre(x))
            return sum(p.chance(y) for y in fibre(x) if y != x)

        def step(x: State, rng: Random) -> State:
            y = others(x).draw(rng)
            return y if y == x or rng.random() * rest(y) < rest(x) else x

        return step

    return scan_step(list(map(update, read_blocks(read_target(target).space, order))), scan)


SiteProposal = Callable[[State, int], Row]


def _site_proposals(target: Target, proposal: SiteProposal) -> list[Callable[[State], Row]]:
    def row(j: int, x: State) -> Row:
        return {(*x[:j], value, *x[j + 1 :]): q for value, q in proposal(x, j).items()}

    return [functools.partial(row, j) for j in range(len(read_target(target).space.coordinates))]


def metropolis_within_gibbs(target: Target, proposal: SiteProposal, scan: str = "random") -> Chain:
    """Update coordinate j by Hastings-Metropolis, proposing its value from `proposal(x, j) -> {value: q}`."""
    return scan_of([metropolis_hastings(target, q) for q in _site_proposals(target, proposal)], scan)


def metropolis_within_gibbs_step(target: Target, proposal: SiteProposal, scan: str = "random") -> Step:
    """The algorithm itself, in floats, as `step(state, rng)`."""
    return scan_step([metropolis_hastings_step(target, q) for q in _site_proposals(target, proposal)], scan)
