import itertools
import math
from fractions import Fraction as F

import numpy as np
import pytest
import sympy
from flint import arb, ctx
from hypothesis import assume, given
from hypothesis import strategies as st

import chains
import verify
from chains import Chain, InputError, TooLargeError, lazy, models
from tests import naive
from verify.strategies import landscapes, reversible_matrices, stochastic_matrices

OZ = Chain.from_matrix(naive.parse("1/2 1/4 1/4; 1/2 0 1/2; 1/4 1/4 1/2"), "RNS")
BITS = {(0, 0): 1, (0, 1): 2, (1, 0): 3, (1, 1): 4}
matrices = st.integers(2, 5).flatmap(stochastic_matrices)
irreducible = matrices.map(
    lambda p: naive.mean([p, p[1:] + p[:1], naive.identity(len(p))[1:] + naive.identity(len(p))[:1]])
)


def two_states(a, b=None):
    b = a if b is None else b
    return Chain.from_matrix([[1 - a, a], [b, 1 - b]])


@given(irreducible, st.sampled_from([F(1, 4), F(1, 2), F(1, 100)]))
def test_distance_and_mixing_time_against_naive_powers(p, eps):
    p = naive.mean([p, naive.identity(len(p))])
    chain, law = Chain.from_matrix(p), naive.law(p)
    for start, rows in ({}, range(len(p))), ({"start": 1}, [1]):
        t = verify.mixing_time(chain, eps, **start)
        d = {n: max(naive.distance(naive.power(p, n)[x], law) for x in rows) for n in (max(t - 1, 0), t)}
        assert d[t] <= eps and (t == 0 or d[t - 1] > eps)
        assert verify.total_variation(chain, t, **start) == d[t]
        assert verify.total_variation(chain.to_float(), t, **start) == pytest.approx(d[t], abs=1e-14)
        assert verify.mixing_time(chain.to_float(), eps, **start) == t
    assert list(verify.law_after(chain, 0, 40).values()) == naive.power(p, 40)[0]


@pytest.mark.parametrize("digits", [6, 13, 40])
def test_a_slow_chain_gets_its_exact_mixing_time(digits):
    with ctx.workprec(400):
        expected = int((arb(2).log() / -(1 - 2 / arb(10) ** digits).log()).ceil().unique_fmpz())
    assert verify.mixing_time(two_states(F(1, 10**digits))) == expected
    assert verify.mixing_time(two_states(10.0**-digits)) == pytest.approx(expected, rel=1e-12)


def test_ties_and_near_ties_in_the_mixing_time():
    assert verify.mixing_time(two_states(F(1, 3)), F(1, 2 * 3**5)) == 5
    assert verify.mixing_time(two_states(F(1, 3)), F(1, 2 * 3**5) - F(1, 10**60)) == 6
    assert verify.mixing_time(Chain.from_matrix([[1]])) == 0
    assert verify.mixing_time(two_states(sympy.exp(-30))) == math.ceil(
        math.log(0.5) / math.log1p(-2 * math.exp(-30))
    )


@pytest.mark.parametrize(
    ("chain", "message"), [(two_states(1), "period 2"), (two_states(0), "2 closed classes")]
)
def test_a_chain_that_never_mixes(chain, message):
    with pytest.raises(verify.NeverMixesError, match=message):
        verify.mixing_time(chain)
    assert verify.spectral_gap(chain) == 0 and verify.relaxation_time(chain) == math.inf


def test_exact_powers_that_would_fill_the_memory_offer_floats():
    with pytest.raises(TooLargeError, match="to_float"):
        verify.total_variation(OZ, 10**12)
    assert verify.total_variation(two_states(1e-12), 10**12) == pytest.approx(math.exp(-2) / 2)
    assert verify.law_after(two_states(1), 0, 10**12 + 1) == {0: 0, 1: 1}


def test_land_of_oz():
    assert [list(verify.hitting_times(OZ, {y}).values()) for y in "RNS"] == naive.parse(
        "0 8/3 10/3; 4 0 4; 10/3 8/3 0"
    )
    assert list(verify.return_times(OZ).values()) == [F(5, 2), 5, F(5, 2)]
    assert verify.kemeny_constant(OZ) == F(32, 15)
    assert verify.spectrum(OZ) == [1, F(1, 4), F(-1, 4)]
    assert sympy.expand_log(verify.entropy_rate(OZ) - sympy.log(2) * 7 / 5, force=True) == 0
    assert verify.entropy_rate(OZ.to_float()) == pytest.approx(1.4 * math.log(2))


def test_ehrenfests_urn():
    n = 10
    urn = Chain.from_rows(
        {k: {k + s: F(n - k if s > 0 else k, n) for s in (-1, 1) if 0 <= k + s <= n} for k in range(n + 1)}
    )
    assert verify.stationary(urn) == {k: F(math.comb(n, k), 2**n) for k in range(n + 1)}
    assert verify.spectrum(urn) == [1 - F(2 * k, n) for k in range(n + 1)]
    assert verify.hitting_times(urn, 0)[1] == 2**n - 1


@pytest.mark.parametrize("bits", [5, 8])
def test_the_hypercube(bits):
    cube = chains.single_site(models.binary_law(bits, lambda _: 1))
    expected = [1 - 2 * k / bits for k in range(bits + 1) for _ in range(math.comb(bits, k))]
    assert verify.spectrum(cube) == pytest.approx(expected, abs=1e-13)
    assert verify.spectral_gap(cube, absolute=False) == pytest.approx(2 / bits)
    assert verify.lump(cube, sum)[2, 1] == F(2, bits)


def test_all_the_independence_samplers_eigenvalues():
    pi, q = naive.normalised([7, 5, 2, 1]), naive.normalised([1, 2, 3, 4])  # by falling π/q
    chain = chains.metropolis_hastings(dict(enumerate(pi)), chains.independent(dict(enumerate(q))))
    assert verify.spectrum(chain) == [
        1,
        *(sum(q[i] - pi[i] * q[k] / pi[k] for i in range(k, 4)) for k in range(3)),
    ]


@given(matrices)
def test_spectrum_and_gap_against_numpy(p):
    chain, values = Chain.from_matrix(p), np.linalg.eigvals(np.array(p, dtype=float))
    assert np.poly([complex(v) for v in verify.spectrum(chain)]) == pytest.approx(np.poly(values), abs=1e-9)
    rest = np.delete(values, np.abs(values - 1).argmin())
    for each in chain, chain.to_float():  # a repeated eigenvalue has few digits in floats
        assert float(verify.spectral_gap(each)) == pytest.approx(1 - np.abs(rest).max(), abs=1e-3)
        assert float(verify.spectral_gap(each, absolute=False)) == pytest.approx(
            1 - rest.real.max(), abs=1e-3
        )


@pytest.mark.parametrize("e", [1e-30, F(1, 10**30), sympy.exp(-70)])
def test_a_tiny_gap_keeps_its_digits(e):
    assert float(verify.spectral_gap(two_states(e, 2 * e))) == pytest.approx(3 * float(e), rel=1e-12, abs=0)


@given(reversible_matrices())
def test_spectral_and_cheeger_bounds(p):
    assume(len(p) > 1)
    chain, law, n = lazy(Chain.from_matrix(p)), naive.law(p), len(p)
    lower, upper = verify.mixing_bounds(chain, F(1, 10))
    assert lower <= verify.mixing_time(chain, F(1, 10)) <= upper < math.inf
    sets = [
        s
        for k in range(1, n)
        for s in itertools.combinations(range(n), k)
        if sum(law[x] for x in s) <= F(1, 2)
    ]
    ratios = {
        s: sum(law[x] * p[x][y] / 2 for x in s for y in range(n) if y not in s) / sum(law[x] for x in s)
        for s in sets
    }
    neck = verify.bottleneck(chain)
    assert neck.ratio == ratios[neck.states] == min(ratios.values())
    assert neck.gap_bounds[0] <= float(verify.spectral_gap(chain)) * (1 - 1e-12) <= neck.gap_bounds[1]


def test_a_large_chain_gets_the_best_sweep_cut():
    walk = chains.metropolis_hastings(dict.fromkeys(range(40), 1), chains.lattice_walk())
    neck = verify.bottleneck(walk)
    assert (len(neck.states), neck.ratio, neck.optimal) == (20, F(1, 40), False)


@given(matrices, st.booleans())
def test_hitting_against_the_absorbed_chain(p, floats):
    n, chain = len(p), Chain.from_matrix(p).to_float() if floats else Chain.from_matrix(p)
    near = pytest.approx if floats else lambda v: v
    stopped = [naive.identity(n)[0], *p[1:]]
    chances = [row[0] for row in naive.limit(stopped)]
    assert list(verify.hitting_probabilities(chain, {0}).values()) == near(chances)
    assert list(verify.committor(chain, [n - 1], [0]).values()) == near(
        [r[0] for r in naive.limit([*stopped[:-1], naive.identity(n)[-1]])]
    )
    times = verify.hitting_times(chain, [0])
    assert times[0] == 0 and [t < math.inf for t in times.values()] == [c == 1 for c in chances]
    assert all(
        times[x] == near(1 + sum(p[x][y] * times[y] for y in range(n) if p[x][y])) for x in range(1, n)
    )
    for states, ends in verify.absorption_probabilities(chain).items():
        assert list(ends.values()) == near([sum(row[y] for y in states) for row in naive.limit(p)])


def test_a_tuple_that_is_a_state_means_that_state():
    chain = chains.gibbs(BITS)
    assert verify.hitting_times(chain, (1, 1)) == verify.hitting_times(chain, [(1, 1)])


@given(irreducible, st.lists(st.integers(-3, 3), min_size=5, max_size=5))
def test_fundamental_matrix_and_variance_against_sympy(p, values):
    n, chain, law = len(p), Chain.from_matrix(p), naive.law(p)
    z = (sympy.eye(n) - sympy.Matrix(p) + sympy.Matrix([law] * n)).inv()
    assert [list(row.values()) for row in verify.fundamental_matrix(chain).values()] == list(
        map(naive.fractions, z.tolist())
    )
    assert verify.kemeny_constant(chain) == z.trace() - 1
    h = [v - sum(a * b for a, b in zip(law, values, strict=False)) for v in values[:n]]
    expected = sum(law[x] * h[x] * (2 * z[x, y] - int(x == y)) * h[y] for x in range(n) for y in range(n))
    assert verify.asymptotic_variance(chain, values.__getitem__) == expected
    assert verify.asymptotic_variance(chain.to_float(), values.__getitem__) == pytest.approx(
        float(expected), abs=1e-12
    )


def test_two_state_closed_forms():
    chain, rho = two_states(F(1, 10), F(3, 10)), F(3, 5)
    assert verify.autocorrelation(chain, lambda x: x, 3) == [rho**k for k in range(4)]
    assert verify.effective_sample_size(chain, lambda x: x) == (1 - rho) / (1 + rho)
    assert verify.asymptotic_variance(two_states(1), lambda x: x) == 0
    assert verify.expected_visits(two_states(F(1, 10), 0)) == {0: {0: 10}}
    with pytest.raises(InputError, match="constant"):
        verify.autocorrelation(chain, lambda x: 1, 1)


@pytest.mark.parametrize(("scan", "expected"), [("random", F(8043, 12500)), ("systematic", F(2667, 12500))])
def test_asymptotic_variance_of_gibbs(scan, expected):
    chain = chains.gibbs(BITS, scan)
    assert verify.asymptotic_variance(chain, lambda x: x[0]) == expected
    long = verify.average_error(chain.to_float(), lambda x: x[0], (0, 0), 10**7)
    assert long.variance * 10**7 == pytest.approx(float(expected), rel=1e-5)


def test_burn_in_error_against_all_paths():
    h, paths = {"R": 1, "N": 5, "S": 0}, itertools.product("RNS", repeat=5)
    outcomes = [
        (math.prod(OZ[step] for step in itertools.pairwise(("N", *x))), F(sum(map(h.get, x[2:])), 3))
        for x in paths
    ]
    error = verify.average_error(OZ, h, "N", 5, burn_in=2)
    assert error.bias == sum(p * a for p, a in outcomes) - F(7, 5)
    assert (
        error.mean_squared_error
        == sum(p * (a - F(7, 5)) ** 2 for p, a in outcomes)
        == error.variance + error.bias**2
    )


@pytest.mark.parametrize("chain", [OZ, OZ.to_float()])
def test_lumping(chain):
    assert naive.dense(verify.lump(chain, lambda x: x == "N")) == naive.parse("3/4 1/4; 1 0")
    assert verify.lumpability(chain, lambda x: x == "R").witness["pair"] == ("N", "S")
    with pytest.raises(InputError, match="not lumpable"):
        verify.lump(chain, lambda x: x == "R")


def test_kernels_side_by_side():
    flips = chains.metropolis_hastings(BITS, chains.single_site(BITS))
    ranking = verify.compare_kernels({"gibbs": chains.gibbs(BITS), "flips": flips}, BITS, sum)
    assert (ranking["flips"].dominates, ranking["gibbs"].dominates) == (("gibbs",), ())
    assert ranking["flips"].acceptance_rate == F(1 + 1 + 2 + 3, 10)
    with pytest.raises(InputError, match="does not sample"):
        verify.compare_kernels({"walk": chains.single_site(BITS)}, BITS, sum)


@given(landscapes())
def test_hajeks_depth_against_flooding(landscape):
    v, graph = landscape

    def escapes(x, drop):
        reach = naive.reach([[b in graph[a] and v[b] >= v[x] - drop for b in v] for a in v])[x]
        return any(reach[y] and v[y] == max(v.values()) for y in v)

    depth = max(next(d for d in itertools.count() if escapes(x, d)) for x in v)
    assert (
        verify.hajek_depth(v, graph)
        == verify.hajek_depth({x: -v[x] for x in v}, graph, minimise=True)
        == depth
    )
    assert verify.converges(v, graph, F(1, depth or 1)) and verify.converges(
        v, graph, F(101, 100 * depth or 1)
    ) is (depth == 0)


def test_check_mean_is_calibrated_and_can_fail():
    # At a rate of 0.05, a count outside 20..90 in 1,000 runs has chance below 1e-6.
    runs = np.random.default_rng(0).normal(size=(1000, 40))
    assert 20 <= sum(not verify.check_mean(run, 0, false_alarm=0.05) for run in runs) <= 90
    assert verify.check_mean(runs.ravel(), 0.06).status == "fail"


def test_a_sensitive_spectrum_is_found_exactly_or_refused():
    def streak(n):  # all eigenvalues but the first are 0, in one Jordan block
        return Chain.from_rows({k: {0: 0.5, min(k + 1, n - 1): 0.5} for k in range(n)})

    assert verify.spectral_gap(streak(65)) == pytest.approx(1)
    with pytest.raises(InputError, match="too sensitive"):
        verify.spectral_gap(streak(250))
    with chains.limits(solve=10), pytest.raises(InputError, match="did not converge"):
        verify.spectral_gap(streak(250))
    falling = Chain.from_rows({k: {k - 1: 0.9, min(k + 1, 299): 0.1} if k else {0: 1.0} for k in range(300)})
    assert verify.spectral_gap(falling) == pytest.approx(0.4, abs=1e-4)
    assert verify.mixing_time(two_states(1), start={0: 1, 1: 1}) == 0
