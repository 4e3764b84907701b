"""The joint law of how often each state is visited."""

import math

from chains.chain import Chain
from chains.numbers.scalars import Number
from chains.sizes import admit
from chains.space import State
from chains.weights import Target, start_on

Counts = tuple[int, ...]


def visit_counts(chain: Chain, start: State | Target, length: int) -> dict[Counts, Number]:
    """The law of the visits to each state, in the chain's order, among X_0, ..., X_{length-1}."""
    size = len(chain)
    admit(size * math.comb(length + size - 1, size - 1), "states", "the table of visit counts")
    rows = [{chain.space.index(y): p for y, p in row.items()} for row in chain.to_rows().values()]
    # The law of the next state, jointly with the counts so far.
    ahead = {((0,) * size, x): p for x, p in enumerate(start_on(chain.space, start).export()) if p}
    law: dict[Counts, Number] = {}
    for _ in range(length):
        now, ahead, law = ahead, {}, {}
        for (counts, x), p in now.items():
            counts = (*counts[:x], counts[x] + 1, *counts[x + 1 :])
            law[counts] = law.get(counts, 0) + p
            for y, q in rows[x].items():
                ahead[counts, y] = ahead.get((counts, y), 0) + p * q
    return law
