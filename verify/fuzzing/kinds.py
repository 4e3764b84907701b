"""The kinds of proposal, by definition."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from chains.chain import Chain
from chains.space import State
from verify.graph.classes import Structure, structure_of

Rows: TypeAlias = dict[State, dict[State, Fraction]]


class Kind(NamedTuple):
    least_states: int
    includes: Callable[[Rows], bool]


def _symmetric(q: Rows) -> bool:
    return all(q[y].get(x) == p for x in q for y, p in q[x].items())


def _two_way(q: Rows) -> bool:
    return all(x in q[y] for x in q for y in q[x])


def _structure(q: Rows) -> Structure:
    return structure_of(Chain.from_rows(q))


KINDS = {
    "any": Kind(1, lambda _: True),
    "symmetric": Kind(1, _symmetric),
    "asymmetric": Kind(2, lambda q: not _symmetric(q)),
    "sparse": Kind(2, lambda q: all(len(row) <= len(q) // 2 for row in q.values())),
    "two_way": Kind(1, _two_way),
    "one_way": Kind(2, lambda q: not _two_way(q)),
    "periodic": Kind(2, lambda q: len(s := _structure(q)) == 1 and s.periods[0] > 1),
    "reducible": Kind(2, lambda q: len(_structure(q)) > 1),
}
