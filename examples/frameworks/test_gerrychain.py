"""GerryChain's flip, on the ways to cut a path with one chord into two connected districts."""

from collections import Counter

import networkx as nx
import pytest
from gerrychain import Graph, MarkovChain, Partition
from gerrychain.accept import always_accept
from gerrychain.constraints import contiguous, no_vanishing_districts
from gerrychain.proposals import propose_random_flip
from gerrychain.updaters import cut_edges

from chains import trace
from verify import stationary

EDGES = [(0, 1), (1, 2), (2, 3), (3, 4), (1, 3)]


def run(rng):
    start = Partition(
        Graph.from_networkx(nx.Graph(EDGES)), {0: 0, 1: 0, 2: 0, 3: 1, 4: 1}, {"cut_edges": cut_edges}
    )
    for partition in MarkovChain(
        propose_random_flip, [no_vanishing_districts, contiguous], always_accept, start, 10**6, rng=rng
    ):
        yield [partition.assignment[node] for node in range(5)]


def test_each_valid_flip_is_equally_likely():
    """GerryChain redraws a flip that is not valid, and so does not sample plans uniformly. Nor does it claim to."""
    chain = trace(run, rng="random")
    assert sorted(map(sum, chain.states)) == [1, 2, 3, 4]
    for plan in chain.states:
        ends = [(a, b) for edge in EDGES for a, b in (edge, edge[::-1]) if plan[a] != plan[b]]
        flips = Counter(y for a, b in ends if (y := (*plan[:a], plan[b], *plan[a + 1 :])) in chain.states)
        assert chain.row(plan) == pytest.approx({y: count / flips.total() for y, count in flips.items()})
    assert sorted(stationary(chain).values()) == pytest.approx([0.2, 0.2, 0.3, 0.3])
