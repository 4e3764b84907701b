"""Every builder against its naive version, in floats, and against its own traced simulator."""

import functools
import math
from fractions import Fraction as F

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import chains
from chains import Chain, compose, gibbs, lazy, metropolis_hastings, mixture, time_reversal, trace
from tests import naive
from verify import check
from verify.strategies import (
    landscapes,
    product_targets,
    reversible_matrices,
    stochastic_matrices,
    targets,
)

sizes = st.integers(1, 5)
scans = st.sampled_from(["random", "systematic"])
problems = sizes.flatmap(lambda n: st.tuples(targets(n, zeros=True), stochastic_matrices(n)))
sweeps = sizes.flatmap(lambda n: st.lists(stochastic_matrices(n), min_size=1, max_size=3))


def assert_close(chain, expected):
    np.testing.assert_allclose(chain.to_numpy(), np.array(expected, dtype=float), rtol=1e-9, atol=1e-15)


@given(problems, st.sampled_from([chains.metropolis, chains.barker]))
def test_hastings_kernel_in_each_arithmetic_and_traced(problem, rule):
    target, q = problem
    reference = (lambda r: min(1, r)) if rule is chains.metropolis else (lambda r: r / (1 + r))
    expected, proposal = naive.hastings(list(target.values()), q, reference), Chain.from_matrix(q)
    assert naive.dense(metropolis_hastings(target, proposal, acceptance=rule)) == expected
    assert_close(
        metropolis_hastings({x: float(w) for x, w in target.items()}, proposal, acceptance=rule), expected
    )
    traced = trace(chains.metropolis_hastings_step(target, proposal, acceptance=rule), target, real_steps=200)
    np.testing.assert_allclose(traced.to_numpy(), np.array(expected, dtype=float), atol=1e-13)


@given(product_targets(positive=False, max_ratio=10**6), scans, st.data())
def test_gibbs_kernel_in_each_arithmetic_and_traced(target, scan, data):
    width = len(next(iter(target)))
    order = data.draw(
        st.lists(st.sets(st.integers(0, width - 1), min_size=1, max_size=2), min_size=1, max_size=2)
    )
    updates = [naive.update(target, block) for block in order]
    expected = naive.mean(updates) if scan == "random" else functools.reduce(naive.product, updates)
    assert naive.dense(gibbs(target, scan, order=order)) == expected
    assert_close(gibbs({x: float(w) for x, w in target.items()}, scan, order=order), expected)
    assert_close(trace(chains.gibbs_step(target, scan, order=order), target, real_steps=200), expected)


@given(landscapes(connected=False), st.fractions(0, 3, max_denominator=4), st.booleans())
def test_annealing_kernel_and_traced(landscape, lam, minimise):
    values, graph = landscape
    q = [[F(y in graph[x], len(graph[x])) for y in graph] for x in graph]
    expected = naive.hastings([F(math.exp(lam * (-v if minimise else v))) for v in values.values()], q)
    chain = chains.annealing(values, graph, lam, minimise=minimise)
    assert_close(chain, expected)
    assert_close(
        trace(chains.annealing_step(values, graph, lam, minimise=minimise), values, real_steps=200), expected
    )
    assert check(
        chain, chains.boltzmann(values, lam, minimise=minimise), ["invariant", "detailed_balance"]
    ).ok


@given(sweeps)
def test_combinations(matrices):
    parts = list(map(Chain.from_matrix, matrices))
    assert naive.dense(mixture(parts)) == naive.mean(matrices)
    assert compose(parts) == Chain.from_matrix(functools.reduce(naive.product, matrices))
    assert naive.dense(lazy(parts[0])) == naive.mean([matrices[0], naive.identity(len(parts[0]))])


@given(reversible_matrices())
def test_a_reversible_chain_is_its_own_reversal(p):
    assert naive.dense(time_reversal(Chain.from_matrix(p), dict(enumerate(naive.law(p))))) == p
