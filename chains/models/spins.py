"""Laws on products of small sets: any law on bits, and the Ising and Potts models on a graph."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from chains.errors import InputError, brief, whole_number
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.numbers.vector import Vector
from chains.space import Product
from chains.weights import Weights, observable_on, read_target

_FLOAT_RANGE = 708  # of a logarithm
Edge = tuple[int, int]


def ring(sites: int) -> list[Edge]:
    """The edges of a cycle on the sites 0..n-1."""
    return [(j, (j + 1) % sites) for j in range(whole_number(sites, "sites", 3))]


def binary_law(bits: int, weight: Callable[[tuple[int, ...]], Number]) -> Weights:
    """The target {x: weight(x)} on {0,1}^bits."""
    space = Product([(0, 1)] * whole_number(bits, "bits", 1))
    return read_target(Weights(space, observable_on(space, weight, "weight")))


def potts(
    edges: Iterable[Edge], colours: int, bond: Number, *, field: Sequence[Number] | None = None
) -> Weights:
    """Weight `bond` for each edge whose ends agree, and `field[c]` for each site of colour c.

    Sites are 0..n-1. For the usual form give bond = e^β, as `sympy.exp(beta)`.
    """
    bonds = [(whole_number(i, "edges"), whole_number(j, "edges")) for i, j in edges]
    if not bonds:
        raise InputError("edges: give at least one edge")
    space = Product([range(whole_number(colours, "colours", 1))] * (max(map(max, bonds)) + 1))
    if field is not None and len(field) != colours:
        raise InputError(f"field: expected {colours} weights, one for each colour; got {brief(field)}")
    spins = [codes for codes, _ in space.coordinates]
    weights = _power(bond, "bond", (spins[i] == spins[j] for i, j in bonds), len(space))
    for colour, weight in enumerate(() if field is None else field):
        factor = _power(weight, "field", (site == colour for site in spins), len(space))
        if weights.is_float or factor.is_float:
            logs = weights.logs() + factor.logs()
            if np.abs(logs[np.isfinite(logs)]).max(initial=0) > _FLOAT_RANGE:
                raise _out_of_range("field")
        weights = weights * factor
    return read_target(Weights(space, weights))


def ising(edges: Iterable[Edge], bond: Number, *, field: Number = 1) -> Weights:
    """Spins 0 and 1, with weight `bond` for each aligned edge and `field` for each spin at 1."""
    return potts(edges, 2, bond, field=(1, field))


def _out_of_range(name: str) -> InputError:
    return InputError(
        f"{name}: some weights are out of the range of floats. Give it exactly, as in sympy.exp(25)"
    )


def _power(base: Number, name: str, events: Iterable[Any], size: int) -> Vector:
    """`base` to the number of events that occur, at each state."""
    value = scalars.parse_at(base, name)
    if scalars.sign(value) == -1:
        raise InputError(f"{name}: {scalars.show(value)} is negative")
    count = np.zeros(size, dtype=np.int32)
    for event in events:
        count += event
    if isinstance(value, float) and value and abs(math.log(value)) * int(count.max()) > _FLOAT_RANGE:
        raise _out_of_range(name)
    return Vector.of([value**k for k in range(count.max() + 1)], count)
