"""Agreement with other libraries on random chains, where the definitions are the same. Run by `make peers`."""

import numpy as np
import pydtmc
import pytest
import quantecon

import verify
from chains import Chain


def random_matrix(seed, density):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 9)
    counts = rng.integers(1, 9, (size, size)) * (rng.random((size, size)) < density)
    counts[np.arange(size), rng.integers(size, size=size)] += 1
    return counts


@pytest.mark.parametrize("seed", range(100))
def test_quantecon(seed):
    chain = Chain.from_matrix(random_matrix(seed, 0.15), normalise=True)
    theirs, verdict = quantecon.MarkovChain(chain.to_numpy()), verify.check(chain)
    assert sorted(c.states for c in verdict.classes) == sorted(map(tuple, theirs.communication_classes))
    laws = sorted([float(law.get(x, 0)) for x in chain.states] for law in verify.stationary_laws(chain))
    np.testing.assert_allclose(laws, sorted(theirs.stationary_distributions.tolist()))
    assert np.lcm.reduce([c.period for c in verdict.classes if c.closed]) == theirs.period


@pytest.mark.parametrize("seed", range(40))
def test_pydtmc(seed):
    chain = Chain.from_matrix(random_matrix(seed, 1), normalise=True)
    theirs = pydtmc.MarkovChain(chain.to_numpy())

    def floats(mapping):
        return pytest.approx(list(map(float, mapping.values())), abs=1e-9)

    assert theirs.pi[0] == floats(verify.stationary(chain))
    assert theirs.hitting_times([0]) == floats(verify.hitting_times(chain, [0]))
    assert theirs.mean_recurrence_times() == floats(verify.return_times(chain))
    assert theirs.committor_probabilities("forward", [0], [1]) == floats(verify.committor(chain, [0], [1]))
    assert theirs.entropy_rate == pytest.approx(float(verify.entropy_rate(chain)))
    assert theirs.spectral_gap == pytest.approx(float(verify.spectral_gap(chain)))
    assert theirs.is_reversible == verify.check(chain).checks["detailed_balance"].holds
