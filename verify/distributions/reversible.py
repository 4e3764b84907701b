"""Detailed balance: testing a given law, and finding the only law that could satisfy it."""

import operator
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chains.matrix import Matrix
from chains.numbers.grouping import Flags, Floats, Ints
from chains.numbers.vector import Vector
from verify.graph import searches

_SLAB, _CACHED = 1 << 22, 1 << 16


def _log_imbalance(matrix: Matrix, positive: Flags, log_odds: Callable[[Ints, Ints], Floats]) -> Floats:
    """|log(flow / reverse flow)| on each edge, given log(law(x) / law(y)). Logarithms do not underflow."""
    back, flowing = matrix.reverse_positions, positive[matrix.rows]
    both = np.flatnonzero(flowing & (back >= 0) & positive[matrix.columns])
    imbalance = np.where(flowing, np.inf, 0.0)
    moves = matrix.values[both].log_ratios(matrix.values[back[both]])
    imbalance[both] = np.abs(log_odds(matrix.rows[both], matrix.columns[both]) + moves)
    return imbalance


def unbalanced_edge(matrix: Matrix, law: Vector, tolerance: float) -> int | None:
    """An entry with law(x) P(x,y) ≠ law(y) P(y,x), or None. In floats it is the worst one."""
    if matrix.values.is_float or law.is_float:
        return _worst(
            _log_imbalance(matrix, law.nonzero(), lambda x, y: law[x].log_ratios(law[y])), tolerance
        )
    back = matrix.reverse_positions
    one_way = np.flatnonzero(back < 0)
    for edge in one_way[law.nonzero()[matrix.rows[one_way]]][:1]:
        return int(edge)
    for start in range(0, len(back), _SLAB):
        slab = slice(start, start + _SLAB)
        edges = start + np.flatnonzero((matrix.rows[slab] < matrix.columns[slab]) & (back[slab] >= 0))
        forward = law[matrix.rows[edges]] * matrix.values[edges]
        backward = law[matrix.columns[edges]] * matrix.values[back[edges]]
        for edge in edges[~forward.equals(backward)][:1]:
            return int(edge)
    return None


def _worst(imbalance: Floats, tolerance: float) -> int | None:
    return int(imbalance.argmax()) if (imbalance > tolerance).any() else None


def _worst_two_way_edge(matrix: Matrix, logs: Floats, tolerance: float) -> int | None:
    """Each pair is looked at once, in pieces that stay in the processor's cache."""
    worst, rows, columns, values = None, matrix.rows, matrix.columns, matrix.values
    piece = _CACHED if values.is_float else _SLAB
    for start in range(0, len(rows), piece):
        edges = start + np.flatnonzero(rows[start : start + piece] < columns[start : start + piece])
        moves = values[edges].log_ratios(values[matrix.reverse_positions[edges]])
        imbalance = np.abs(logs[rows[edges]] - logs[columns[edges]] + moves)
        if (k := _worst(imbalance, tolerance)) is not None:
            worst, tolerance = int(edges[k]), imbalance[k]
    return worst


@dataclass(frozen=True)
class Candidate:
    """Ratios P(x,y) / P(y,x) multiplied along a spanning forest, or a cycle that rules them out."""

    weights: Vector | None = None  # exact weights, or their logarithms in floats
    cycle: list[int] | None = None


def spanning_candidate(matrix: Matrix, roots: Ints, tolerance: float | None) -> Candidate:
    """Kolmogorov's criterion on closed classes with the given roots. Exact if `tolerance` is None."""
    for edge in np.flatnonzero(matrix.reverse_positions < 0)[:1]:
        way_back = searches.search(matrix.pattern(), matrix.columns[edge : edge + 1])
        return Candidate(cycle=_rotated(searches.path_from_root(way_back, int(matrix.rows[edge]))))
    parents = searches.search(matrix.pattern(), roots)
    down = np.flatnonzero((parents[matrix.columns] == matrix.rows) & (matrix.rows != matrix.columns))
    children, up = matrix.columns[down], matrix.reverse_positions[down]
    if tolerance is None:
        ratios = (matrix.values[down] / matrix.values[up]).scatter(children, matrix.size)
        weights = searches.accumulate(parents, ratios.where(ratios.nonzero(), 1), operator.mul)
        failing = unbalanced_edge(matrix, weights, 0)
    else:
        steps = np.zeros(matrix.size)
        steps[children] = matrix.values[down].log_ratios(matrix.values[up])
        logs = searches.accumulate(parents, steps, np.add)
        weights = Vector(logs)
        # A long path makes large logarithms, whose own rounding is no imbalance.
        tolerance += 4e-16 * np.abs(logs).max()
        failing = _worst_two_way_edge(matrix, logs, tolerance)
    if failing is None:
        return Candidate(weights=weights)
    to_x, to_y = (
        searches.path_from_root(parents, int(end[failing])) for end in (matrix.rows, matrix.columns)
    )
    shared = sum(a == b for a, b in zip(to_x, to_y, strict=False))
    return Candidate(cycle=_rotated(to_x[shared - 1 :] + to_y[shared:][::-1]))


def _rotated(cycle: list[int]) -> list[int]:
    first = cycle.index(min(cycle))
    return cycle[first:] + cycle[:first]
