"""Continuous and mixed samplers. Each function gives a step and its target, and makes one mistake if it is `wrong`."""

import math
import random

import numpy as np
from scipy import special, stats

from chains import Density


def accepted(rng, log_ratio):
    return math.log(rng.random()) < log_ratio


def log_gamma(x):
    return 2 * math.log(x) - 2 * x if x > 0 else -math.inf


def log_normal(x):
    return -float(np.sum(np.square(x))) / 2


def log_banana(x):
    return -(x[0] ** 2) / 2 - (x[1] - x[0] ** 2 / 2) ** 2


def log_quartic(x):
    return -float(np.sum(x**2 / 2 + x**4 / 20))


GAMMA, NORMAL = Density(log_gamma, points=[1]), Density(log_normal, points=[0.0])


def walk(dimensions, error):
    """Random-walk Metropolis, with a constant error in the log ratio."""

    def step(x, rng):
        y = x + rng.normal(size=dimensions) * 2 / math.sqrt(dimensions)
        return y if accepted(rng, log_quartic(y) - log_quartic(x) - error) else x

    return step, Density(log_quartic, points=[np.zeros(dimensions)])


def missing_jacobian(wrong):
    def step(x, rng):
        y = x * math.exp(rng.normal(0, 0.7))
        return y if accepted(rng, log_gamma(y) - log_gamma(x) + (not wrong) * math.log(y / x)) else x

    return step, GAMMA


def logit_jacobian(wrong):
    def log_beta(p):
        return math.log(p) + 3 * math.log(1 - p) if 0 < p < 1 else -math.inf

    def step(p, rng):
        q = special.expit(special.logit(p) + rng.standard_t(8))
        jacobian = math.log(q / p) + (not wrong) * math.log((1 - q) / (1 - p))
        return q if accepted(rng, log_beta(q) - log_beta(p) + jacobian) else p

    return step, Density(log_beta, points=[0.5])


def rate_for_scale(wrong):
    return (lambda x, rng: rng.gamma(3, 2 if wrong else 0.5)), GAMMA


def variance_for_deviation(wrong):
    def step(x, rng):
        j = rng.integers(2)
        x[j] = rng.normal(0.6 * x[1 - j], 0.64 if wrong else 0.8)
        return x

    return step, Density(lambda x: -(x[0] ** 2 - 1.2 * x[0] * x[1] + x[1] ** 2) / 1.28, points=[[0.1, 0.2]])


def inverse_gamma_shape(wrong):
    def log_density(state):
        return (
            -4 * math.log(state["variance"]) - (1 + state["mean"] ** 2) / state["variance"]
            if state["variance"] > 0
            else -math.inf
        )

    def step(state, rng):
        return state | {
            "variance": stats.invgamma.rvs(4 if wrong else 3, scale=1 + state["mean"] ** 2, random_state=rng)
        }

    return step, Density(
        log_density, points=[{"mean": 0.3, "variance": 1.1}, {"mean": -2.5, "variance": 0.2}]
    )


def langevin_without_its_proposal_ratio(wrong):
    def centre(x):
        return x - 0.15 * (x + x**3 / 5)

    def step(x, rng):
        y = centre(x) + math.sqrt(0.3) * rng.standard_normal(10)
        proposal = (np.sum((y - centre(x)) ** 2) - np.sum((x - centre(y)) ** 2)) / 0.6
        return y if accepted(rng, log_quartic(y) - log_quartic(x) + (not wrong) * proposal) else x

    return step, Density(log_quartic, points=[np.zeros(10)])


def leapfrog_with_a_whole_last_kick(wrong):
    def step(x, rng):
        y, start = x, rng.normal(size=10)
        p = start - 0.1 * (y + y**3 / 5)
        for k in range(4):
            y = y + 0.2 * p
            p = p - (0.2 if k < 3 or wrong else 0.1) * (y + y**3 / 5)
        return y if accepted(rng, log_quartic(y) - p @ p / 2 - log_quartic(x) + start @ start / 2) else x

    return step, Density(log_quartic, points=[np.zeros(10)])


def stretch_exponent(wrong):
    def step(walkers, rng):
        k, z = rng.integers(2), (rng.random() + 1) ** 2 / 2
        y = walkers[1 - k] + z * (walkers[k] - walkers[1 - k])
        if accepted(rng, (3 if wrong else 2) * math.log(z) + log_normal(y) - log_normal(walkers[k])):
            walkers[k] = y
        return walkers

    return step, Density(log_normal, points=[np.array([[0.1, 0.5, -0.3], [-0.7, 0.2, 0.9]])])


def temperature(wrong):
    def step(x):
        y = x + random.uniform(-2, 2)
        rise = (y * y - x * x) / 2
        return y if rise <= 0 or random.random() < math.exp(-rise / (1 + 1e-4 * wrong)) else x

    return step, NORMAL


def independence_ratio_upside_down(wrong):
    def step(x, rng):
        y = rng.exponential(2)
        return y if accepted(rng, log_gamma(y) - log_gamma(x) + (x - y if wrong else y - x) / 2) else x

    return step, GAMMA


def step_size_that_depends_on_the_state(wrong):
    def log_q(x, y):
        return -((y - x) ** 2) / (2 * (1 + x * x)) - (not wrong) * math.log(1 + x * x) / 2

    def step(x, rng):
        y = rng.normal(x, math.sqrt(1 + x * x))
        return (
            y
            if rng.binomial(1, math.exp(min(0, log_normal(y) - log_normal(x) + log_q(y, x) - log_q(x, y))))
            else x
        )

    return step, NORMAL


def prior_counted_twice(wrong):
    covariance = np.array([[1, 0.5], [0.5, 1]])

    def log_prior(x):
        return -x @ np.linalg.solve(covariance, x) / 2

    def log_density(x):
        return log_prior(x) - abs(x[0] - 1) ** 3

    def step(x, rng):
        y = rng.multivariate_normal(0.8 * x, 0.36 * covariance)
        return (
            y
            if accepted(rng, log_density(y) - log_density(x) - (not wrong) * (log_prior(y) - log_prior(x)))
            else x
        )

    return step, Density(log_density, points=[np.ones(2)])


def dirichlet_without_its_prior(wrong):
    counts = np.array([2, 1, 4])
    target = Density(
        lambda p: float((counts + 1) @ np.log(p)) if p.min() > 0 else -math.inf, points=[np.ones(3) / 3]
    )
    return (lambda p, rng: rng.dirichlet(counts + (1 if wrong else 2))), target


def mixture_chosen_by_the_state(wrong):
    def small(x):
        return 0.8 if abs(x) < 1 else 0.3

    def step(x, rng):
        chosen = rng.random() < small(x)
        y = x + (0.5 if chosen else 3) * rng.normal()
        odds = small(y) / small(x) if chosen else (1 - small(y)) / (1 - small(x))
        return y if accepted(rng, log_normal(y) - log_normal(x) + (not wrong) * math.log(odds)) else x

    return step, NORMAL


def label_without_its_normaliser(wrong):
    def log_density(state):
        k, x = state
        return -((x - k) ** 2) / (2 * (1 + k) ** 2) - math.log(1 + k)

    def step(state, rng):
        k, x = state
        if rng.random() < 0.5:
            return k, rng.normal(k, 1 + k)
        weights = np.exp([log_density((j, x)) + wrong * math.log(1 + j) for j in range(3)])
        return rng.choice(3, p=weights / weights.sum()), x

    return step, Density(log_density, points=[(0, 0.1)])


def split_without_its_jacobian(wrong):
    def step(x, rng):
        if rng.random() < 0.3:
            y, extra = x + rng.normal(size=len(x)), 0.0
        elif len(x) == 1:
            u = rng.normal()
            y, extra = np.array([x[0] - u, x[0] + u]), (not wrong) * math.log(2) - stats.norm.logpdf(u)
        else:
            y, extra = np.array([x.mean()]), stats.norm.logpdf((x[1] - x[0]) / 2) - (not wrong) * math.log(2)
        return y if accepted(rng, log_normal(y) - log_normal(x) + extra) else x

    return step, Density(log_normal, points=[np.array([0.5])])


def birth_forced_at_the_boundary(wrong):
    def step(x, rng):
        birth = rng.choice([True, False]) or not x
        if birth and len(x) == 2:
            return x
        y = [*x, rng.normal()] if birth else x[:-1]
        forced = (not wrong) * math.log(2) * ((not y) - (not x))
        return y if accepted(rng, (len(y) - len(x)) * math.log(2 * math.pi) / 2 + forced) else x

    return step, Density(log_normal, points=[[0.3]])


def spike_and_slab(wrong):
    def log_density(x):
        return math.log(0.3) if x == 0 else math.log(0.7) + stats.norm.logpdf(x, 1)

    return (lambda x, rng: 0.0 if rng.random() < (0.35 if wrong else 0.3) else rng.normal(1)), Density(
        log_density, points=[0.0]
    )


def wrong_only_in_the_tails(wrong):
    def step(x, rng):
        y = x + rng.normal()
        return (
            y
            if accepted(
                rng,
                max(log_normal(y), -6 if wrong else -math.inf)
                - max(log_normal(x), -6 if wrong else -math.inf),
            )
            else x
        )

    return step, NORMAL


def wrong_only_near_an_edge(wrong):
    def step(x, rng):
        y = x + rng.normal()
        return (
            y
            if y > 0 and rng.random() < math.exp(log_gamma(y)) / (math.exp(log_gamma(x)) + 1e-7 * wrong)
            else x
        )

    return step, GAMMA


FAULTS = [
    missing_jacobian,
    logit_jacobian,
    rate_for_scale,
    variance_for_deviation,
    inverse_gamma_shape,
    langevin_without_its_proposal_ratio,
    leapfrog_with_a_whole_last_kick,
    stretch_exponent,
    temperature,
    independence_ratio_upside_down,
    step_size_that_depends_on_the_state,
    prior_counted_twice,
    dirichlet_without_its_prior,
    mixture_chosen_by_the_state,
    label_without_its_normaliser,
    split_without_its_jacobian,
    birth_forced_at_the_boundary,
    spike_and_slab,
    wrong_only_in_the_tails,
    wrong_only_near_an_edge,
]
