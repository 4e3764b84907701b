"""PyMC's discrete step methods, traced as they are."""

import itertools

import numpy as np
import pymc as pm
import pytest

from chains import Density
from verify import guard
from verify.testing import assert_samples

CATEGORIES = {(0,): 0.1, (1,): 0.2, (2,): 0.7}


def as_step(method):
    def step(state, rng):
        method.rng = rng
        return method.step({"x": np.array(state)})[0]["x"]

    return step


def categorical(proposal):
    with pm.Model():
        x = pm.Categorical("x", p=list(CATEGORIES.values()), shape=1)
        return as_step(pm.CategoricalGibbsMetropolis([x], proposal=proposal))


@pytest.mark.parametrize("method", [pm.BinaryMetropolis, pm.BinaryGibbsMetropolis])
def test_binary_methods_are_right(method):
    with pm.Model():
        step = as_step(method([pm.Bernoulli("x", p=[0.3, 0.6])]))
    target = {(a, b): (0.7, 0.3)[a] * (0.4, 0.6)[b] for a, b in itertools.product((0, 1), repeat=2)}
    assert_samples(step, target, method="trace")


def test_the_default_categorical_proposal_is_right():
    assert_samples(categorical("uniform"), CATEGORIES, method="trace")


def test_the_proportional_proposal_samples_another_law():
    witness = guard(categorical("proportional"), CATEGORIES, method="trace").checks["invariant"].witness
    assert list(witness["sampled_law"].values()) == pytest.approx(np.array([2187, 6384, 9716]) / 18287)


def test_metropolis_on_the_log_scale_is_reversible():
    with pm.Model():
        method = pm.Metropolis([pm.Gamma("x", alpha=3, beta=2)], tune=False)

    def step(log_x, rng):
        method.rng = rng
        return method.step({"x_log__": np.array(log_x)})[0]["x_log__"]

    # The density of log x has the Jacobian x.
    assert_samples(step, Density(lambda t: 3 * t - 2 * np.exp(t), points=[0.1]), method="trace")
    without = Density(lambda t: 2 * t - 2 * np.exp(t), points=[0.1])
    assert guard(step, without, require="detailed_balance").status == "fail"
