"""Searches over a graph held as a SciPy sparse array."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from chains.numbers.grouping import Flags, Ints

T = TypeVar("T")


def search(graph: Any, roots: Ints) -> Ints:
    """Each node's parent in a breadth-first forest. A root is its own parent; -1 is not reached."""
    size = graph.shape[0]
    # One extra node points at all the roots, so that a single search serves them all.
    bounds = np.append(graph.indptr, graph.indptr[-1] + len(roots)).astype(np.int32)
    columns = np.concatenate((graph.indices, roots), dtype=np.int32)
    rooted = sparse.csr_array((np.ones(len(columns)), columns, bounds), shape=(size + 1, size + 1))
    parents = csgraph.breadth_first_order(rooted, size)[1][:size].clip(min=-1)
    parents[roots] = roots
    return np.asarray(parents)


def reachable(graph: Any, sources: Flags) -> Flags:
    return search(graph, np.flatnonzero(sources)) >= 0


def accumulate(parents: Ints, steps: T, join: Callable[[T, T], T]) -> T:
    """Join the steps along each node's path from its root, by pointer doubling.

    The step of a root, and of a node that was not reached, must be the neutral element.
    """
    above = np.where(parents < 0, np.arange(len(parents)), parents)
    while not np.array_equal(above[above], above):
        steps = join(steps, steps[above])  # type: ignore[index]
        above = above[above]
    return steps


def path_from_root(parents: Ints, node: int) -> list[int]:
    path = [node]
    while parents[path[-1]] != path[-1]:
        path.append(int(parents[path[-1]]))
    return path[::-1]
