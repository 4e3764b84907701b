"""emcee's stretch move. It updates each half of the ensemble in turn, so the test of invariance decides."""

import emcee
import numpy as np
import pytest

from chains import Density
from verify import guard


def log_density(walkers):
    return -np.sum(walkers**2) / 2


@pytest.mark.parametrize(("temperature", "status"), [(1, "pass"), (1.5, "fail")])
def test_the_stretch_move(temperature, status):
    sampler = emcee.EnsembleSampler(4, 2, lambda x: log_density(x) / temperature)

    def step(walkers, rng):
        model = emcee.model.Model(sampler.log_prob_fn, sampler.compute_log_prob, map, rng)
        state = emcee.State(walkers, log_prob=sampler.compute_log_prob(walkers)[0])
        return emcee.moves.StretchMove().propose(model, state)[0].coords

    target = Density(log_density, draw=lambda rng: rng.normal(size=(4, 2)))
    assert guard(step, target, rng="legacy", steps=15_000, resolution=0.2).status == status
