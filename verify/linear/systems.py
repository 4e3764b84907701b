"""(I - Q) x = b for a chain of any size: elimination, or SciPy's solvers with a proved bound on the error.

(I - Q)⁻¹ has no negative entry. So if (I - Q) t ≥ w, a residual of at most c·w leaves an error of at most c·t.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from chains.chain import Chain
from chains.errors import TooLargeError
from chains.numbers.grouping import Flags, Floats
from chains.numbers.vector import Vector
from chains.progress import track
from chains.sizes import current_limits
from verify import linear
from verify.graph import searches
from verify.graph.classes import structure_of
from verify.linear.operator import Operator
from verify.linear.precise import ACCURACY, EPSILON, evened

T = TypeVar("T")
Enough = Callable[[Floats, Floats], bool]  # of a solution, and a bound on its residual
_DIRECT_STATES, _THIN_BAND, _WIDE_DEGREE = 1500, 8, 12
_ROUNDS, _MOST_WORK, _MOST_ITERATIONS = 12, 2e10, 3000


class System:
    """I - Q for the states `inside`. Vectors have an entry for every state, which is 0 outside."""

    def __init__(self, operator: Operator, inside: Flags, reversible: bool) -> None:
        self.operator, self.inside = operator, inside
        logs = operator.logs if reversible else None
        self.roots = np.exp(logs / 2) if logs is not None and logs.min() > -600 else None
        self._pivots = np.where(inside, operator.leaving, 1)
        self._noise = 2 * EPSILON * len(operator.factors) ** 0.5

    def _apply(self, x: Floats, left: bool) -> Floats:
        return np.asarray((self._pivots * x - self.operator.moved(x, left)) * self.inside)

    @cached_property
    def _factors(self) -> Any:
        from scipy.sparse import linalg

        keep = sparse.diags_array(self.inside.astype(float))
        system = (sparse.diags_array(self._pivots) - keep @ self.operator.moves @ keep).tocsc()
        return linalg.splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def _attempts(self, side: Floats, left: bool, tolerance: float) -> Iterator[Floats]:
        from scipy.sparse import linalg

        operator, shape = self.operator, (len(side), len(side))
        if operator.is_narrow:
            try:
                yield self._factors.solve(side, "T" if left else "N")
            except RuntimeError:  # a pivot cancelled to 0
                return
        most = int(min(_MOST_WORK / operator.work, _MOST_ITERATIONS))
        if self.roots is not None and not left:
            # Scaled to a unit diagonal, which is Jacobi's preconditioner.
            scale = self.inside / np.sqrt(self._pivots)
            form = linalg.LinearOperator(
                shape, lambda y: y - scale * (operator.symmetric @ (scale * y)), dtype=float
            )
            side = side * self.roots * scale
            size = np.abs(side).max()
            found, status = linalg.cg(form, side / size, rtol=tolerance, maxiter=most)
            if status == 0:
                yield found * size * scale / self.roots
            return
        form = linalg.LinearOperator(shape, lambda y: self._apply(y / self._pivots, left), dtype=float)
        for method, iterations in (linalg.bicgstab, most // 6), (linalg.lgmres, most // 60):
            found, status = method(form, side, rtol=max(tolerance, 1e-8), maxiter=iterations + 1)
            if status == 0:
                yield found / self._pivots

    def refined(
        self, side: Floats, enough: Enough, left: bool = False, tolerance: float = 1e-10
    ) -> tuple[Floats, Floats]:
        """A solution and a bound on its residual. It is corrected until it is good enough, or only rounding is left."""
        x, residual, bound = np.zeros(len(side)), side, np.abs(side)
        with np.errstate(all="ignore"):
            for _ in track(range(_ROUNDS), "Iterating", _ROUNDS):
                if not (size := np.abs(residual).max()) > 0:
                    break
                if (step := next(self._attempts(residual / size, left, tolerance), None)) is None:
                    break
                x = x + size * step * self.inside
                residual = side - self._apply(x, left)
                noise = (
                    self._noise
                    * self.inside
                    * (self._pivots * np.abs(x) + self.operator.moved(np.abs(x), left))
                )
                bound = np.abs(residual) + noise
                if enough(x, bound) or (bound <= 4 * noise).all():
                    break
                residual = np.where(bound > 2 * noise, residual, 0)  # so that small entries get their turn
        return x, bound

    def above(self, side: Floats) -> Floats:
        """An upper bound on the solution, for a side that is positive inside."""
        t, residual = self.refined(side, lambda _, bound: bool((bound <= side / 2).all()), tolerance=1e-5)
        self.require((residual <= side / 2).all())
        return 2 * t

    def commute_bounds(self) -> Floats | None:
        """Rough upper bounds on the times to the one state left out, without solving, if the chain is reversible.

        The time there and back is the effective resistance, and any one path has at least as much.
        """
        if self.roots is None:
            return None
        moves = self.operator.moves
        parents = searches.search(moves, np.flatnonzero(~self.inside))
        states, resistances = np.flatnonzero(self.inside), np.zeros(len(parents))
        with np.errstate(all="ignore"):
            resistances[states] = 2 / (self.roots[states] ** 2 * moves[states, parents[states]])
            return searches.accumulate(parents, resistances, np.add)

    def positive(self, side: Floats) -> Floats:
        """The solution, which must be positive inside, with every entry to the relative accuracy."""

        def plainly(_: Floats, bound: Floats) -> bool:
            return bool((bound <= ACCURACY / 10 * side).all())

        x, residual = self.refined(side, plainly)
        if not (residual <= ACCURACY * side).all():
            self.require((x[self.inside] > 0).all())
            share = (residual[self.inside] / x[self.inside]).max()
            self.require((share * self.above(x) <= ACCURACY * x).all())
        return x

    def require(self, accurate: Any) -> None:
        from verify.linear.iterative import NotConvergedError

        if not accurate:
            raise NotConvergedError(
                f"iteration on {len(self.inside):,} states did not converge to a relative {ACCURACY:g}, as the chain "
                "is too slow or the values too far apart"
            )


def system_of(chain: Chain, operator: Operator, inside: Flags) -> System:
    return System(operator, inside, len(structure_of(chain)) == 1)


def by_best_method(operator: Operator, directly: Callable[[], T], iterating: Callable[[], T]) -> T:
    """Elimination never loses digits, so it goes first where it is quick, and last where it is not."""
    size, limit = operator.size, current_limits()["solve"]
    dense = not operator.is_sweep and 20 * operator.work > size**2
    if size <= min(limit, max(_DIRECT_STATES, dense * size)) or operator.band <= _THIN_BAND:
        return directly()
    try:
        return iterating()
    except TooLargeError as error:
        try:
            return directly()
        except TooLargeError as second:
            raise type(error)(f"{error}; and {second}") from None


def exactly_if_possible(chain: Chain, exactly: Callable[[], T], in_floats: Callable[[], T]) -> T:
    """Floats answer for an exact chain that is past the limit on solving."""
    if chain.kind == "float":
        return in_floats()
    if chain.kind == "symbolic" or len(chain) <= current_limits()["solve"]:
        return exactly()
    if sum(len(factor.columns) for factor in chain.factors) > _WIDE_DEGREE * len(chain):
        return in_floats()
    try:
        return exactly()
    except TooLargeError:
        return in_floats()


def solved(chain: Chain, where: Flags, side: Vector) -> Vector:
    """The x that equals side + P x on `where` and is 0 elsewhere, given that it is positive there."""
    inside = np.flatnonzero(where)
    if not len(inside):
        return Vector.full(len(chain), 0.0 if chain.kind == "float" else 0)

    def eliminated(each: Chain) -> Vector:
        return linear.solver(each.matrix, inside).right(side[inside]).scatter(inside, len(chain))

    def in_floats() -> Vector:
        operator = Operator(evened(chain).factors)
        return by_best_method(
            operator,
            lambda: eliminated(chain if chain.kind == "float" else chain.to_float()),
            lambda: Vector(system_of(chain, operator, where).positive(side.floats() * where)),
        )

    if side.is_float:
        return in_floats()
    return exactly_if_possible(chain, lambda: eliminated(chain), in_floats)
