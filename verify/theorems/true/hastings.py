"""Hastings-Metropolis."""

import numpy as np

from chains import direct, independent, metropolis_hastings
from chains.algorithms.proposals import Proposal, read_proposal
from chains.numbers import scalars
from chains.numbers.vector import Vector
from chains.space import Space
from chains.weights import Target, read_law
from verify.analysis.spectral import spectral_gap
from verify.graph.classes import Structure
from verify.theorems.instances import FLAT, PROPOSAL, WEIGHTS, equal, holds, matrix, support_of
from verify.theorems.statement import Example, Result, statement


@statement(
    "Hastings-Metropolis is reversible",
    Example("Three states", {"target": WEIGHTS, "proposal": PROPOSAL}),
    Example("A one-way cycle", {"target": WEIGHTS, "proposal": matrix("0 1 0; 0 0 1; 1 0 0")}),
    formula=r"b(x) P(x,y) = \min\left(b(x)\,q(x,y),\; b(y)\,q(y,x)\right)",
)
def hastings_reversible(target: Target, proposal: Proposal) -> Result:
    """The kernel is reversible for b, whatever b's normaliser. It is irreducible on the support of b exactly when
    the two-way edges of the proposal connect that support.
    """
    chain = metropolis_hastings(target, proposal)
    q = read_proposal(Space(support_of(target)), proposal).matrix
    connected = len(Structure([q.select(np.asarray(q.reverse_positions >= 0))])) == 1
    values = {
        "Reversible": holds("detailed_balance", chain, target),
        "The same when normalised": equal(chain, metropolis_hastings(read_law(target, "target"), proposal)),
        "Two-way edges connect": connected,
        "Irreducible": holds("irreducible", chain, target),
    }
    return (
        [],
        values["Reversible"] and values["The same when normalised"] and values["Irreducible"] == connected,
        values,
    )


@statement(
    "The independence sampler",
    Example("A flat proposal", {"target": WEIGHTS, "proposal": FLAT}),
    Example("Proposing from the target", {"target": WEIGHTS, "proposal": WEIGHTS}),
    formula=r"\lambda_2 = 1 - \min_x \frac{q(x)}{\pi(x)}",
)
def independence_sampler(target: Target, proposal: Target) -> Result:
    """If every proposal comes from one distribution q, the second eigenvalue is 1 - min q/π (Liu). With q = π
    the steps are independent draws."""
    pi, q = read_law(support_of(target), "target"), read_law(proposal, "proposal")
    chain = metropolis_hastings(pi, independent(q))
    ratios = Vector.of(scalars.parse(q.get(x, 0)) for x in pi) / Vector.of(map(scalars.parse, pi.values()))
    gap, least = spectral_gap(chain), scalars.export(min(ratios.tolist())) if len(pi) > 1 else 1
    independent_draws = equal(chain, direct.independent_draws(pi))
    values = {"Second eigenvalue": 1 - gap, "1 - min q/π": 1 - least, "Independent draws": independent_draws}
    return [], equal(gap, least) and (independent_draws or not equal(pi, q)), values
