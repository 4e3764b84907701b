"""From the graph of a step to its rows and its chain."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from chains.errors import brief
from chains.matrix import Matrix
from chains.numbers.scalars import SMALLEST_FLOAT, export
from chains.numbers.vector import Vector
from chains.space import Space, State
from chains.tracing.choosing.absorbing import Row, rows_of
from chains.tracing.choosing.dice import Dice, Tape
from chains.tracing.choosing.graph import OPEN, Graph, Path
from chains.tracing.choosing.lazy_dice import SLIVER
from chains.tracing.choosing.precision import SINGLE
from chains.tracing.domain import Domain
from chains.tracing.errors import EndlessError, StepError
from chains.tracing.traced import TracedChain, describe, draws_text


def fault(state: State, what: str, path: Path, **known: Any) -> StepError:
    draws = describe(path, any(fork.question.errors for fork, _ in path))
    message = f"from {brief(state)}, the step {what}" + f", after these draws:\n{draws_text(draws)}" * bool(
        draws
    )
    error = StepError(message, {"state": state, **known, "draws": draws})
    error.chance = math.prod(float(draw["chance"]) for draw in draws)
    return error


def left_the_states(graph: Graph, state: State, outcome: State) -> StepError:
    what = f"returned {brief(outcome)}, which is outside the declared states"
    return fault(state, what, graph.likeliest(state, outcome) or [], outside=outcome)


@dataclass
class Findings:
    """A graph, and what was noticed while it was explored."""

    graph: Graph
    states: list[State]
    paths: int
    remarks: dict[str, None]
    single: bool
    floats: bool
    probed: bool = False
    audited: int = 0  # if probed: the random tapes that every row has passed
    strict: bool = True  # whether paths were merged, if at all, with nothing left out of their keys
    histories: Mapping[State, Sequence[Tape]] = field(
        default_factory=dict
    )  # if a run was replayed for each row

    @staticmethod
    def of(graph: Graph, dice: Dice, domain: Domain, paths: int, slivers: bool = False) -> Findings:
        remarks = dict(dice.remarks)
        if slivers:
            remarks[f"Float thresholds within {SLIVER:g} of each other, or of 1, were taken as equal."] = None
        return Findings(graph, domain.states, paths, remarks, dice.single, dice.floats, not dice.lazy)

    def absorb(self, other: Findings) -> None:
        self.graph.absorb(other.graph)
        self.states, self.paths = self.states + other.states, self.paths + other.paths
        self.remarks |= other.remarks
        self.single, self.floats = self.single or other.single, self.floats or other.floats

    @cached_property
    def exact(self) -> bool:
        return not self.probed and not any(q.errors for q in {fork.question for fork in self.graph.forks})

    @cached_property
    def _rows(self) -> dict[int, Row]:
        return rows_of(self.graph, self.exact)

    def row(self, state: State) -> dict[State, complex]:
        """The explored part of a row in floats, each with its rounding error as its imaginary part."""
        row = self._rows[self.graph.roots[state]]
        return {
            self.graph.outcome(lead): complex(float(p) if self.exact else p)
            for lead, p in row.items()
            if lead != OPEN
        }

    def unexplored(self, state: State) -> float:
        chance = self._rows[self.graph.roots[state]].get(OPEN)
        return 0.0 if chance is None else max(float(chance if self.exact else chance.real), SMALLEST_FLOAT)

    def chain(self, space: Space, tolerance: float) -> TracedChain:
        """A move to a state outside the space stays put."""
        graph, rows = self.graph, [self._rows[self.graph.roots[state]] for state in space]
        for state, row in zip(space, rows, strict=True):
            if not row.keys() - {OPEN}:
                raise EndlessError(
                    f"from {brief(state)}, no path through the step ended; does it loop forever?"
                )
        unexplored = max(map(self.unexplored, space))
        tails = np.repeat(np.arange(len(space)), list(map(len, rows)))
        leads = np.fromiter((lead for row in rows for lead in row), int, len(tails))
        chances = [p for row in rows for p in row.values()]
        heads = np.concatenate(([0, -2, 0, 0], space.find_all(graph.outcomes)))[-leads]
        explored, leaving, rounding = heads != -2, heads == -1, 0.0
        heads = np.where(heads < 0, tails, heads)
        if self.exact and not unexplored:
            values = Vector.of(chances)
        else:
            both = np.array([float(p) for p in chances] if self.exact else chances, complex) * explored
            tiny = explored & (both.real < SMALLEST_FLOAT)
            unexplored += len(space) * SMALLEST_FLOAT * bool(tiny.any())
            moves = (heads != tails) & ~tiny
            rounding = float((both.imag[moves] / both.real[moves]).max(initial=0))
            floats = np.where(tiny, 0, both.real)
            if self.single and not self.exact:
                # An energy of a few units has an absolute error, which exp makes a relative one.
                rounding = max(rounding, SINGLE * (8 - 2 * float(np.log(floats[moves].min(initial=1)))))
            values = Vector(floats / np.bincount(tails, floats)[tails] if unexplored else floats)
        notes = list(self.remarks)
        if unexplored:
            notes.append(
                f"Up to {unexplored:.2g} of each row is unexplored (a loop that never repeats itself, or max_paths). "
                "Rows are conditional on the explored paths."
            )
        matrix = Matrix.from_entries(len(space), tails, heads, values)
        chain = TracedChain(
            space, matrix, notes=notes, tolerance=tolerance, unexplored=unexplored, rounding=rounding
        )
        lost = values[leaving].sums_by(tails[leaving], len(space)) if leaving.any() else None
        chain.leaving = (
            {}
            if lost is None
            else {space[k]: export(lost.item(k)) for k in np.unique(tails[leaving]).tolist()}
        )
        chain.paths, chain.graph, chain.floats, chain.single = self.paths, graph, self.floats, self.single
        return chain
