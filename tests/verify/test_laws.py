from fractions import Fraction as F

import numpy as np
import pytest
import sympy
from scipy import sparse

from chains import Chain, TooLargeError, lattice_walk, limits, metropolis_hastings, mixture
from tests import naive
from verify import NotUniqueError, long_run, stationary, stationary_laws


def test_the_left_eigenvector():
    law = stationary(Chain.from_matrix(naive.parse(".5 0 .5; .25 .75 0; .25 .75 0")))
    assert law == {0: F(1, 3), 1: F(1, 2), 2: F(1, 6)}


def test_several_closed_classes():
    chain = Chain.from_matrix(naive.parse(".5 .5 0 0; .5 .5 0 0; 0 0 .25 .75; 0 0 .2 .8"))
    with pytest.raises(NotUniqueError, match="stationary_laws"):
        stationary(chain)
    assert stationary_laws(chain) == [{0: F(1, 2), 1: F(1, 2)}, {2: F(4, 19), 3: F(15, 19)}]
    assert list(long_run(chain, {0: 1, 3: 1}).values()) == [F(1, 4), F(1, 4), F(2, 19), F(15, 38)]


def test_gamblers_ruin():
    rows = {k: {k - 1: F(2, 3), k + 1: F(1, 3)} for k in range(1, 10)}
    law = long_run(Chain.from_rows({0: {0: 1}, 10: {10: 1}} | rows), 3)
    assert law[10] == F(2**3 - 1, 2**10 - 1) == 1 - law[0]


def test_two_deep_wells_to_a_relative_1e_minus_12():
    x = np.linspace(-1.3, 1.3, 41)
    weights = np.exp(-50 * ((x**2 - 1) ** 2 + x / 20))
    law = stationary(metropolis_hastings(dict(enumerate(weights)), lattice_walk()))
    np.testing.assert_allclose(list(law.values()), weights / weights.sum(), rtol=1e-12)


@pytest.mark.parametrize(("size", "cycles"), [(20, 3), (150, 60), (700, 200), (3000, 2)])
def test_float_laws_are_accurate_in_every_entry(size, cycles):
    """Flows made of cycles are stationary, so the law is known however wild the scales."""
    rng = np.random.default_rng(size)
    weights = 10.0 ** rng.uniform(-40, 0, size)
    flows = sparse.csr_array((size, size))
    for _ in range(cycles):
        order = rng.permutation(size)
        flows += sparse.csr_array((np.full(size, 1e-41 / cycles * rng.random()), (order, np.roll(order, 1))))
    moves = sparse.diags_array(1 / weights) @ flows
    law = stationary(Chain.from_matrix(moves + sparse.diags_array(1 - moves.sum(axis=1))))
    np.testing.assert_allclose(list(law.values()), weights / weights.sum(), rtol=1e-12)


def test_barriers_deeper_than_floats_reach():
    e = F(1, 10**200)
    rows = [[1, e, 0, 0, 0], [1, 0, e, 0, 0], [0, 0, 1, e, 0], [0, 0, 1, 0, e], [2, 0, 1, 0, 0]]
    exact = Chain.from_matrix(rows, normalise=True)
    expected = list(map(float, naive.law(naive.dense(exact))))
    np.testing.assert_allclose(list(stationary(exact.to_float()).values()), expected, rtol=1e-12)


def test_exact_solving_of_a_chain_that_is_not_reversible():
    counts = np.random.default_rng(1).integers(0, 4, (30, 30)) * (
        np.random.default_rng(2).random((30, 30)) < 0.3
    )
    chain = Chain.from_matrix(counts + np.roll(np.eye(30, dtype=int), 1, axis=1), normalise=True)
    law = list(stationary(chain).values())
    assert naive.push(law, naive.dense(chain)) == law and sum(law) == 1
    with limits(solve=5), pytest.raises(TooLargeError, match="to_float"):
        stationary(chain)


@pytest.mark.parametrize("p", [sympy.Symbol("p", positive=True), sympy.exp(-3)])
def test_symbols_and_exponentials_are_solved_exactly(p):
    cycle = Chain.from_matrix([[1 - p, p, 0], [0, 0, 1], [1, 0, 0]])
    law = stationary(mixture([cycle, cycle]))
    assert sympy.simplify(law[1] - p / (1 + 2 * p)) == 0


def test_gamblers_ruin_in_floats():
    rows = {k: {k - 1: 2 / 3, k + 1: 1 / 3} for k in range(1, 400)}
    law = long_run(Chain.from_rows({0: {0: 1}, 400: {400: 1}} | rows), 3)
    assert law[400] == pytest.approx(7 / (2**400 - 1), rel=1e-12, abs=0)


def test_transient_states_that_are_not_next_to_each_other():
    p = naive.parse("1/4 1/4 1/4 1/8 1/8; 0 1 0 0 0; 1/2 1/8 1/8 1/8 1/8; 0 0 0 1 0; 1/8 1/8 1/4 1/4 1/4")
    assert list(long_run(Chain.from_matrix(p).to_float(), 4).values()) == pytest.approx(naive.limit(p)[4])
    assert list(long_run(Chain.from_matrix(p), {4: 1.0}).values()) == pytest.approx(naive.limit(p)[4])


def test_a_dense_rational_chain_from_a_start_with_exponentials():
    counts = np.random.default_rng(0).integers(1, 9, (15, 15))
    counts[:2] = np.eye(15)[:2]
    chain, e = Chain.from_matrix(counts, normalise=True), sympy.E
    ends = [row[0] for row in naive.limit(naive.dense(chain))]
    assert sympy.cancel(long_run(chain, {5: 1, 6: e})[0] - (ends[5] + e * ends[6]) / (1 + e)) == 0


def test_a_mass_that_only_subnormal_floats_could_hold():
    rows = [[1, F(1, 10**160), 0], [1, 0, F(1, 10**160)], [F(1, 10**140), 0, 1]]
    exact = Chain.from_matrix(rows, normalise=True)
    expected = list(map(float, naive.law(naive.dense(exact))))
    np.testing.assert_allclose(list(stationary(exact.to_float()).values()), expected, rtol=1e-12)
