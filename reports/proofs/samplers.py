"""Proofs about the samplers."""

import math
from typing import Any

import chains
import verify
from chains import Chain
from chains.weights import read_law
from reports.proofs.proof import Identity, product, proof, tex


@proof(
    r"For $x \ne y$ the flow is $b(x) q(x,y) \alpha(x,y)$. Take the factor $b(x) q(x,y)$ inside the minimum in "
    r"$\alpha$, and it becomes $\min(b(x) q(x,y), b(y) q(y,x))$.",
    r"That is the same with $x$ and $y$ exchanged, which is detailed balance. A constant factor in $b$ cancels from "
    r"$\alpha$, so the normaliser is never needed.",
    r"Within the support, the minimum is positive exactly when both $q(x,y)$ and $q(y,x)$ are. So the chain's moves "
    r"there are the two-way edges of the proposal, and it is irreducible on the support exactly when they connect "
    r"it.",
)
def hastings_reversible(target: Any, proposal: Chain) -> Identity:
    p, b, q = chains.metropolis_hastings(target, proposal), target, proposal
    least = rf"\min({product(b[0], q[0, 2])}, {product(b[2], q[2, 0])})", min(b[0] * q[0, 2], b[2] * q[2, 0])
    return Identity((f"b(2) P(2,0) = {product(b[2], p[2, 0])}", b[2] * p[2, 0]), "=", least)


@proof(
    r"For $y \ne x$, the probability of proposing and accepting $y$ is $P(x,y) = \pi(y) \min(q(y)/\pi(y), "
    r"q(x)/\pi(x))$. Let $c$ be the least of $q(x)/\pi(x)$, attained at $z$. Then $P(x,y) \ge c \, \pi(y)$, and "
    r"$P(x,x) \ge q(x) \ge c \, \pi(x)$ too.",
    r"Let $\Pi$ be the matrix with $\pi$ in each row. If $c = 1$, then $q = \pi$ and $P = \Pi$: the steps are "
    r"independent draws. Otherwise $P = c \Pi + (1-c) R$, where $R$ is a transition matrix that keeps $\pi$.",
    r"On functions of mean 0, $P$ is $(1-c) R$. As $R$ only averages, its eigenvalues are at most 1 in size. So no "
    r"eigenvalue of $P$ but the first exceeds $1 - c$ in size.",
    r"The formula of step 1 gives $P(x,z) = c \, \pi(z)$ and $P(z,x) = c \, \pi(x)$ for every $x \ne z$, and so "
    r"$P(z,z) = 1 - c + c \, \pi(z)$. Hence the function that is $1 - \pi(z)$ at $z$, and $-\pi(z)$ elsewhere, is an "
    r"eigenvector with eigenvalue $1 - c$.",
)
def independence_sampler(target: Any, proposal: Any) -> Identity:
    pi, q = read_law(target, "target"), read_law(proposal, "proposal")
    p, c = chains.metropolis_hastings(pi, chains.independent(q)), min(q[x] / pi[x] for x in pi)
    return Identity(("P(0,2)", p[0, 2]), "=", (rf"c \, \pi(2) = {product(c, pi[2])}", c * pi[2]))


@proof(
    r"Call $x$ and $y$ neighbours if they agree outside coordinate $j$, and let $Z$ be the mass of all neighbours of "
    r"$x$, itself included. Then $P_j(x,y) = \pi(y)/Z$, and $Z$ is the same from $y$.",
    r"So both flows are $\pi(x) \pi(y) / Z$. The update is reversible, and as a proposal its Hastings ratio is 1.",
    r"A second update draws again from the same distribution on the same neighbours, so $P_j^2 = P_j$. The random "
    r"scan is the average of the $P_j$, and an average of balanced flows is balanced.",
)
def gibbs_updates(target: Any) -> Identity:
    p, x, y = chains.gibbs(target, order=[0]), (0, 0), (1, 0)
    there, back = (target[x], p[x, y]), (target[y], p[y, x])
    return Identity(
        (f"b(00) P_1(00,10) = {product(*there)}", math.prod(there)), "=", (product(*back), math.prod(back))
    )


@proof(
    r"Each update keeps $\pi$, so their product does: $\pi P_1 \cdots P_m = \pi$.",
    r"Take any path $x_0, \dots, x_m$ through the updates. Apply detailed balance to each update in turn, and "
    r"$\pi(x_0) P_1(x_0,x_1) \cdots P_m(x_{m-1},x_m)$ becomes $\pi(x_m) P_m(x_m,x_{m-1}) \cdots P_1(x_1,x_0)$.",
    r"Sum over the inner states. The sweep's flow from $x$ to $y$ equals the reverse sweep's flow from $y$ to $x$.",
    r"The time reversal of a chain is $P^*(y,x) = \pi(x) P(x,y) / \pi(y)$, the chain that is seen when a stationary "
    r"run is played backwards. So the reversal of the sweep is the reverse sweep.",
)
def sweep_reversal(target: Any) -> Identity:
    x, y = (0, 0), (1, 1)
    forward, back = (chains.gibbs(target, "systematic", order=order) for order in ([0, 1], [1, 0]))
    return Identity(
        ("b(00) (P_1 P_2)(00,11)", target[x] * forward[x, y]),
        "=",
        ("b(11) (P_2 P_1)(11,00)", target[y] * back[y, x]),
    )


@proof(
    r"Walk from $z$ to $x$ by changing the coordinates one at a time, in order. Every state on the way has positive "
    r"weight [1], so the Gibbs sampler can make each of these moves. It is irreducible.",
    r"Two states in a row differ only in coordinate $j$. The ratio of their weights is therefore a ratio of "
    r"conditional probabilities, and is never $0/0$ [1].",
    r"The product of these ratios telescopes to $\pi(x)/\pi(z)$. As $\pi$ sums to 1, the conditionals determine it.",
)
def positivity(target: Any) -> Identity:
    first, second = (chains.gibbs(target, order=[j]) for j in range(2))
    z, between, x = (0, 0), (1, 0), (1, 1)
    ratios = first[z, between] / first[z, z], second[between, x] / second[between, between]
    pi = read_law(target, "target")
    return Identity((r"\pi(11) / \pi(00)", pi[x] / pi[z]), "=", (product(*ratios), math.prod(ratios)))


@proof(
    r"Add a level $u_k$ for each factor. Give the pair $(x, u)$ the weight 1 where $0 < u_k < p_k(x)$ for all $k$, "
    r"and 0 elsewhere. Integrating the levels out leaves $f(x)$.",
    r"A step draws $u$ given $x$, with density $1/f(x)$, and then $y$ uniformly from the set $S(u)$ of states that "
    r"reach all the levels.",
    r"So $f(x) P(x,y)$ is the integral of $1/|S(u)|$ over the $u$ for which $S(u)$ holds both $x$ and $y$. That is "
    r"the same with $x$ and $y$ exchanged.",
)
def slice_reversible(factors: Any) -> Identity:
    p, f = chains.slice_sampler(factors), [math.prod(each[x] for each in factors) for x in range(2)]
    return Identity(
        (f"f(0) P(0,1) = {product(f[0], p[0, 1])}", f[0] * p[0, 1]),
        "=",
        (product(f[1], p[1, 0]), f[1] * p[1, 0]),
    )


@proof(
    r"Let $f$ and $g$ sum to 1. Each of the $m$ draws gets the weight $w(x) = f(x)/g(x)$, and the pick $Y_m$ is one "
    r"of them, chosen in proportion to these weights. The mean of $w$ is the sum of $f$ over the states that $g$ can "
    r"draw, which is at most 1.",
    r"Take a state $y$ with $f(y) > 0$. It can be drawn [1], and $g(y) w(y) = f(y)$. Any of the $m$ draws may be the "
    r"one that is $y$ and is picked, so $\Pr(Y_m = y) = m \, f(y) \, \mathbb{E}[1 / (w(y) + S)]$, where $S$ is the "
    r"sum of the other $m - 1$ weights.",
    r"The fraction is convex and falling in $S$, whose mean is at most $m - 1$. By Jensen's inequality it is on "
    r"average at least its value at $S = m - 1$. That is the bound.",
    r"The bounds tend to $f(y)$, and these sum to 1. So no probability can have a larger limit either.",
)
def resampling_converges(target: Any, limit: Any) -> Identity:
    f, g = read_law(target, "target"), read_law(limit, "limit")
    bound = rf"{tex(f[1])} \cdot 2 \div (1 + {tex(f[1] / g[1])})", f[1] * 2 / (1 + f[1] / g[1])
    return Identity(bound, r"\le", (r"\Pr(Y_2 = 1)", chains.importance_resampling(f, g, 2).law[1]))


@proof(
    r"Neighbours have a way back and connect all states [1]. So annealing is an irreducible Hastings-Metropolis "
    r"chain, and its one stationary distribution is $\pi_\lambda$.",
    r"All maximisers have the same weight. Any other state has at most $e^{-\lambda \delta}$ times that weight, and "
    r"so at most that much mass. There are fewer than $n$ such states.",
    r"Their mass therefore tends to 0, and the maximisers share the rest equally. In the numbers, $\lambda = 1$ and "
    r"$\delta = 2$.",
)
def concentration(values: Any, neighbours: Any) -> Identity:
    mass = verify.stationary(chains.annealing(values, neighbours, 1))[1]
    return Identity((r"\pi_1(1)", float(mass)), r"\le", ("3 e^{-2}", 3 * math.exp(-2)))


@proof(
    r"Let $k$ be the size of the largest neighbourhood. Give each state $x$ as many new neighbours as it lacks. Each "
    r"new state lists $x$ once, and itself $k - 1$ times.",
    r"Every state now has $k$ neighbours. The relation was symmetric and connected [1], and the new links go both "
    r"ways. So $q(x,y) = q(y,x)$, and the Hastings factor is 1.",
    r"The plain rule is then Hastings-Metropolis itself, and samples $e^{\lambda V}$ on the larger space.",
    r"Conditioning on the original states divides their masses by one constant, which leaves their ratios as they "
    r"were.",
)
def padding(values: Any, neighbours: Any, lam: Any) -> Identity:
    pi = verify.stationary(chains.annealing(*chains.pad(values, neighbours), lam))
    return Identity((r"\pi(2) / \pi(0)", float(pi[2] / pi[0])), "=", ("e^{3 - 2}", math.e))
