"""NumPyro's discrete Gibbs kernel, in each of its four forms."""

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import DiscreteGibbs

from verify.testing import assert_samples

PRIOR, LIKELIHOOD = [0.1, 0.2, 0.7], [0.9, 0.5, 0.2]


def model():
    c = numpyro.sample("c", dist.Categorical(jnp.array(PRIOR)))
    numpyro.sample("seen", dist.Bernoulli(jnp.array(LIKELIHOOD)[c]), obs=1)


@pytest.mark.parametrize("modified", [False, True])
@pytest.mark.parametrize("random_walk", [False, True])
def test_discrete_gibbs_is_right(random_walk, modified):
    kernel = DiscreteGibbs(model, random_walk=random_walk, modified=modified)
    first = kernel.init(jax.random.key(0), 0, None, (), {})

    @jax.jit
    def step(c, key):
        energy = -jnp.log(jnp.array(PRIOR)[c] * jnp.array(LIKELIHOOD)[c])
        return kernel.sample(first._replace(z={"c": c}, potential_energy=energy, rng_key=key), (), {}).z["c"]

    assert_samples(step, {c: PRIOR[c] * LIKELIHOOD[c] for c in range(3)}, rng="jax", method="trace")
