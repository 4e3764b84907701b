"""Proposal chains q(x, y), and the forms in which users give them."""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cache
from typing import TypeAlias

import numpy as np

from chains.chain import Chain
from chains.errors import InputError, brief
from chains.matrix import Matrix
from chains.numbers.vector import Vector
from chains.space import Product, Space, State
from chains.stochastic import TOLERANCE, Row, entries_of_rows, require_stochastic
from chains.weights import Target, read_law, read_target

Proposal: TypeAlias = Chain | Mapping[State, Row] | Callable[[State], Row]
Neighbours: TypeAlias = Chain | Mapping[State, Iterable[State]] | Callable[[State], Iterable[State]]


def uniform_over(neighbours: Neighbours) -> Callable[[State], Row]:
    """Propose a uniform neighbour. One listed twice counts twice, and a state with none stays.

    Parameters
    ----------
    neighbours
        A mapping or function that gives a state's neighbours. Those given as `{state: probability}` keep their
        probabilities.

    Returns
    -------
    callable
        A proposal: it gives `{y: q(x,y)}` for a state x.

    Raises
    ------
    InputError
        If a state's neighbours cannot be listed.

    Examples
    --------
    >>> uniform_over({0: [1, 1, 2]})(0)
    {1: Fraction(2, 3), 2: Fraction(1, 3)}
    """
    of = as_function(neighbours, "neighbours")
    share = cache(lambda count, size: Fraction(count, size))

    def row(x: State) -> Row:
        found = of(x)
        # A NetworkX adjacency maps to attributes, not to numbers.
        if isinstance(found, Mapping) and not all(isinstance(value, Mapping) for value in found.values()):
            return found
        try:
            listed = list(found) or [x]
            uniform = dict.fromkeys(listed, share(1, len(listed)))
        except TypeError:
            raise InputError(
                f"neighbours({brief(x)}): expected hashable states, got {brief(found)}"
            ) from None
        if len(uniform) == len(listed):
            return uniform
        return {y: share(listed.count(y), len(listed)) for y in uniform}

    return row


def independent(weights: Target) -> Callable[[State], Row]:
    """Propose from one distribution, whatever the current state.

    Parameters
    ----------
    weights
        `{state: weight}`. The weights need not sum to 1.

    Returns
    -------
    callable
        A proposal: it gives `{y: q(x,y)}` for a state x.

    Raises
    ------
    InputError
        If a weight is negative or not a number, or all are 0.

    Examples
    --------
    >>> independent({0: 1, 1: 3})(0)
    {0: Fraction(1, 4), 1: Fraction(3, 4)}
    """
    law = read_law(weights, "weights")
    return lambda _: law


def lattice_walk(steps: Iterable[State] = (-1, 1)) -> Callable[[State], Row]:
    """Propose the state plus a step that is chosen uniformly.

    Parameters
    ----------
    steps
        Numbers, or tuples of numbers as long as the states.

    Returns
    -------
    callable
        A proposal: it gives `{y: q(x,y)}` for a state x.

    Examples
    --------
    >>> lattice_walk()(5)
    {4: Fraction(1, 2), 6: Fraction(1, 2)}
    """
    moves = list(steps)

    def shifted(x: State, step: State) -> State:
        return tuple(a + b for a, b in zip(x, step, strict=True)) if isinstance(x, tuple) else x + step

    return uniform_over(lambda x: [shifted(x, step) for step in moves])


def single_site(target: Target) -> Chain:
    """Propose to change one coordinate, chosen uniformly, to another of its values, chosen uniformly.

    Parameters
    ----------
    target
        `{state: weight}`, where the states are tuples of one length. Only its states are used.

    Returns
    -------
    Chain
        The proposal.

    Raises
    ------
    InputError
        If the states are not tuples of one length.

    Examples
    --------
    >>> single_site({(0, 0): 1, (0, 1): 1, (1, 0): 1, (1, 1): 1})[(0, 0), (0, 1)]
    Fraction(1, 2)
    """
    space = read_target(target).space
    axes = [values for _, values in space.coordinates]
    if not isinstance(space, Product) or min(map(len, axes)) == 1:
        return read_proposal(space, lambda x: _single_site_row(x, axes))
    here = np.arange(len(space), dtype=np.int32)
    columns, shares = [], []
    for j, (digits, values) in enumerate(space.coordinates):
        for shift in range(1, len(values)):
            wide = digits.astype(np.int32)
            columns.append(here + ((wide + shift) % len(values) - wide) * space.stride(j))
            shares.append(Fraction(1, len(axes) * (len(values) - 1)))
    # Sorting each row by its column carries the share's number along in the low digits.
    keyed = np.stack(columns, axis=1).astype(np.int64) * len(shares) + np.arange(len(shares))
    keyed.sort(axis=1)
    targets, codes = np.divmod(keyed.ravel(), len(shares))
    chances = Vector.of([1], np.zeros(len(shares), dtype=np.int32)) / Vector.of(s.denominator for s in shares)
    return Chain(space, Matrix(np.arange(len(space) + 1) * len(shares), targets, chances[codes]))


def _single_site_row(x: State, axes: list[tuple[State, ...]]) -> Row:
    row = {x: Fraction(sum(len(values) == 1 for values in axes), len(axes))}
    for j, values in enumerate(axes):
        for value in values:
            if value != x[j]:
                row[(*x[:j], value, *x[j + 1 :])] = Fraction(1, len(axes) * (len(values) - 1))
    return row


def as_function(source: Proposal | Neighbours, name: str) -> Callable[[State], Row]:
    """A chain, a mapping or a function, as a function of the state."""
    if not isinstance(source, Chain | Mapping):
        if not callable(source):
            raise InputError(f"{name}: expected a mapping or a function of the state, got {brief(source)}")
        return source  # type: ignore[return-value]

    def row(x: State) -> Row:
        if x not in (source.space if isinstance(source, Chain) else source):
            raise InputError(f"{name}: no entry for the state {brief(x)}")
        return source.row(x) if isinstance(source, Chain) else source[x]  # type: ignore[return-value]

    return row


def read_proposal(space: Space, proposal: Proposal) -> Chain:
    """The proposal as a chain on `space`. A move out of the space is rejected, and so stays put."""
    if isinstance(proposal, Chain) and proposal.space.same_order(space):
        return proposal
    entries = entries_of_rows(space, as_function(proposal, "proposal"), "proposal", closed=False)
    columns = np.where(entries.columns < 0, entries.rows, entries.columns)
    matrix = Matrix.from_entries(len(space), entries.rows, columns, entries.values)
    require_stochastic(matrix, space, "proposal", getattr(proposal, "tolerance", TOLERANCE))
    if isinstance(proposal, Chain):
        return proposal.derive(matrix, space=space)
    return Chain(space, matrix, notes=entries.notes)
