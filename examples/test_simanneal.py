"""simanneal at a fixed temperature, which draws from the global `random`."""

import random

from simanneal import Annealer

from chains import boltzmann
from verify.testing import assert_samples

COST = {0: 2, 1: 0, 2: 3, 3: 1}


class OneStep(Annealer):
    Tmax = Tmin = 2.0
    steps = updates = 1

    def move(self):
        self.state = (self.state + random.choice([-1, 1])) % 4

    def energy(self):
        return COST[self.state]

    def copy_state(self, state):
        # anneal() returns the best state, not the last. Its last act is to copy the best over the last.
        self.last = getattr(self, "state", state)
        return state

    def update(self, *progress):
        pass


def test_one_step_keeps_the_boltzmann_law():
    def step(state):
        annealer = OneStep(state)
        annealer.anneal()
        return annealer.last

    assert_samples(step, boltzmann(COST, "1/2", minimise=True), require="detailed_balance", method="trace")
