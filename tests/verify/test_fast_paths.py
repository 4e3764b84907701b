"""Tuned code against plain code, at sizes where the tuning is in play."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import chains
import verify
from benchmarks import inputs
from chains import Chain, TooLargeError, limits, models
from chains.matrix import Matrix
from chains.numbers.vector import Vector
from chains.replicas import _Table
from verify import check, compare, stationary
from verify.linear import iterative
from verify.strategies import stochastic_matrices

few = settings(max_examples=max(8, settings().max_examples // 8))


def plain_gth(p):
    p = np.array(p, dtype=float)
    for k in range(len(p) - 1, 0, -1):
        p[:k, k] /= p[k, :k].sum()
        p[:k, :k] += np.outer(p[:k, k], p[k, :k])
    law = np.ones(len(p))
    for k in range(1, len(p)):
        law[k] = law[:k] @ p[:k, k]
    return law / law.sum()


@few
@given(st.integers(20, 160), st.sampled_from(["random", "banded"]))
def test_exact_elimination_against_one_dense_solve(size, kind):
    chain = inputs.exact(size, kind)
    system = fmpq_mat(size, size)
    for x, row in chain.to_rows().items():
        for y, p in row.items():
            system[y, x] = fmpq(p.numerator, p.denominator)
        system[x, x] -= 1
        system[0, x] = 1
    expected = system.solve(fmpq_mat(size, 1, [1] + [0] * (size - 1))).entries()
    assert [fmpq(p.numerator, p.denominator) for p in stationary(chain).values()] == expected
    times = verify.hitting_times(chain, [0])
    assert all(times[x] == 1 + sum(p * times[y] for y, p in chain.row(x).items()) for x in range(1, size))


@pytest.mark.parametrize("size", [2, 33, 34, 101, 513, 514, 1100])
def test_blocked_gth_against_the_plain_one(size):
    p = inputs.dense(size)
    np.testing.assert_allclose(list(stationary(Chain.from_matrix(p)).values()), plain_gth(p), rtol=1e-12)


@few
@given(st.integers(310, 600), st.sampled_from(["random", "banded", "halves"]))
def test_sparse_rounds_against_the_plain_gth(size, kind):
    p = inputs.floats(size // 2 * 2, kind)
    chain = Chain.from_matrix(p)
    np.testing.assert_allclose(list(stationary(chain).values()), plain_gth(p.toarray()), rtol=1e-12)
    times = np.array(list(verify.hitting_times(chain, [0]).values()))
    np.testing.assert_allclose(times[1:], (1 + p @ times)[1:], rtol=1e-12)


def test_iteration_against_elimination_and_dense_eigenvalues():
    p = inputs.floats(600, "halves")
    chain, expected = Chain.from_matrix(p), plain_gth(p.toarray())
    with limits(solve=10):
        law, gap, verdict = (
            stationary(chain),
            verify.spectral_gap(chain),
            check(chain, dict(enumerate(expected))),
        )
        assert check(chain, dict(enumerate(expected)) | {5: expected[5] * 1.0001}).status == "fail"
    np.testing.assert_allclose(list(law.values()), expected, rtol=1e-10)
    assert gap == pytest.approx(1 - np.sort(np.abs(np.linalg.eigvals(p.toarray())))[-2], rel=1e-8)
    assert max(law.residual, gap.residual) < 1e-9 and verdict.ok and "residual" in str(verdict)


def test_iteration_never_passes_wells_that_it_cannot_weigh():
    p = sparse.block_diag([inputs.floats(200, "random")] * 2).tolil()
    p[0, 200], p[200, 0] = 1e-30, 2e-30
    chain, even = Chain.from_matrix(p), np.tile(plain_gth(inputs.floats(200, "random").toarray()), 2)
    with limits(solve=10):
        assert check(chain, dict(enumerate(even))).status == "undecided"
        with pytest.raises(TooLargeError, match="did not converge"):
            stationary(chain)
        with pytest.raises(TooLargeError, match="did not converge"):
            verify.spectral_gap(chain)
    assert check(chain, dict(enumerate(even))).status == "fail"


@few
@given(st.integers(3, 9), st.fractions(F(1, 5), 5), st.fractions(F(1, 5), 5))
def test_vectorised_models_against_a_dict_and_a_function(spins, bond, field):
    target = models.ising(models.ring(spins), bond, field=field)
    chain = chains.metropolis_hastings(target, chains.single_site(target))
    assert chain == chains.metropolis_hastings(dict(target), chains.uniform_over(models.Knapsack.neighbours))
    total = sum(target.values())
    assert stationary(chain) == {x: weight / total for x, weight in target.items()}
    assert chains.gibbs(target) == chains.gibbs(dict(target))


def test_a_large_chain_that_is_reversible_but_for_one_edge():
    chain = inputs.ring(8)
    rows = chain.to_rows()
    last, other = chain.states[-1], chain.states[-2]
    rows[last] |= {other: rows[last][other] + F(1, 10**30), last: rows[last][last] - F(1, 10**30)}
    assert check(Chain.from_rows(rows), inputs.ring_target(8)).status == "fail"
    assert check(Chain.from_rows(rows)).checks["detailed_balance"].holds is False


def test_products_in_slabs(monkeypatch):
    a, b = inputs.exact(40), inputs.exact(40, "banded")
    whole = chains.compose([a, b]).to_rows()
    monkeypatch.setattr("chains.matrix._SLAB_TERMS", 37)
    assert chains.compose([a, b]).to_rows() == whole


@given(stochastic_matrices())
def test_alias_tables_hold_the_rows(p):
    table, found = _Table.of(Chain.from_matrix(p).matrix), np.zeros((len(p), len(p)))
    for x, length in enumerate(table.lengths):
        for k in range(table.starts[x], table.starts[x + 1]):
            keep = np.clip(table.keep[k], 0, 1)
            np.add.at(found[x], table.outcomes[2 * k : 2 * k + 2], np.array([1 - keep, keep]) / length)
    np.testing.assert_allclose(found, np.array(p, dtype=float), atol=1e-14)


def test_sampled_paths_follow_a_sweep():
    # False-alarm rate 1e-6.
    sweep = chains.gibbs(inputs.ring_target(3), "systematic")
    (path,) = chains.sample_paths(sweep, (0, 1, 0), 20_000)
    assert path[0] == 2 and compare(sweep, [sweep.states[k] for k in path]).ok


def test_a_long_trace_against_the_built_kernel():
    def step(x, rng):
        j = rng.integers(8)
        y = (*x[:j], 1 - x[j], *x[j + 1 :])
        return y if rng.random() < float(target[y] / target[x]) else x

    target = inputs.ring_target(8).to_dict()
    plain = chains.trace(step, target)
    assert verify.changes(inputs.ring(8), plain, tolerance=1e-14) == []


def test_an_exact_solve_of_hours_is_refused_with_its_forecast():
    size = 12_000
    ring = Matrix.from_entries(
        size,
        np.repeat(np.arange(size), 12),
        (np.arange(size)[:, None] + np.arange(1, 13) ** 3).ravel() % size,
        Vector.full(12 * size, fmpq(1, 12)),
    )
    ring.columns[0] = 2  # or its distribution would be seen to be uniform
    with pytest.raises(TooLargeError, match=rf"--float.*{math.floor(8 * 12**3 / 3600 + 0.5)} hours"):
        stationary(Chain(chains.space.Space(range(size)), ring))


@pytest.mark.parametrize(
    "blocks",
    [
        [[0.01, 0.99], [0.99, 0.01]],
        [[0.1, 0.9, 0], [0, 0.1, 0.9], [0.9, 0, 0.1]],
        np.eye(4)[[1, 0, 3, 2]] * 0.8 + 0.05 + np.kron([[1, -1], [-1, 1]], np.full((2, 2), 0.03)),
    ],
)
def test_an_iterated_gap_with_negative_or_complex_modes(blocks):
    chain = Chain.from_matrix(np.kron(blocks, np.full((60, 60), 1 / 60)))
    values = np.linalg.eigvals(blocks)
    rest = np.append(np.delete(values, np.abs(values - 1).argmin()), 0)
    with limits(solve=10):
        assert verify.spectral_gap(chain) == pytest.approx(1 - np.abs(rest).max())
        if rest.real.max() > 0:
            assert verify.spectral_gap(chain, absolute=False) == pytest.approx(1 - rest.real.max())


def test_a_poor_eigenvector_gives_no_gap(monkeypatch):
    chain, exact = Chain.from_matrix(inputs.floats(600, "halves")), iterative._slowest_vector
    noise = np.random.default_rng(0).normal(size=600) * 1e-7
    monkeypatch.setattr(iterative, "_slowest_vector", lambda *arguments: exact(*arguments) + noise)
    with limits(solve=10), pytest.raises(TooLargeError, match="did not converge"):
        verify.spectral_gap(chain)
