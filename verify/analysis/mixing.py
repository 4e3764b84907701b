"""Distance to stationarity, and the mixing time."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

from chains.chain import Chain, require_chain
from chains.errors import InputError, TooLargeError, UndecidedError, whole_number
from chains.matrix import renormalised
from chains.numbers import scalars
from chains.numbers.scalars import Number, Scalar
from chains.numbers.vector import Vector, objects
from chains.space import State
from chains.weights import Target, Weights, start_on
from verify.analysis import powers
from verify.checks.invariance import distance
from verify.laws import Laws

WORST: Any = type("Worst", (), {"__repr__": lambda _: "WORST"})()
_EPSILON = float(np.finfo(float).eps)


class NeverMixesError(InputError):
    """The chain is periodic or has several closed classes, so its law need not converge."""


def law_after(chain: Chain, start: State | Target, steps: int) -> dict[State, Number]:
    """The law of X_steps, from one state or from a law."""
    law = start_on(require_chain(chain).space, start)
    return Weights(chain.space, powers.advance(chain.matrix, law, whole_number(steps, "steps"))).to_dict()


def total_variation(chain: Chain, steps: int, start: State | Target = WORST) -> Number:
    """d(steps): the distance from the law of X_steps to the stationary law, from the worst start or a given one."""
    steps, laws = whole_number(steps, "steps"), Laws(chain)
    first = None if start is WORST else start_on(chain.space, start)
    return scalars.export(
        _distance(chain, first, laws.unique() if first is None else laws.long_run(first), steps)
    )


def _distance(chain: Chain, start: Vector | None, law: Vector, steps: int) -> Scalar:
    if start is not None:
        return distance(powers.advance(chain.matrix, start, steps), law)
    rows = powers.power(chain.matrix, steps)
    if law.is_float:
        return float(np.abs(rows - law.table).sum(axis=1).max() / 2)
    return max(distance(Vector.of(row), law) for row in rows)


def read_eps(eps: Number) -> Scalar:
    value = scalars.parse_at(eps, "eps")
    if not 0 < value < 1:
        raise InputError(f"eps must lie strictly between 0 and 1; got {scalars.show(value)}")
    return value


def mixing_time(chain: Chain, eps: Number = Fraction(1, 4), start: State | Target = WORST) -> int:
    """The least t with d(t) ≤ eps, found by squaring, so that 10^12 steps take about 80 products.

    For an exact chain the answer is certain: each comparison is made with error bounds, in floats
    and then in balls of growing precision, and a tie is settled in exact arithmetic.
    """
    laws, limit = Laws(chain), read_eps(eps)
    first = None if start is WORST else start_on(chain.space, start)
    closed = laws.closed if first is None else laws.structure.closed_from(first.nonzero())
    if len(closed) > 1 and first is None:
        raise NeverMixesError(f"the chain never mixes: it has {len(closed):,} closed classes")
    law = laws.unique() if first is None else laws.long_run(first)
    if (period := laws.structure.periods[closed].max()) > 1:
        if first is not None and distance(first, law) <= (
            float(limit) if law.is_float else scalars.as_written(limit)
        ):
            return 0
        raise NeverMixesError(f"the chain never mixes: it has period {period}. Its lazy version does")
    search = _Search(chain, first, law, limit)
    try:
        return search.in_floats()
    except _TooClose:
        pass
    for precision in (128 << k for k in range(11)):
        try:
            with ctx.workprec(precision):
                return search.in_balls()
        except _TooClose:
            continue
    raise UndecidedError(
        f"some d(t) is too close to eps = {scalars.show(limit)} to call; change eps slightly"
    )


class _TooClose(Exception):
    """This precision cannot tell d(t) from eps."""


class _Search:
    def __init__(self, chain: Chain, start: Vector | None, law: Vector, eps: Scalar) -> None:
        self.chain, self.start, self.law = chain, start, law
        self.eps = eps if law.is_float else scalars.as_written(eps)

    def _least(
        self, p: Any, rows: Any, times: Callable[[Any, Any], Any], mixed: Callable[[Any, int], bool]
    ) -> int:
        """d never rises, so square until mixed, then add the powers of two that leave it unmixed."""
        if mixed(rows, 0):
            return 0
        squares = [p]
        while not mixed(times(rows, squares[-1]), 1 << (len(squares) - 1)):
            squares.append(times(squares[-1], squares[-1]))
        steps = 0
        for bit in reversed(range(len(squares) - 1)):
            further = times(rows, squares[bit])
            if not mixed(further, steps + (1 << bit)):
                rows, steps = further, steps + (1 << bit)
        return steps + 1

    def in_floats(self) -> int:
        law, eps, size = self.law.floats(), float(self.eps), len(self.chain)
        if self.law.is_float and eps < 1e-12:
            raise InputError(f"eps: floats cannot resolve a distance of {eps:g}; give the chain exactly")

        def mixed(rows: Any, steps: int) -> bool:
            gap = float(np.abs(rows - law).sum(axis=1).max() / 2) - eps
            if self.law.is_float:
                if steps.bit_length() > 1100:
                    raise InputError("the mixing time is out of the range of floats; give the chain exactly")
                return gap <= 16 * _EPSILON
            return gap < 0 if abs(gap) > 4 * (steps + 1) * (size + 2) * _EPSILON else self._exactly(steps)

        rows = np.eye(size) if self.start is None else self.start.floats()[None]
        return self._least(self.chain.to_numpy(), rows, lambda a, b: renormalised(a @ b), mixed)

    def in_balls(self) -> int:
        def balls(values: Any) -> Any:
            return [arb(value) if isinstance(value, int) else scalars.enclosure(value) for value in values]

        size, law, (eps,) = len(self.chain), objects(balls(self.law.tolist())), balls([self.eps])

        def mixed(rows: Any, steps: int) -> bool:
            gaps = np.abs(objects(rows.entries()).reshape(-1, size) - law).sum(axis=1) / 2
            if any(gap > eps for gap in gaps):
                return False
            return all(gap < eps for gap in gaps) or self._exactly(steps)

        first = np.eye(size, dtype=int).tolist() if self.start is None else [self.start.tolist()]
        p, rows = (arb_mat(list(map(balls, m))) for m in (powers.to_array(self.chain.matrix), first))
        return self._least(p, rows, lambda a, b: a * b, mixed)

    def _exactly(self, steps: int) -> bool:
        try:
            if steps <= 4096:
                return bool(_distance(self.chain, self.start, self.law, steps) <= self.eps)
        except TooLargeError:
            pass
        raise _TooClose
