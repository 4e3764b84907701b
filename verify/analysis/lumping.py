"""Merging states into blocks."""

from collections.abc import Callable, Mapping

import numpy as np

from chains.chain import Chain, require_chain
from chains.errors import InputError, brief
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.space import Space, State
from verify.results.answers import Check

Blocks = Callable[[State], State] | Mapping[State, State]


def _lumped(chain: Chain, block_of: Blocks) -> tuple[Chain, Check]:
    require_chain(chain)
    if isinstance(block_of, Mapping):
        for state in chain.states:
            if state not in block_of:
                raise InputError(f"block_of: no block for the state {brief(state)}")
        block_of = block_of.__getitem__
    names = list(map(block_of, chain.states))
    blocks = Space(dict.fromkeys(names), "block_of")
    block, size, p = blocks.find_all(names), len(chain), chain.matrix
    first = np.unique(block, return_index=True)[1]
    into = Matrix.from_entries(size, p.rows, block[p.columns], p.values)  # from each state to each block
    model = into.take_rows(first[block])
    lumped = chain.derive(into.take_rows(first), space=blocks)
    x = into.first_different_row(model, chain.tolerance)
    if x is None:
        return lumped, Check(True)
    other = int(first[block[x]])

    def mismatch(k: int) -> float:
        a, b = into.entry(x, k), into.entry(other, k)
        return abs(a - b) / (a + b or 1) if isinstance(a, float) else float(a != b)

    k = max(range(len(blocks)), key=mismatch)
    pair, chances = (chain.space[other], chain.space[x]), (into.entry(other, k), into.entry(x, k))
    reason = (
        f"{brief(pair[0])} and {brief(pair[1])} share a block, but enter the block {brief(blocks[k])} "
        f"with probabilities {scalars.show(chances[0])} and {scalars.show(chances[1])}."
    )
    witness = {"pair": pair, "block": blocks[k], "chances": tuple(map(scalars.export, chances))}
    return lumped, Check(False, reason, witness)


def lumpability(chain: Chain, block_of: Blocks) -> Check:
    """Whether the states of each block have the same probability of entering every block.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.
    block_of
        A function or mapping that gives each state's block.

    Returns
    -------
    Check
        It has `holds`, and on failure a `reason` and a `witness`.

    Raises
    ------
    InputError
        If some state has no block.

    Examples
    --------
    >>> from chains import Chain
    >>> cycle = Chain.from_rows({x: {(x + 1) % 4: 1} for x in range(4)})
    >>> lumpability(cycle, lambda x: x % 2).holds, lumpability(cycle, lambda x: x // 2).holds
    (True, False)
    """
    return _lumped(chain, block_of)[1]


def lump(chain: Chain, block_of: Blocks) -> Chain:
    """The chain of `block_of(X_n)`.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.
    block_of
        A function or mapping that gives each state's block.

    Returns
    -------
    Chain
        Its states are the blocks.

    Raises
    ------
    InputError
        If that process is not Markov from every start. The message has the witness.

    Examples
    --------
    >>> from chains import Chain
    >>> cycle = Chain.from_rows({x: {(x + 1) % 4: 1} for x in range(4)})
    >>> lump(cycle, lambda x: x % 2).row(0)
    {1: Fraction(1, 1)}
    """
    lumped, found = _lumped(chain, block_of)
    if not found.holds:
        raise InputError(f"the chain is not lumpable: {found.reason}")
    return lumped
