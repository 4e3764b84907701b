"""Stochastic comparison: move to y only if it wins all M comparisons, a win being a strictly lower cost."""

from fractions import Fraction
from functools import cache

from chains.algorithms.direct import law_of_sum
from chains.algorithms.noise import Costs, Law, Observe, move_if, observer, read_costs
from chains.algorithms.proposals import Neighbours, read_proposal, uniform_over
from chains.chain import Chain
from chains.errors import whole_number
from chains.numbers.scalars import Number
from chains.simulation import Discrete, Random, Step
from chains.sizes import admit
from chains.space import Space, State


def win_chance(candidate: Law, current: Law) -> Number:
    """Pr(H_y < H_x) for independent observations."""
    return sum(p * q for a, p in candidate.items() for b, q in current.items() if a < b)


def stochastic_comparison(costs: Costs, neighbours: Neighbours, tests: int, *, stored: bool = False) -> Chain:
    """The exact kernel of stochastic comparison: P(x,y) = q(x,y) Pr(H_y < H_x)^M, for observed costs H.

    Parameters
    ----------
    costs
        `{state: {cost: weight}}`: the distribution of one observation at each state.
    neighbours
        A mapping or function that gives a state's neighbours.
    tests
        M, the number of tests that a candidate must pass.
    stored
        The candidate must instead beat the mean of the M observations with which the current state won. The states
        are then the pairs (x, mean), as x alone is not Markov.

    Returns
    -------
    Chain
        The search moves to a neighbour that wins all M comparisons of fresh observations.

    Raises
    ------
    InputError
        If a state's costs are not a distribution.

    Examples
    --------
    >>> stochastic_comparison({0: 2, 1: {1: 1, 3: 1}}, {0: [1], 1: [0]}, 3)[0, 1]
    Fraction(1, 8)
    """
    laws, tests = read_costs(costs), whole_number(tests, "tests", 1)
    if not stored:
        return move_if(Space(laws), neighbours, lambda x, y: win_chance(laws[y], laws[x]) ** tests)
    q = read_proposal(Space(laws), uniform_over(neighbours))
    pairs = [(x, total / tests) for x in laws for total in sorted(law_of_sum(laws[x], tests))]
    admit(len(pairs), "states", "the space of pairs")

    def row(x: State, mean: Number) -> dict[State, Number]:
        moves = {
            (y, total / tests): chance * p
            for y, chance in q.row(x).items()
            if y != x
            for total, p in law_of_sum({h: p for h, p in laws[y].items() if h < mean}, tests).items()
        }
        return {**moves, (x, mean): max(0, 1 - sum(moves.values()))}

    return Chain.from_rows({pair: row(*pair) for pair in pairs})


def stochastic_comparison_step(
    costs: Costs, neighbours: Neighbours, tests: int, *, stored: bool = False, observe: Observe | None = None
) -> Step:
    """The algorithm whose matrix is `stochastic_comparison`.

    Parameters
    ----------
    costs, neighbours, tests, stored
        As for `stochastic_comparison`.
    observe
        `observe(state, rng)` simulates one cost. By default it is drawn from `costs`.

    Returns
    -------
    callable
        `step(state, rng)`, which returns the next state. It runs the algorithm in floats, and never reads the
        matrix.

    Raises
    ------
    InputError
        As for `stochastic_comparison`.

    Examples
    --------
    >>> from chains import simulate
    >>> simulate(stochastic_comparison_step({0: 2, 1: 1}, {0: [1], 1: [0]}, 1), 0, 2)
    [0, 1, 1]
    """
    row, cost, tests = uniform_over(neighbours), observer(costs, observe), whole_number(tests, "tests", 1)
    q = cache(lambda x: Discrete(row(x)))

    def fresh(x: State, rng: Random) -> State:
        y = q(x).draw(rng)
        return y if y in costs and all(cost(y, rng) < cost(x, rng) for _ in range(tests)) else x

    def against_mean(pair: State, rng: Random) -> State:
        x, mean = pair
        y = q(x).draw(rng)
        if y == x or y not in costs:
            return pair
        seen = [cost(y, rng) for _ in range(tests)]
        return (y, Fraction(sum(seen)) / tests) if max(seen) < mean else pair

    return against_mean if stored else fresh
