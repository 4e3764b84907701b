"""For each algorithm: the inputs to try, at random or all of them, and what a correct kernel does on each."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from chains import Chain, annealing, boltzmann, gibbs, metropolis_hastings
from chains.space import State
from chains.weights import Target
from verify.fuzzing.kinds import KINDS

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

# The arguments of `build`, by name.
Problem: TypeAlias = dict[str, Any]
# The number of values of each coordinate. Plain states have one coordinate.
Shape: TypeAlias = tuple[int, ...]
_WEIGHT_UNITS = (1, 1, 1, 1.0, Fraction(1, 7), Fraction(1, 10**12), 0.1, 1e-10, 1e-30)
_ENERGY_UNITS = (1, 1, 0.5, 0.3, 0.01, 1e-6)


@dataclass(frozen=True)
class Scope:
    """How wide the search is."""

    max_states: int
    max_weight: int
    denominator: int
    zeros: bool
    proposals: str
    shapes: Sequence[Shape] | None
    whole: bool = False  # whether weights and energies are whole numbers only


class Family(Protocol):
    target_source: str  # the target, as Python in terms of the arguments

    def shapes(self, scope: Scope) -> list[Shape]:
        """The sizes to try, smallest first."""

    def strategy(self, shape: Shape, scope: Scope) -> SearchStrategy[Problem]: ...

    def everything(self, shape: Shape, scope: Scope) -> Iterator[Problem]: ...

    def count(self, shape: Shape, scope: Scope) -> int:
        """An upper bound on the length of `everything`."""

    def describe(self, scope: Scope) -> str:
        """What `everything` covers."""

    def correct(self, problem: Problem) -> tuple[Target, Chain]:
        """The target, and the kernel of the textbook algorithm."""


def _all_targets(states: Sequence[State], scope: Scope) -> Iterator[dict[State, int]]:
    for weights in itertools.product(range(not scope.zeros, scope.max_weight + 1), repeat=len(states)):
        if any(weights):
            yield dict(zip(states, weights, strict=True))


def _in_any_units(
    targets: SearchStrategy[dict[State, int]], scope: Scope
) -> SearchStrategy[dict[State, Any]]:
    """A right sampler does not depend on the scale of its weights, or on their type. They shrink to whole numbers."""
    from hypothesis import strategies as st

    units = st.sampled_from((1,) if scope.whole else _WEIGHT_UNITS)
    return st.builds(lambda target, unit: {x: weight * unit for x, weight in target.items()}, targets, units)


def _weights_text(scope: Scope) -> str:
    return f"weights {int(not scope.zeros)}..{scope.max_weight}"


class Hastings:
    target_source = "target"

    def shapes(self, scope: Scope) -> list[Shape]:
        return [(n,) for n in range(KINDS[scope.proposals].least_states, scope.max_states + 1)]

    def strategy(self, shape: Shape, scope: Scope) -> SearchStrategy[Problem]:
        from hypothesis import strategies as st

        from verify import strategies

        target = _in_any_units(
            strategies.targets(shape[0], max_ratio=scope.max_weight, zeros=scope.zeros), scope
        )
        proposal = strategies.proposals(shape[0], kind=scope.proposals)
        return st.builds(dict, target=target, proposal=proposal)

    def _rows(self, size: int, scope: Scope) -> list[tuple[tuple[int, Fraction], ...]]:
        """Every row whose entries have a common denominator within the scope."""
        return list(
            dict.fromkeys(
                tuple((y, Fraction(picks.count(y), parts)) for y in dict.fromkeys(picks))
                for parts in range(1, scope.denominator + 1)
                for picks in itertools.combinations_with_replacement(range(size), parts)
            )
        )

    def everything(self, shape: Shape, scope: Scope) -> Iterator[Problem]:
        for rows in itertools.product(self._rows(shape[0], scope), repeat=shape[0]):
            proposal = dict(enumerate(map(dict, rows)))
            if KINDS[scope.proposals].includes(proposal):
                yield from ({"target": b, "proposal": proposal} for b in _all_targets(range(shape[0]), scope))

    def count(self, shape: Shape, scope: Scope) -> int:
        rows = math.comb(shape[0] + scope.denominator, shape[0]) - 1
        return int((rows * (scope.max_weight + scope.zeros)) ** shape[0])

    def describe(self, scope: Scope) -> str:
        kind = "" if scope.proposals == "any" else f"{scope.proposals} "
        return f"{_weights_text(scope)} and {kind}proposal rows with a denominator up to {scope.denominator}"

    def correct(self, problem: Problem) -> tuple[Target, Chain]:
        return problem["target"], metropolis_hastings(**problem)


class Gibbs:
    target_source = "target"

    def shapes(self, scope: Scope) -> list[Shape]:
        usual = [(2, 2), (2, 3), (3, 2), (2, 2, 2), (3, 3), (2, 3, 2), (4, 4), (2, 2, 2, 2), (3, 3, 3)]
        return sorted(scope.shapes or [s for s in usual if math.prod(s) <= scope.max_states], key=math.prod)

    def strategy(self, shape: Shape, scope: Scope) -> SearchStrategy[Problem]:
        from verify import strategies

        targets = strategies.product_targets(shape, positive=not scope.zeros, max_ratio=scope.max_weight)
        return _in_any_units(targets, scope).map(lambda target: {"target": target})

    def everything(self, shape: Shape, scope: Scope) -> Iterator[Problem]:
        return ({"target": b} for b in _all_targets(list(itertools.product(*map(range, shape))), scope))

    def count(self, shape: Shape, scope: Scope) -> int:
        return int((scope.max_weight + scope.zeros) ** math.prod(shape))

    def describe(self, scope: Scope) -> str:
        return f"{_weights_text(scope)} on the shapes {', '.join(map(str, self.shapes(scope)))}"

    def correct(self, problem: Problem) -> tuple[Target, Chain]:
        return problem["target"], gibbs(**problem)


class Annealing:
    target_source = "boltzmann(values, lam)"
    # Floats, which `math` and NumPy both take, and short ones, which are exact.
    _RATES = (1.0, 2.0, 0.5, 0.0, 1.5, 0.25)

    def shapes(self, scope: Scope) -> list[Shape]:
        return [(n,) for n in range(2, scope.max_states + 1)]

    def strategy(self, shape: Shape, scope: Scope) -> SearchStrategy[Problem]:
        from hypothesis import strategies as st

        from verify import strategies

        span = max(1, int(math.log(scope.max_weight) / max(self._RATES)))
        return st.builds(
            lambda landscape, lam, unit: {
                "values": {x: value * unit for x, value in landscape[0].items()},
                "neighbours": landscape[1],
                "lam": lam,
            },
            strategies.landscapes(shape[0], max_value=span, connected=False),
            st.sampled_from(self._RATES),
            st.sampled_from((1,) if scope.whole else _ENERGY_UNITS),
        )

    def everything(self, shape: Shape, scope: Scope) -> Iterator[Problem]:
        states = range(shape[0])
        pairs = list(itertools.combinations(states, 2))
        for present in itertools.product((0, 1), repeat=len(pairs)):
            edges = set(itertools.compress(pairs, present))
            graph = {x: [y for y in states if (min(x, y), max(x, y)) in edges] for x in states}
            if all(graph.values()):
                for values, lam in itertools.product(_all_targets(states, scope), self._RATES[:3]):
                    yield {"values": values, "neighbours": graph, "lam": lam}

    def count(self, shape: Shape, scope: Scope) -> int:
        return int(3 * 2 ** math.comb(shape[0], 2) * (scope.max_weight + scope.zeros) ** shape[0])

    def describe(self, scope: Scope) -> str:
        values = _weights_text(scope).replace("weights", "values")
        return f"{values}, λ = 1/2, 1 or 2, and any graph without isolated states"

    def correct(self, problem: Problem) -> tuple[Target, Chain]:
        return boltzmann(problem["values"], problem["lam"]), annealing(**problem)


FAMILIES: dict[str, Family] = {"hastings": Hastings(), "gibbs": Gibbs(), "annealing": Annealing()}
