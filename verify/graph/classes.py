"""Communicating classes and periods. They come from the graph alone: any nonzero entry is an edge."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from chains.chain import Chain
from chains.matrix import Matrix
from chains.numbers.grouping import Flags, Ints, offsets
from verify.graph import searches


class Structure:
    """The classes of the product of `factors`, numbered in the order of their first states.

    The product is never formed. The graph has a layer of nodes for each factor, and one step of
    the chain goes once round the layers.
    """

    def __init__(self, factors: Sequence[Matrix]) -> None:
        self.size, self._layers = factors[0].size, len(factors)
        self._factors = factors
        if len(factors) == 1 and factors[0].is_full:
            count, self._component = 1, np.zeros(self.size, dtype=np.int32)
        else:
            count, self._component = csgraph.connected_components(self._graph, connection="strong")
        self._component_count = count
        found, first = np.unique(self._component[: self.size], return_index=True)
        order = np.argsort(first)
        self._components, self.roots = found[order], first[order]
        numbering = np.empty(count, dtype=np.int32)
        numbering[self._components] = np.arange(len(found))
        self.labels: Ints = numbering[self._component[: self.size]]

    def __len__(self) -> int:
        return len(self.roots)

    @cached_property
    def _graph(self) -> Any:
        return layered(self._factors)

    @cached_property
    def _tails(self) -> Ints:
        return np.repeat(np.arange(self._graph.shape[0], dtype=np.int32), np.diff(self._graph.indptr))

    @cached_property
    def _inside(self) -> Flags:
        """Whether each edge stays in its component."""
        if self._component_count == 1:
            return np.ones(len(self._graph.indices), dtype=bool)
        return np.asarray(self._component[self._tails] == self._component[self._graph.indices])

    @cached_property
    def closed(self) -> Flags:
        closed = np.ones(self._component_count, dtype=bool)
        if self._component_count > 1:
            closed[self._component[self._tails[~self._inside]]] = False
        return np.asarray(closed[self._components])

    @cached_property
    def _depths(self) -> Ints:
        """Each node's distance from the root of its class, within the class."""
        edges = (self._tails[self._inside], self._graph.indices[self._inside])
        inner = sparse.csr_array((np.ones(len(edges[0])), edges), shape=self._graph.shape)
        parents = searches.search(inner, self.roots)
        steps = (parents >= 0) & (parents != np.arange(len(parents)))
        depths: Ints = searches.accumulate(parents, steps.astype(np.int64), np.add)
        return depths

    @cached_property
    def periods(self) -> Ints:
        """The period of each class, or 0 for a single state that cannot return."""
        looped = np.zeros(len(self), dtype=bool)
        if self._layers == 1:
            looped[self.labels[self._graph.diagonal() != 0]] = True
        if looped.all():
            return np.ones(len(self), dtype=np.int64)
        tails, heads = self._tails[self._inside], self._graph.indices[self._inside]
        slack = self._depths[tails] + 1 - self._depths[heads]
        periods = np.zeros(self._component_count, dtype=np.int64)
        np.gcd.at(periods, self._component[tails[slack != 0]], slack[slack != 0])
        return np.asarray(periods[self._components] // self._layers)

    @cached_property
    def _grouped(self) -> tuple[Ints, Ints]:
        return np.argsort(self.labels, kind="stable"), offsets(np.bincount(self.labels))

    def members(self, label: int) -> Ints:
        order, bounds = self._grouped
        return order[bounds[label] : bounds[label + 1]]

    def cyclic_classes(self, label: int) -> list[Ints]:
        """The class in the parts that the chain visits in rotation."""
        members, period = self.members(label), int(self.periods[label])
        if period <= 1:
            return [members]
        phases = self._depths[members] // self._layers % period
        return np.split(members[np.argsort(phases, kind="stable")], np.cumsum(np.bincount(phases))[:-1])

    def reachable(self, sources: Flags) -> Flags:
        """The states that can be reached from the sources in zero or more steps."""
        return sources if sources.all() else searches.reachable(self._graph, sources)[: self.size]

    def closed_from(self, sources: Flags) -> Ints:
        """The closed classes that can be reached from the sources."""
        return np.flatnonzero(self.closed & self.reachable(sources)[self.roots])


def structure_of(chain: Chain) -> Structure:
    """The chain's structure, found once. A chain's matrix never changes."""
    if "_structure" not in vars(chain):
        vars(chain)["_structure"] = Structure(chain.factors)
    found: Structure = vars(chain)["_structure"]
    return found


def layered(factors: Sequence[Matrix]) -> Any:
    """The graph of one step, with a layer for each factor. The states are its first nodes."""
    if len(factors) == 1:
        return factors[0].pattern()
    size, layers = factors[0].size, len(factors)
    columns = np.concatenate([f.columns + (k + 1) % layers * size for k, f in enumerate(factors)])
    bounds = offsets(np.concatenate([np.diff(f.bounds) for f in factors])).astype(np.int32)
    return sparse.csr_array((np.ones(len(columns)), columns, bounds), shape=(size * layers, size * layers))
