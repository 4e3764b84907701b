"""BlackJAX's `rmh`, with a proposal that is not symmetric."""

import blackjax
import jax
import jax.numpy as jnp

from verify import guard
from verify.testing import assert_samples

WEIGHTS = jnp.array([1.0, 2.0, 3.0, 4.0])
TARGET = dict(enumerate(WEIGHTS.tolist()))


def propose(key, x):
    return (x + jnp.where(jax.random.bernoulli(key, 0.75), 1, -1)) % 4


def log_proposal(start, end):
    return jnp.log(jnp.where((end.position - start.position) % 4 == 1, 0.75, 0.25))


def rmh(**options):
    kernel = blackjax.rmh(lambda x: jnp.log(WEIGHTS[x]), propose, **options)
    return jax.jit(lambda x, key: kernel.step(key, kernel.init(x))[0].position)


def test_rmh_is_right_when_it_is_told_of_the_proposal():
    assert_samples(rmh(proposal_logdensity_fn=log_proposal), TARGET, rng="jax", method="trace")


def test_leaving_that_out_is_caught():
    assert guard(rmh(), TARGET, rng="jax", method="trace").checks["invariant"].holds is False
