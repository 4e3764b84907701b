"""Andradóttir's search: propose any other state, move if a noisy test is positive, answer with the most visited."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cache

from chains.algorithms.noise import Costs, Law, move_if, read_costs, read_noisy
from chains.algorithms.visits import visit_counts
from chains.chain import Chain
from chains.errors import brief, whole_number
from chains.numbers.scalars import Number
from chains.simulation import Discrete, Random, Step, uniform_index
from chains.space import Space, State

# From (x, y) to the law {value: chance} of the test Y(x→y).
Test = Callable[[State, State], Mapping[Number, Number]]


def difference_test(costs: Costs) -> Test:
    """Y(x→y) = H_x - H_y, from one observation of each."""
    laws = read_costs(costs)

    def test(x: State, y: State) -> Law:
        law: Law = {}
        for (a, p), (b, q) in itertools.product(laws[x].items(), laws[y].items()):
            law[a - b] = law.get(a - b, 0) + p * q
        return law

    return test


def _law(test: Test, x: State, y: State) -> Law:
    return read_noisy(test(x, y), f"test({brief(x)}, {brief(y)})")


def most_visited_search(states: Iterable[State], test: Test) -> Chain:
    """The exact kernel: P(x,y) = Pr(Y(x→y) > 0) / (K - 1)."""
    space = Space(states)
    return move_if(
        space,
        lambda x: [y for y in space if y != x],
        lambda x, y: sum(p for value, p in _law(test, x, y).items() if value > 0),
    )


def most_visited_step(states: Iterable[State], test: Test) -> Step:
    """The algorithm itself, as `step(state, rng)`."""
    space = Space(states)
    outcome = cache(lambda x, y: Discrete(_law(test, x, y)))

    def step(x: State, rng: Random) -> State:
        others = [y for y in space if y != x] or [x]
        y = others[uniform_index(len(others), rng)]
        return y if y == x or outcome(x, y).draw(rng) > 0 else x

    return step


def most_visited(path: Iterable[State], states: Iterable[State]) -> State:
    """The search's answer. A tie goes to the earliest of `states`."""
    return max(states, key=Counter(path).__getitem__)


def most_visited_law(chain: Chain, start: State, steps: int) -> dict[State, Number]:
    """The exact law of the answer after X_0, ..., X_steps."""
    law: dict[State, Number] = dict.fromkeys(chain.states, 0)
    for counts, p in visit_counts(chain, start, whole_number(steps, "steps") + 1).items():
        law[chain.states[counts.index(max(counts))]] += p
    return law
