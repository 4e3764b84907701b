"""Exact solving: remove states one by one while that stays sparse, and leave the rest to FLINT."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

from flint import fmpq_mat

from chains.errors import TooLargeError
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.exponential import Exponential
from chains.numbers.scalars import ZERO, Scalar
from chains.numbers.vector import Vector
from chains.progress import track
from chains.sizes import admit, current_limits

# Removing a state costs (edges in) × (edges out) products. Past this, FLINT's dense solver is faster.
_SPARSE_COST = 6
_FLOAT_HINT = "; or solve in floats, with chain.to_float() or --float"


@dataclass(frozen=True)
class Removal:
    state: int
    onward: dict[int, Scalar]  # where the chain goes when it leaves the state
    inward: dict[int, Scalar]  # the chance of moving to the state
    pivot: Scalar  # the chance of leaving it


class Reduction:
    """State reduction over any field: the chain watched only on the states that remain."""

    def __init__(self, moves: Matrix, values: list[Scalar], leak: list[Scalar]) -> None:
        self.rows: dict[int, dict[int, Scalar]] = {x: {} for x in range(moves.size)}
        self.sources: dict[int, set[int]] = {x: set() for x in range(moves.size)}
        for x, y, p in zip(moves.rows.tolist(), moves.columns.tolist(), values, strict=True):
            self.rows[x][y] = p
            self.sources[y].add(x)
        self.leak = leak
        self.removals: list[Removal] = []

    def cost(self, state: int) -> int:
        return len(self.rows[state]) * len(self.sources[state])

    def run(self, most_cost: float, size_of: Callable[[Scalar], int]) -> None:
        """Remove the cheapest state until none costs at most `most_cost`."""
        queue = [(self.cost(x), x) for x in self.rows]
        heapq.heapify(queue)
        # The limit on dense unknowns also scales the work allowed here.
        budget = current_limits()["solve"] ** 2
        for _ in track(range(len(queue)), "Eliminating states", len(queue)):
            cost, state = heapq.heappop(queue)
            while state not in self.rows or cost != self.cost(state):
                cost, state = heapq.heappop(queue)
            if cost > most_cost:
                return
            budget -= sum(map(size_of, self.rows[state].values())) * sum(
                size_of(self.rows[x][state]) for x in self.sources[state]
            )
            if budget < 0:
                raise TooLargeError(
                    f"solving for {len(self.leak):,} unknowns exactly would take very long. "
                    f"Raise the limit with chains.limits(solve=...) or --max-solve{_FLOAT_HINT}"
                )
            removal = self._remove(state)
            for x in removal.onward.keys() | removal.inward.keys():
                heapq.heappush(queue, (self.cost(x), x))

    def _remove(self, state: int) -> Removal:
        row = self.rows.pop(state)
        pivot = sum(row.values(), self.leak[state])
        onward = {y: p / pivot for y, p in row.items()}
        inward = {x: self.rows[x].pop(state) for x in sorted(self.sources.pop(state))}
        leaving = self.leak[state] / pivot
        for y in onward:
            self.sources[y].remove(state)
            self.sources[y].update(x for x in inward if x != y)
        for x, p in inward.items():
            row = self.rows[x]
            self.leak[x] += p * leaving
            for y, q in onward.items():
                if y != x:
                    row[y] = row[y] + p * q if y in row else p * q
        self.removals.append(Removal(state, onward, inward, pivot))
        return self.removals[-1]

    def right(self, column: list[Scalar]) -> list[Scalar]:
        for step in self.removals:
            column[step.state] /= step.pivot
            for x, p in step.inward.items():
                column[x] += p * column[step.state]
        self._solve_rest(column, transpose=False)
        for step in reversed(self.removals):
            column[step.state] += sum(p * column[y] for y, p in step.onward.items())
        return column

    def left(self, row: list[Scalar]) -> list[Scalar]:
        for step in self.removals:
            for y, p in step.onward.items():
                row[y] += row[step.state] * p
        self._solve_rest(row, transpose=True)
        for step in reversed(self.removals):
            row[step.state] = sum((row[x] * p for x, p in step.inward.items()), row[step.state]) / step.pivot
        return row

    def _solve_rest(self, side: list[Scalar], transpose: bool) -> None:
        rest = {x: k for k, x in enumerate(self.rows)}
        if not rest:
            return
        system = fmpq_mat(len(rest), len(rest))
        for x, row in self.rows.items():
            system[rest[x], rest[x]] = sum(row.values(), self.leak[x])
            for y, p in row.items():
                system[(rest[y], rest[x]) if transpose else (rest[x], rest[y])] = -p
        known = [side[x] for x in rest]
        if all(type(value) is type(ZERO) for value in known):
            solution = system.solve(fmpq_mat(len(rest), 1, known)).entries()
        else:
            inverse = system.inv().tolist()
            solution = [sum(a * b for a, b in zip(line, known, strict=True)) for line in inverse]
        for x, value in zip(rest, solution, strict=True):
            side[x] = value


def _size(value: Scalar) -> int:
    """Roughly the square root of the cost of a product with this number."""
    if isinstance(value, Exponential):
        return 4 + value.size // 2
    return 20 + 2 * int(value.expression.count_ops()) if scalars.is_symbolic(value) else 1


class ExactSolver:
    def __init__(self, moves: Matrix, leak: Vector) -> None:
        self._reduction = Reduction(moves, moves.values.tolist(), leak.tolist())
        rational = moves.values.kind == leak.kind == "rational"
        self._reduction.run(_SPARSE_COST if rational else float("inf"), _size)
        try:
            admit(len(self._reduction.rows), "solve", "the exact linear system")
        except TooLargeError as error:
            hours = 1.25 * (len(self._reduction.rows) / 1000) ** 3 / 3600
            duration = f" It could take {hours:,.0f} hours." if hours >= 2 else ""
            raise TooLargeError(f"{error}{_FLOAT_HINT}.{duration}") from None

    def right(self, column: Vector) -> Vector:
        return Vector.of(self._reduction.right(column.tolist()))

    def left(self, row: Vector) -> Vector:
        return Vector.of(self._reduction.left(row.tolist()))
