"""Langevin Hastings-Metropolis on the line: propose from N(x + (h/2) ∇log f(x), h), then accept or reject."""

import math
from collections.abc import Callable, Iterable

from chains.algorithms.hastings import metropolis_hastings
from chains.chain import Chain
from chains.errors import InputError
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.simulation import Random, Step, safe_exp
from chains.sizes import admit
from chains.weights import Weights, boltzmann, read_law

Function = Callable[[Number], Number]


def _step_size(h: Number) -> Number:
    size = scalars.read(h, "h")
    if not size > 0:
        raise InputError(f"h must be positive; got {h}")
    return size


def _exponentials(powers: dict[Number, Number]) -> Weights | dict[Number, float]:
    if any(isinstance(power, float) for power in powers.values()):
        top = max(powers.values())
        return {x: math.exp(power - top) for x, power in powers.items()}
    return boltzmann(powers, 1)


def langevin_proposal(gradient: Function, points: Iterable[Number], h: Number) -> Chain:
    """The Langevin proposal on a lattice: normal about x + h·gradient(x)/2, and normalised over the points.

    Parameters
    ----------
    gradient
        The derivative of the log density.
    points
        The points of the lattice.
    h
        The step size, which is the variance of the proposal.

    Returns
    -------
    Chain
        On its own it is unadjusted Langevin.

    Raises
    ------
    InputError
        If h is not positive.

    Examples
    --------
    >>> float(langevin_proposal(lambda x: 1, [0, 1], 1)[0, 1])
    0.5
    """
    lattice, size = list(points), _step_size(h)
    admit(len(lattice) ** 2, "transitions", "the Langevin proposal")

    def row(x: Number) -> dict[Number, Number]:
        centre = x + size / 2 * gradient(x)
        return read_law(_exponentials({y: -((y - centre) ** 2) / (2 * size) for y in lattice}), "proposal")

    return Chain.from_rows({x: row(x) for x in lattice})


def langevin(log_density: Function, gradient: Function, points: Iterable[Number], h: Number) -> Chain:
    """The kernel of the Metropolis-adjusted Langevin algorithm, on a lattice of the line.

    Parameters
    ----------
    log_density
        The logarithm of the target's density, up to a constant.
    gradient
        The derivative of the log density.
    points
        The points of the lattice.
    h
        The step size, which is the variance of the proposal.

    Returns
    -------
    Chain
        It is exact if the points, h and both functions are rational.

    Raises
    ------
    InputError
        If h is not positive.

    Examples
    --------
    >>> chain = langevin(lambda x: -x * x, lambda x: -2 * x, [0, 1], 1)
    >>> round(float(chain[0, 1] / chain[1, 0]), 4)  # 1/e, by detailed balance
    0.3679
    """
    proposal = langevin_proposal(gradient, points, h)
    return metropolis_hastings(_exponentials({x: log_density(x) for x in proposal.states}), proposal)


def langevin_step(log_density: Function, gradient: Function, h: Number, *, adjusted: bool = True) -> Step:
    """The Langevin algorithm on the whole line.

    Parameters
    ----------
    log_density
        The logarithm of the target's density, up to a constant.
    gradient
        The derivative of the log density.
    h
        The step size, which is the variance of the proposal.
    adjusted
        Without it, every proposal is taken.

    Returns
    -------
    callable
        `step(x, rng)`, for a NumPy Generator.

    Raises
    ------
    InputError
        If h is not positive.

    Examples
    --------
    >>> from chains import Density
    >>> from verify import guard
    >>> step = langevin_step(lambda x: -x * x / 2, lambda x: -x, 1)
    >>> guard(step, Density(lambda x: -x * x / 2, points=[0.5]), pairs=5).status
    'pass'
    """
    size = float(_step_size(h))

    def log_q(x: float, y: float) -> float:
        return float(-((y - x - size / 2 * gradient(x)) ** 2) / (2 * size))

    def step(x: float, rng: Random) -> float:
        y: float = x + size / 2 * gradient(x) + math.sqrt(size) * rng.standard_normal()
        if not adjusted:
            return y
        return (
            y if rng.random() < safe_exp(log_density(y) - log_density(x) + log_q(y, x) - log_q(x, y)) else x
        )

    return step
