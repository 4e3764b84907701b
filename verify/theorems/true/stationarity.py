"""Stationary laws and reversibility."""

import itertools
import math

from chains import Chain
from chains.sizes import admit
from chains.weights import Target, read_law
from verify.analysis.mixing import law_after
from verify.analysis.passage import return_times
from verify.theorems.instances import DRIFT, FLAT, OZ, PROPOSAL, TWO_CLASSES, equal, holds, matrix, only_law
from verify.theorems.statement import Example, Result, statement


@statement(
    "One stationary law, and return times",
    Example("The Land of Oz", {"chain": OZ}),
    Example("Two closed classes", {"chain": TWO_CLASSES}, holds=False),
    hypotheses=["the chain is irreducible"],
    formula=r"\mathbb{E}_x[T_x^+] = \frac{1}{\pi(x)}",
)
def unique_law(chain: Chain) -> Result:
    """An irreducible chain has exactly one stationary law, and the mean time to return to x is 1/π(x)."""
    law, times = only_law(chain), return_times(chain)
    agree = law is not None and all(law[x] != 0 and equal(times[x], 1 / law[x]) for x in law)
    return [holds("irreducible", chain)], agree, {"π": law or "not unique", "Return times": times}


@statement(
    "Detailed balance implies invariance",
    Example("The Land of Oz", {"chain": OZ, "target": {"rain": 2, "nice": 1, "snow": 2}}),
    Example("Unequal flows", {"chain": PROPOSAL, "target": FLAT}, holds=False),
    hypotheses=["the chain is in detailed balance with the target"],
    formula=r"\pi(x) P(x,y) = \pi(y) P(y,x) \;\Rightarrow\; \pi P = \pi",
)
def balance_gives_invariance(chain: Chain, target: Target) -> Result:
    """If every flow equals its reverse, no state gains or loses mass."""
    after = law_after(chain, target, 1)
    return [holds("detailed_balance", chain, target)], equal(after, read_law(target, "target")), {"πP": after}


@statement(
    "Kolmogorov's criterion",
    Example("A reversible chain", {"chain": OZ}),
    Example("A drift round a triangle, which keeps the flat law without detailed balance", {"chain": DRIFT}),
    Example("A transient cycle", {"chain": matrix("0 1 0 0; 0 0 1 0; 1/2 0 0 1/2; 0 0 0 1")}, holds=False),
    hypotheses=["the chain is irreducible"],
    formula=r"P(x_1,x_2) P(x_2,x_3) \cdots P(x_k,x_1) = P(x_1,x_k) \cdots P(x_3,x_2) P(x_2,x_1)",
)
def kolmogorov(chain: Chain) -> Result:
    """A chain is reversible exactly when every cycle is as likely as its reverse. So invariance does not
    imply detailed balance."""
    admit(math.factorial(min(len(chain), 100)), "states", "the list of all cycles")
    rows = chain.to_rows()

    def chance(cycle: tuple[object, ...]) -> object:
        return math.prod(rows[x].get(y, 0) for x, y in itertools.pairwise((*cycle, cycle[0])))

    cycles = (c for k in range(3, len(chain) + 1) for c in itertools.permutations(chain.states, k))
    balanced, law = all(equal(chance(c), chance(c[::-1])) for c in cycles), only_law(chain)
    reversible = holds("detailed_balance", chain, law)
    return (
        [holds("irreducible", chain)],
        balanced == reversible,
        {"Cycles balance": balanced, "Reversible": reversible},
    )
