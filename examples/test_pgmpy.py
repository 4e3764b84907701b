"""pgmpy's Gibbs sampler, which draws from the global `numpy.random`."""

from pgmpy.factors.discrete import DiscreteFactor, State
from pgmpy.models import DiscreteMarkovNetwork
from pgmpy.sampling import GibbsSampling

from verify.testing import assert_samples


def test_gibbs_sampling_is_right():
    network = DiscreteMarkovNetwork([("A", "B")])
    network.add_factors(DiscreteFactor(["A", "B"], [2, 2], [1, 2, 3, 4]))
    sampler = GibbsSampling(network)

    def sweep(state):
        start = [State("A", state[0]), State("B", state[1])]
        return [variable.state for variable in next(sampler.generate_sample(start))]

    assert_samples(sweep, {(0, 0): 1, (0, 1): 2, (1, 0): 3, (1, 1): 4}, method="trace")
