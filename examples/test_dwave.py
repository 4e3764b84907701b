"""dwave-samplers' annealer is compiled, so it gets the statistical guard."""

import math

from dwave.samplers import SimulatedAnnealingSampler

from chains import models
from verify import guard
from verify.testing import assert_samples

# A ring of three spins, with weight 2 for each aligned bond.
BONDS = dict.fromkeys(models.ring(3), -math.log(2) / 2)
TARGET = {
    tuple(2 * bit - 1 for bit in x): weight for x, weight in models.ising(models.ring(3), bond=2).items()
}


def sweep(**options):
    waiting = {state: [] for state in TARGET}

    def step(state, rng):
        # A call is slow and a read is fast, so each call makes many independent sweeps from the state.
        if not waiting[state]:
            waiting[state] = (
                SimulatedAnnealingSampler()
                .sample_ising(
                    dict.fromkeys(range(3), 0),
                    BONDS,
                    beta_schedule_type="custom",
                    beta_schedule=[1.0],
                    initial_states=([state] * 5000, [0, 1, 2]),
                    seed=int(rng.integers(2**31)),
                    **options,
                )
                .record.sample.tolist()
            )
        return waiting[state].pop()

    return step


def test_the_default_order_is_trapped():
    verdict = guard(sweep(), TARGET, method="statistical")
    assert verdict.checks["invariant"].holds and not verdict.ok
    assert set(verdict.checks["irreducible"].witness["closed_class"]) == {(-1, 1, -1), (1, -1, 1)}
    assert verdict.checks["aperiodic"].witness["period"] == 2


def test_a_random_order_is_right():
    assert_samples(sweep(randomize_order=True), TARGET, method="statistical")
