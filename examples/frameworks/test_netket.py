"""NetKet's local Metropolis sampler, which should sample |ψ|²."""

import itertools
import math

import jax
import jax.numpy as jnp
import netket

from verify.testing import assert_samples


def log_psi(coupling, spins):
    return coupling * spins[..., 0] * spins[..., 1] + 0.2 * spins[..., 2]


def test_metropolis_local_is_right():
    sampler = netket.sampler.MetropolisLocal(netket.hilbert.Spin(0.5, 3), n_chains=1, sweep_size=1)
    first = sampler.init_state(log_psi, 0.4, seed=0)

    @jax.jit
    def step(spins, key):
        state = first.replace(σ=jnp.array([spins], first.σ.dtype))
        state = sampler.reset(log_psi, 0.4, state).replace(rng=jax.random.key_data(key))
        return sampler.sample(log_psi, 0.4, state=state)[0][0, 0]

    target = {s: math.exp(2 * (0.4 * s[0] * s[1] + 0.2 * s[2])) for s in itertools.product((-1, 1), repeat=3)}
    assert_samples(step, target, rng="jax", method="trace")
