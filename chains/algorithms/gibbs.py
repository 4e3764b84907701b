"""The Gibbs sampler: redraw a coordinate, or a block of them, from its conditional law."""

from collections.abc import Iterable, Sequence
from functools import cache

from chains.algorithms.conditionals import Block, conditional_kernel, fibres, read_blocks
from chains.chain import Chain
from chains.combine import compose, mixture
from chains.errors import InputError, brief
from chains.numbers.scalars import Number
from chains.simulation import Discrete, Random, Step, log_weights, uniform_index
from chains.space import State
from chains.weights import Observable, Target, Weights, observable_on, read_target


def gibbs(target: Target, scan: str = "random", *, order: Iterable[Block] | None = None) -> Chain:
    """The exact kernel of a Gibbs sampler on tuples.

    The "random" scan is the mean of the updates P_j, and the "systematic" scan is their product.
    `order` lists the updates, each a coordinate or a block of coordinates; it defaults to
    0, 1, ..., m-1. A state whose conditional is undefined, all its weights being zero, stays put.
    """
    b = read_target(target)
    updates = [Chain(b.space, conditional_kernel(b, block)) for block in read_blocks(b.space, order)]
    return scan_of(updates, scan)


def scan_of(updates: Sequence[Chain], scan: str) -> Chain:
    return mixture(updates) if _is_random(scan) else compose(updates)


def gibbs_step(target: Target, scan: str = "random", *, order: Iterable[Block] | None = None) -> Step:
    """The algorithm itself, in floats, as `step(state, rng)`."""
    log_b = log_weights(target)

    def redraw(block: tuple[int, ...]) -> Step:
        fibre = fibres(log_b, block)
        conditional = cache(lambda x: Discrete.from_logs(fibre(x) or {x: 0.0}))
        return lambda x, rng: conditional(x).draw(rng)

    return scan_step([redraw(block) for block in read_blocks(read_target(target).space, order)], scan)


def scan_step(updates: Sequence[Step], scan: str) -> Step:
    def random_scan(x: State, rng: Random) -> State:
        return updates[uniform_index(len(updates), rng)](x, rng)

    def systematic_scan(x: State, rng: Random) -> State:
        for update in updates:
            x = update(x, rng)
        return x

    return random_scan if _is_random(scan) else systematic_scan


def _is_random(scan: str) -> bool:
    if scan not in ("random", "systematic"):
        raise InputError(f"scan must be 'random' or 'systematic'; got {brief(scan)}")
    return scan == "random"


def conditional_mean(target: Target, h: Observable, block: Block) -> dict[State, Number]:
    """E[h | the coordinates outside the block], at each state. It has the same mean as h."""
    b = read_target(target)
    (coordinates,) = read_blocks(b.space, [block])
    return Weights(b.space, conditional_kernel(b, coordinates).times(observable_on(b.space, h))).to_dict()
