"""Proofs about chains in general."""

import math
from typing import Any

import verify
from chains import Chain
from chains.weights import read_law
from reports.proofs.proof import Identity, product, proof, tex


@proof(
    r"Fix a state $x$. Every state leads to $x$ [1] and there are finitely many, so the time $T$ to return to $x$ has "
    r"a finite mean. Let $v(y)$ be the mean number of visits to $y$ at the times $0, \dots, T-1$. Then $v(x) = 1$, and "
    r"$\sum_y v(y) = \mathbb{E}_x T$.",
    r"One more step counts the visits at the times $1, \dots, T$ instead. These are the same, since the chain is at "
    r"$x$ at both ends. So $vP = v$, and $\pi = v / \mathbb{E}_x T$ is stationary, with $\pi(x) = 1 / \mathbb{E}_x T$.",
    r"Every $y$ is reached from $x$ [1], so $\pi$ is positive. If $\mu$ is stationary too, let $c$ be the least of "
    r"$\mu(y)/\pi(y)$. Then $\mu - c\pi$ is stationary, nowhere negative, and 0 at some state. It is therefore 0 at "
    r"every state that leads there, which is all of them [1]. So $\mu = \pi$, whichever $x$ we began with.",
)
def unique_law(chain: Chain) -> Identity:
    x = chain.states[0]
    mass, time = verify.stationary(chain)[x], verify.return_times(chain)[x]
    return Identity((rf"\mathbb{{E}}_{{\text{{{x}}}}} T", time), "=", (rf"1 \div {tex(mass)}", 1 / mass))


@proof(
    r"After one step, the mass at $y$ is the sum of the flows into it: $(\pi P)(y) = \sum_x \pi(x) P(x,y)$.",
    r"Replace each flow by its reverse [1]. The sum becomes $\pi(y) \sum_x P(y,x)$, which is $\pi(y)$.",
)
def balance_gives_invariance(chain: Chain, target: Any) -> Identity:
    pi, y = read_law(target, "target"), chain.states[0]
    flows = [(pi[x], chain[x, y]) for x in chain.states]
    inflow = " + ".join(product(*flow) for flow in flows), sum(map(math.prod, flows))
    return Identity(inflow, "=", (rf"\pi(\text{{{y}}})", pi[y]))


@proof(
    r"Suppose that $\pi(x) P(x,y) = \pi(y) P(y,x)$ for all pairs. Multiply these equations round a cycle. Each "
    r"$\pi(x)$ appears once on either side and is positive [1], so it cancels.",
    r"Conversely, suppose that all cycles balance. Each move lies on a cycle [1], so it has a way back. Fix a state "
    r"$o$, and let $w(x)$ be the product of $P(u,v)/P(v,u)$ along a path from $o$ to $x$, which exists [1].",
    r"Two such paths make a cycle when one is turned round, so they give the same $w(x)$. Extending a path by one "
    r"move gives $w(y) = w(x) P(x,y)/P(y,x)$, which is detailed balance.",
)
def kolmogorov(chain: Chain) -> Identity:
    x, y, z = chain.states
    there, back = (chain[x, y], chain[y, z], chain[z, x]), (chain[x, z], chain[z, y], chain[y, x])
    return Identity((product(*there), math.prod(there)), "=", (product(*back), math.prod(back)))


@proof(
    r"The lengths of the loops at a state are closed under addition and have no common divisor [2], so they include "
    r"every large number. Each state leads to each other [1]. Hence some power $P^m$ has no zero entry.",
    r"Let $\delta = \sum_y \min_x P^m(x,y) > 0$. Every row of $P^m$ is then $\delta$ times one common distribution, "
    r"plus a remainder of mass $1 - \delta$. With probability $\delta$, a run of $m$ steps forgets its start.",
    r"So $m$ steps shrink the total variation between any two distributions by a factor $1 - \delta$ at least. Take "
    r"one of them to be $\pi$, which does not change: the distance after $km$ steps is $d(km) \le (1 - \delta)^k$.",
)
def convergence(chain: Chain) -> Identity:
    delta = sum(min(chain[x, y] for x in chain.states) for y in chain.states)
    return Identity(
        ("d(2)", verify.total_variation(chain, 2)), r"\le", (f"(1 - {tex(delta)})^2", (1 - delta) ** 2)
    )


@proof(
    r"From any start the chain reaches $x$ [1], and what happens before that is lost in a long average.",
    r"Cut the rest of the run at each visit to $x$. By the Markov property, the lengths of the pieces are independent "
    r"and alike, with mean $1/\pi(x)$.",
    r"By the law of large numbers, $k$ visits take about $k/\pi(x)$ steps. So the share of time at $x$ tends to "
    r"$\pi(x)$. Multiply by $h(x)$ and sum. The period was never needed.",
)
def time_averages(chain: Chain) -> Identity:
    time = verify.return_times(chain)[0]
    return Identity(
        (r"\text{share of time at } 0", verify.long_run(chain, 1)[0]), "=", (rf"1 \div {tex(time)}", 1 / time)
    )


@proof(
    r"Let $h$ have mean 0, and write $\langle f, g \rangle = \sum_x \pi(x) f(x) g(x)$. Summing the autocovariances "
    r"gives $\sigma^2(h) = 2 \langle h, (I-P)^{-1} h \rangle - \langle h, h \rangle$.",
    r"Reversibility [1] makes $I - P$ symmetric. Completing the square then gives $\langle h, (I-P)^{-1} h \rangle = "
    r"\max_g \, 2 \langle h, g \rangle - D(g)$, where $D(g) = \langle g, (I-P) g \rangle = "
    r"\frac{1}{2} \sum_{x,y} \pi(x) P(x,y) (g(x) - g(y))^2$.",
    r"Only moves with $x \ne y$ count in $D$. So the chain that moves more [2] has the larger $D(g)$ for every $g$, "
    r"and hence the smaller maximum and the smaller variance. Below, $g(x) = x$.",
)
def peskun(better: Chain, worse: Chain, target: Any) -> Identity:
    pi = read_law(target, "target")
    first, second = (sum(pi[x] * p[x, y] * (x - y) ** 2 for x in pi for y in pi) / 2 for p in (better, worse))
    return Identity(("D_2(g)", second), r"\le", ("D_1(g)", first))
