"""Shortcuts that give the wrong distribution or the wrong figure."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

from chains import models
from chains.errors import whole_number
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.space import State
from chains.weights import read_law
from verify.theorems.instances import equal
from verify.theorems.statement import Example, Result, statement


@statement(
    "Set one trial aside for each outcome",
    Example("Four fair trials", {"trials": 4, "chances": [1, 1]}, holds=False),
    truth="That gives another distribution. Sample the conditional one, by redrawing pairs of counts.",
)
def trials_set_aside(trials: int, chances: Sequence[Number]) -> Result:
    """To draw multinomial counts given that every outcome occurs, give each outcome one trial and draw the rest."""
    true = read_law(models.multinomial(trials, chances), "law")
    rest = models.multinomial(trials - len(chances), chances, least=0)
    shortcut = {tuple(count + 1 for count in x): p for x, p in rest.items()}
    return [], equal(true, shortcut), {"Conditional law": true, "Shortcut": shortcut}


@statement(
    "Reliability from a random spanning tree",
    Example("A triangle", {"links": [(0, 1), (1, 2), (2, 0)], "up": "1/2"}, holds=False),
    truth="The network works if any tree is up, which is likelier than that one given tree is.",
)
def tree_reliability(links: Iterable[tuple[State, State]], up: Number) -> Result:
    """A network's reliability is the probability that a uniform spanning tree has all its links up."""
    network, p = models.Network(links), scalars.read_chance(up, "up")
    trees = network.spanning_trees()
    by_tree = sum(p ** sum(tree) for tree in trees) / max(len(trees), 1)
    reliability = network.reliability(p)
    return [], equal(reliability, by_tree), {"Reliability": reliability, "By a random tree": by_tree}


@statement(
    "Accept-reject for a knapsack succeeds with 0.83^m",
    Example("100 items", {"items": 100}, holds=False),
    truth="The rate is 2^(H(1/3) - 1) = 0.945 for each item, where H is the binary entropy.",
)
def knapsack_rate(items: int) -> Result:
    """With m unit weights and capacity m/3, a uniform packing fits with probability about 0.83^m: within a
    factor m."""
    m = whole_number(items, "items", 1)
    chance = Fraction(models.Knapsack([1] * m, [1] * m, Fraction(m, 3)).count(), 2**m)
    log_chance = scalars.log(scalars.parse(chance))
    values = {"Chance": float(chance), "0.83^m": 0.83**m, "Rate for each item": math.exp(log_chance / m)}
    return [], abs(log_chance - m * math.log(0.83)) <= math.log(m), values
