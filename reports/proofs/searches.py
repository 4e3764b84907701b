"""Proofs about cooling and about noisy optimisation."""

import math
from typing import Any

import chains
import verify
from reports.proofs.proof import Identity, proof, tex
from verify.theorems.true.noisy import most_visited_optimum as most_visited


@proof(
    r"To leave a trap of depth $d$, the search must first descend by $d$. Paths can be walked both ways [1], so it "
    r"spends a share of about $e^{-\lambda d}$ of its time at the rim. That is about its chance of escape in one step.",
    r"With $\lambda_n = C \log(1+n)$ this chance is about $(1+n)^{-Cd}$. If $C d^* > 1$, these have a finite sum for "
    r"the deepest trap, and with positive probability the search never leaves it.",
    r"If $C d^* \le 1$ [2], the sum is infinite for every trap, and each is left sooner or later. The hard part, which "
    r"we leave out, is to make these estimates hold while $\lambda$ changes, and to show that the search comes back "
    r"to the traps ever more rarely. See Hajek, Cooling schedules for optimal annealing (1988). Below, $T_\lambda$ is "
    r"the mean time from the trap to the maximum.",
    sketch=True,
)
def hajek(values: Any, neighbours: Any, c: Any) -> Identity:
    slow, slower = (
        float(verify.hitting_times(chains.annealing(values, neighbours, lam), 2)[0]) for lam in (20, 21)
    )
    return Identity(
        (r"\log(T_{21} / T_{20})", round(math.log(slower / slow), 6)),
        "=",
        ("d^*", verify.hajek_depth(values, neighbours)),
    )


@proof(
    r"Let $s(y)$ be the probability that an observed cost of $y$ is below the ruler, which is uniform on $(a, b)$. For "
    r"costs within those bounds it is $(b - f(y))/(b - a)$, and it is positive [2]. A move is made with probability "
    r"$q(x,y) s(y)^M$.",
    r"The walk $q$ is reversible [1], for weights $w$ such as $|N(x)|$. So for $\pi(x) \propto w(x) s(x)^M$ both flows "
    r"are $w(x) q(x,y) s(x)^M s(y)^M$. The chain is irreducible [1], so this is its only stationary distribution.",
    r"A state with a higher mean cost has a smaller $s$. Against a minimiser's, its mass shrinks by the "
    r"ratio of the two "
    r"with each further test. Below, $M = 2$.",
)
def ruler_concentrates(costs: Any, neighbours: Any, bounds: Any) -> Identity:
    pi, f = verify.stationary(chains.stochastic_ruler(costs, neighbours, bounds, 2)), chains.mean_costs(costs)
    ratio = (bounds[1] - f[1]) / (bounds[1] - f[0])
    return Identity((r"\pi(1) / \pi(0)", pi[1] / pi[0]), "=", (rf"2 \cdot ({tex(ratio)})^2", 2 * ratio**2))


@proof(
    r"Let $o$ be the one minimiser [2]. The noise is the same everywhere [1], so a duel depends only on the difference "
    r"$\Delta$ of the two noises, which is symmetric about 0. Against a state whose mean is higher by $g "
    r"> 0$, $o$ wins "
    r"with probability $\Pr(\Delta < g)$, and loses with probability $\Pr(\Delta < -g)$.",
    r"Let $e$ be its least probability of winning, and $l$ its greatest of losing. Both belong to the least $g$. The "
    r"noise takes finitely many values, so $\Delta = 0$ has positive probability. It is a win and no loss, so $l < e$.",
    r"With $K$ states, the flow out of $o$ is at most $l^M$, and the flow in is at least $(1 - \pi(o)) e^M / (K-1)$. "
    r"The two are equal, so $1 - \pi(o) \le (K-1) (l/e)^M$. Below, $M = 2$.",
)
def comparison_concentrates(costs: Any) -> Identity:
    pi = verify.stationary(chains.stochastic_comparison(costs, lambda x: [y for y in costs if y != x], 2))
    wins, loses = (sum(a < b for a in costs[x] for b in costs[y]) for x, y in ((1, 2), (2, 1)))
    return Identity(
        (r"1 - \pi(o)", 1 - pi[1]), r"\le", (rf"2 \cdot ({loses}/{wins})^2", 2 * loses**2 / wins**2)
    )


@proof(
    r"The chain is irreducible [1], so $\pi$ is positive. Take $i$ optimal and $j$ not, and let $r(x)$ be the "
    r"probability of a move from $x$ to some third state, one other than $i$ and $j$. Let $F(x)$ be the flow from the "
    r"third states into $x$.",
    r"Inflow equals outflow at $i$ and at $j$. Subtract the two equations: $\pi(i) (2 P(i,j) + r(i)) - \pi(j) "
    r"(2 P(j,i) + r(j)) = F(i) - F(j)$, and this is at least 0 [3].",
    r"But $P(i,j) < P(j,i)$ [2] and $r(i) \le r(j)$ [4], so $\pi(i)$ has the smaller factor. Hence $\pi(i) > \pi(j)$.",
)
def most_visited_optimum(chances: Any, optimal: Any) -> Identity:
    pi = most_visited.check(chances, optimal).values["π"]
    return Identity((r"\pi(0)", pi[0]), ">", (r"\pi(1)", pi[1]))
