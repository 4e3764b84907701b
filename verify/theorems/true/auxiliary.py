"""The slice sampler and importance resampling."""

import math
from collections.abc import Mapping, Sequence

from chains import importance_resampling, slice_sampler
from chains.numbers import scalars
from chains.weights import Target, read_law
from verify.theorems.instances import WEIGHTS, at_most, holds, support_of
from verify.theorems.statement import Example, Result, statement


@statement(
    "The slice sampler is reversible",
    Example("Two factors", {"factors": [WEIGHTS, {0: 5, 1: 1, 2: 2}]}),
    formula=r"f(x) = \prod_k p_k(x)",
)
def slice_reversible(factors: Target | Sequence[Target]) -> Result:
    """With its levels integrated out, the slice sampler is reversible for the product of the factors."""
    factors = [factors] if isinstance(factors, Mapping) else factors
    chain = slice_sampler(factors)
    f = {x: math.prod(scalars.read(p[x], "factors") for p in factors) for x in chain.states}
    return [], holds("detailed_balance", chain, f), {"f": f}


@statement(
    "Importance resampling converges",
    Example("Two states", {"target": {0: 1, 1: 3}, "limit": {0: 1, 1: 1}}),
    Example("A state that is never drawn", {"target": {0: 1, 1: 3}, "limit": {0: 1, 1: 0}}, holds=False),
    hypotheses=["g is positive wherever f is"],
    formula=r"\Pr(Y_m = y) \ge f(y) \, \frac{m}{m - 1 + f(y)/g(y)}",
)
def resampling_converges(target: Target, limit: Target) -> Result:
    """The distribution of the pick from m independent draws of g tends to f. The check tests a lower bound that
    follows from Jensen's inequality and tends to f."""
    f, g = read_law(support_of(target), "target"), read_law(limit, "limit")
    laws = {m: importance_resampling(f, g, m).law for m in (1, 2, 4, 8)}
    bounded = all(
        law[y] > 0 and at_most(f[y] * m / (m - 1 + f[y] / g[y]), law[y]) for m, law in laws.items() for y in f
    )
    distances = {m: sum(abs(p - f.get(y, 0)) for y, p in law.items()) / 2 for m, law in laws.items()}
    return [all(g.get(y) for y in f)], bounded, {"Distance to f, by m": distances}
