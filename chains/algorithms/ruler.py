"""The stochastic ruler: move to y only if M observations of it each fall at or below a fresh uniform on (a, b)."""

from collections.abc import Callable
from functools import cache

from chains.algorithms.noise import Costs, Observe, mean_costs, move_if, observer, read_costs
from chains.algorithms.proposals import Neighbours, uniform_over
from chains.chain import Chain
from chains.errors import InputError, brief, whole_number
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.simulation import Discrete, Random, Step
from chains.space import Space, State


def pass_chances(costs: Costs, bounds: tuple[Number, Number]) -> dict[State, Number]:
    """(b - f(y)) / (b - a), the chance that one observation of y passes."""
    a, b = (scalars.read_exactly(end, "bounds") for end in bounds)
    for x, law in read_costs(costs).items():
        if not a <= min(law) <= max(law) <= b or a == b:
            raise InputError(
                f"bounds: the costs of {brief(x)}, {min(law)} to {max(law)}, are not within ({a}, {b})"
            )
    return {y: (b - f) / (b - a) for y, f in mean_costs(costs).items()}


def stochastic_ruler(
    costs: Costs, neighbours: Neighbours, bounds: tuple[Number, Number], tests: int
) -> Chain:
    """The exact kernel of the stochastic ruler: P(x,y) = q(x,y) ((b - f(y)) / (b - a))^M, for the mean cost f.

    Parameters
    ----------
    costs
        `{state: {cost: weight}}`: the distribution of one observation at each state.
    neighbours
        A mapping or function that gives a state's neighbours.
    bounds
        (a, b), between which every observed cost lies.
    tests
        M, the number of tests that a candidate must pass.

    Returns
    -------
    Chain
        The search moves to a neighbour if M observed costs each fall below a fresh uniform on (a, b).

    Raises
    ------
    InputError
        If a cost can lie outside the bounds.

    Examples
    --------
    >>> stochastic_ruler({0: 1, 1: {1: 1, 3: 1}}, {0: [1], 1: [0]}, (0, 4), 2)[0, 1]
    Fraction(1, 4)
    """
    passes, tests = pass_chances(costs, bounds), whole_number(tests, "tests", 1)
    return move_if(Space(costs), neighbours, lambda _, y: passes[y] ** tests)


def ruler_move(
    costs: Costs, neighbours: Neighbours, bounds: tuple[Number, Number], observe: Observe | None
) -> Callable[[State, Random, int], State]:
    """One step as `move(state, rng, tests)`, for an M that may change between calls."""
    pass_chances(costs, bounds)
    a, b = (float(scalars.parse(end)) for end in bounds)
    row, cost = uniform_over(neighbours), observer(costs, observe)
    q = cache(lambda x: Discrete(row(x)))

    def move(x: State, rng: Random, tests: int) -> State:
        # 1. Propose a uniform neighbour y.
        y = q(x).draw(rng)
        if y not in costs:
            return x
        # 2. Observe its cost up to M times, each against a fresh ruler. Stay at the first that is above it.
        for _ in range(int(tests)):
            if float(cost(y, rng)) > a + (b - a) * rng.random():
                return x
        # 3. Move to y, which passed them all.
        return y

    return move


def stochastic_ruler_step(
    costs: Costs,
    neighbours: Neighbours,
    bounds: tuple[Number, Number],
    tests: int,
    *,
    observe: Observe | None = None,
) -> Step:
    """The algorithm whose matrix is `stochastic_ruler`.

    Parameters
    ----------
    costs, neighbours, bounds, tests
        As for `stochastic_ruler`.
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
        As for `stochastic_ruler`.

    Examples
    --------
    >>> from chains import trace
    >>> step = stochastic_ruler_step({0: 1, 1: 2}, {0: [1], 1: [0]}, (0, 4), 2)
    >>> float(trace(step, [0, 1])[0, 1])
    0.25
    """
    move, tests = ruler_move(costs, neighbours, bounds, observe), whole_number(tests, "tests", 1)
    return lambda x, rng: move(x, rng, tests)
