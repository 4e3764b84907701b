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

    Parameters
    ----------
    target
        `{state: weight}`, where the states are tuples of one length.
    scan
        "random" updates one coordinate, chosen uniformly. "systematic" updates each in turn.
    order
        The coordinates to update, or tuples of coordinates to update together. By default each one.

    Returns
    -------
    Chain
        A sweep is kept as its factors.

    Raises
    ------
    InputError
        If an argument cannot be used. The message says which.

    Examples
    --------
    >>> gibbs({(0, 0): 1, (0, 1): 1, (1, 0): 3, (1, 1): 1})[(0, 0), (1, 0)]
    Fraction(3, 8)
    """
    b = read_target(target)
    updates = [Chain(b.space, conditional_kernel(b, block)) for block in read_blocks(b.space, order)]
    return scan_of(updates, scan)


def scan_of(updates: Sequence[Chain], scan: str) -> Chain:
    return mixture(updates) if _is_random(scan) else compose(updates)


def gibbs_step(target: Target, scan: str = "random", *, order: Iterable[Block] | None = None) -> Step:
    """The algorithm itself, in floats, as `step(state, rng)`."""
    log_b = log_weights(target)

    updates = [_redraw(log_b, block) for block in read_blocks(read_target(target).space, order)]
    return scan_step(updates, scan)


def _redraw(log_b: dict[State, float], block: tuple[int, ...]) -> Step:
    agreeing = fibres(log_b, block)

    @cache
    def conditional(x: State) -> Discrete:
        """The target on the states that agree with x outside the block."""
        return Discrete.from_logs(agreeing(x) or {x: 0.0})

    def update(x: State, rng: Random) -> State:
        """Draw the block afresh, given the rest of x. Nothing is rejected."""
        return conditional(x).draw(rng)

    return update


def scan_step(updates: Sequence[Step], scan: str) -> Step:
    def random_scan(x: State, rng: Random) -> State:
        # 1. Choose a coordinate uniformly.
        j = uniform_index(len(updates), rng)
        # 2. Update it, and leave the others as they are.
        return updates[j](x, rng)

    def systematic_scan(x: State, rng: Random) -> State:
        # Update each coordinate in turn, given the newest values of the others.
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
