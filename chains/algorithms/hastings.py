"""Hastings-Metropolis: propose y from q(x,·), accept with min(1, b(y) q(y,x) / (b(x) q(x,y)))."""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any

from chains.algorithms.acceptance import (
    Rule,
    accept_or_stay,
    apply_rule,
    assumptions,
    hastings_ratios,
    metropolis,
)
from chains.algorithms.proposals import Proposal, as_function, read_proposal
from chains.chain import Chain
from chains.simulation import Discrete, Random, Step, log_weights, safe_exp
from chains.space import State
from chains.weights import Target, read_target


def metropolis_hastings(
    target: Target, proposal: Proposal, *, acceptance: Rule = metropolis, assume: Iterable[Any] = ()
) -> Chain:
    """The exact kernel of Hastings-Metropolis.

    A move to a state of weight zero, or outside the target, is rejected. From a state of weight
    zero, every move into the support is accepted. `assume` lists SymPy inequalities that settle
    a `min` of symbols.
    """
    b = read_target(target)
    proposer = read_proposal(b.space, proposal)
    q, possible = proposer.matrix, b.vector.nonzero()
    with assumptions(assume) as notes:
        ratios = hastings_ratios(b.vector, q).where(possible[q.rows], 1)
        alpha = apply_rule(acceptance, ratios)
    alpha = alpha.where(possible[q.rows], 1).where(possible[q.columns], 0)
    chain = proposer.derive(accept_or_stay(q, alpha))
    chain.notes += notes
    return chain


def metropolis_hastings_step(target: Target, proposal: Proposal, *, acceptance: Rule = metropolis) -> Step:
    """The algorithm itself, in floats, as `step(state, rng)`."""
    log_b = log_weights(target)
    row = as_function(proposal, "proposal")
    q = cache(lambda x: Discrete(row(x)))

    @cache
    def alpha(x: State, y: State) -> float:
        if y not in log_b:
            return 0.0
        if x not in log_b:
            return 1.0
        back = q(y).chance(x)
        ratio = safe_exp(log_b[y] - log_b[x] + math.log(back / q(x).chance(y))) if back else 0.0
        return float(acceptance(ratio))

    def step(x: State, rng: Random) -> State:
        y = q(x).draw(rng)
        return y if rng.random() < alpha(x, y) else x

    return step
