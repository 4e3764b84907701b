"""Carrying a law, in floats, through kernels that change at every step."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from chains.errors import InputError
from chains.matrix import Matrix, renormalised
from chains.numbers.grouping import Flags, Floats
from chains.numbers.vector import Vector
from chains.progress import track
from chains.sizes import admit

# From the schedule's values at some steps, to each proposed move's chance of acceptance at each.
Acceptance = Callable[[Floats], Floats]
_DENSE_STATES = 12
_BATCH_ENTRIES = 1 << 19


def propagate(
    q: Matrix,
    acceptance: Acceptance,
    schedule: Callable[[int], Any],
    changes: Sequence[int] | None,
    best: Flags,
    start: Vector,
    wanted: Sequence[int],
) -> Iterator[tuple[Vector, float]]:
    """At each wanted step: the law, and the chance of having visited `best`.

    `changes` lists the steps after which the schedule changes, if it is constant between them.
    """
    walk = _Walk(q, best, start.floats())
    stops = sorted({0, *wanted, *(n for n in changes or () if wanted and n < wanted[-1])})
    batch = max(1, _BATCH_ENTRIES // max(len(q.columns), min(q.size, _DENSE_STATES) ** 2))
    if 0 in wanted:
        yield walk.result()
    for done, stop in itertools.pairwise(stops):
        if changes is not None and (stop - done) * 5000 > q.size**3:
            walk.hold(acceptance(np.array([float(schedule(stop))])), stop - done)
        else:
            for first in track(range(done + 1, stop + 1, batch), "Cooling"):
                values = np.fromiter(map(schedule, range(first, min(first + batch, stop + 1))), float)
                for k in np.flatnonzero(~np.isfinite(values))[:1]:
                    raise InputError(f"schedule: step {first + k} has the value {values[k]}")
                walk.advance(acceptance(values))
        if stop in wanted:
            yield walk.result()


class _Walk:
    """Two laws: of the chain, and of its copy that stops on the best states."""

    def __init__(self, q: Matrix, best: Flags, start: Floats) -> None:
        self.q, self.best, self.laws = q, best, np.stack([start, start])
        self.offered = (
            q.values.floats() * np.stack([np.ones(len(q.rows)), ~best[q.rows]]) * (q.rows != q.columns)
        )

    def _matrices(self, alpha: Floats) -> Floats:
        size, q = self.q.size, self.q
        admit(2 * size**2, "transitions", "the dense matrix")
        matrices = np.zeros((len(alpha), 2, size, size))
        matrices[:, :, q.rows, q.columns] = alpha[:, None] * self.offered
        matrices[:, :, range(size), range(size)] = (1 - matrices.sum(axis=-1)).clip(min=0)
        return matrices

    def _apply(self, matrix: Floats) -> None:
        self.laws = renormalised((self.laws[:, None] @ matrix)[:, 0])

    def hold(self, alpha: Floats, steps: int) -> None:
        square = self._matrices(alpha)[0]
        for bit in range(steps.bit_length()):
            if steps >> bit & 1:
                self._apply(square)
            square = renormalised(square @ square)

    def advance(self, alpha: Floats) -> None:
        q = self.q
        if q.size <= _DENSE_STATES:  # multiply neighbours in pairs, so that NumPy does the looping
            matrices = self._matrices(alpha)
            while len(matrices) > 1:
                even = len(matrices) // 2 * 2
                matrices = np.concatenate([matrices[:even:2] @ matrices[1:even:2], matrices[even:]])
            self._apply(matrices[0])
            return
        for chances in alpha:
            for law, flows in zip(self.laws, self.laws[:, q.rows] * self.offered * chances, strict=True):
                law += np.bincount(q.columns, flows, q.size) - np.bincount(q.rows, flows, q.size)

    def result(self) -> tuple[Vector, float]:
        return Vector(self.laws[0].clip(min=0)), float(self.laws[1][self.best].sum())
