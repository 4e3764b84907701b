"""Learnergy's restricted Boltzmann machine, in PyTorch."""

import itertools
import math

import pytest
import torch
from learnergy.models.bernoulli import RBM

from verify import guard

WEIGHTS = [[0.5, -1.0], [1.5, 0.3], [-0.7, 0.9]]
# With the hidden units summed out.
TARGET = {
    v: math.prod(1 + math.exp(sum(v[i] * WEIGHTS[i][j] for i in range(3))) for j in range(2))
    for v in itertools.product((0, 1), repeat=3)
}


@pytest.mark.parametrize(("temperature", "status"), [(1, "pass"), (1.001, "fail")])
def test_a_gibbs_sweep(temperature, status):
    machine = RBM(n_visible=3, n_hidden=2, temperature=temperature)
    machine.W.data = torch.tensor(WEIGHTS)
    verdict = guard(lambda v: machine.gibbs_sampling(v)[-1], TARGET, start=torch.zeros(1, 3), method="trace")
    assert verdict.status == status
