"""Every check against the naive versions, and against itself under changes that must not matter."""

import functools
import math
from fractions import Fraction as F

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chains import Chain, compose
from tests import naive
from verify import check, long_run, stationary_laws
from verify.strategies import (
    reversible_matrices,
    stochastic_matrices,
    targets,
)

sizes = st.integers(1, 5)
sweeps = sizes.flatmap(lambda n: st.lists(stochastic_matrices(n), min_size=1, max_size=3))


@st.composite
def claims(draw):
    """Factors of a chain, and a target that is right about half the time."""
    factors = draw(sweeps | reversible_matrices().map(lambda p: [p]))
    weights = list(draw(targets(len(factors[0]), zeros=True, max_ratio=1000)).values())
    if draw(st.booleans()):
        weights = naive.push(weights, naive.limit(functools.reduce(naive.product, factors)))
    return factors, weights


def answers(verdict):
    return {name: found.holds for name, found in verdict.checks.items()}


@given(sweeps, st.booleans())
def test_structure_and_laws(factors, floats):
    p = functools.reduce(naive.product, factors)
    chain = compose(map(Chain.from_matrix, factors))
    chain = chain.to_float() if floats else chain
    near = (lambda law: pytest.approx(law, rel=1e-12, abs=0)) if floats else (lambda law: law)
    verdict, expected = check(chain), naive.classes(p)
    assert [(c.states, c.closed, c.period) for c in verdict.classes] == expected
    laws = [naive.law(p, members) for members, closed, _ in expected if closed]
    assert [list(law.values()) for law in stationary_laws(chain)] == list(map(near, laws))
    assert [list(c.stationary.values()) for c in verdict.classes if c.closed] == list(map(near, laws))
    limit = naive.limit(p)
    assert [list(long_run(chain, x).values()) for x in chain.states] == list(map(near, limit))
    assert answers(verdict) == {
        "irreducible": len(expected) == 1,
        "aperiodic": all(period == 1 for _, closed, period in expected if closed),
        "detailed_balance": all(naive.balanced(law, p) for law in limit),
    }
    for found in verdict.classes:
        parts = found.cyclic_classes
        assert len(parts) == (found.period or 1) and sorted(sum(parts, ())) == list(found.states)
        for k, part in enumerate(parts):
            assert all(y in parts[(k + 1) % len(parts)] for x in part for y in found.states if p[x][y])
    witness = verdict.checks["detailed_balance"].witness
    if witness and (len(factors) == 1 or "cycle" in witness):
        steps = list(zip(witness["cycle"], [*witness["cycle"][1:], witness["cycle"][0]], strict=True))
        both_ways = [math.prod(p[x][y] for x, y in steps), math.prod(p[y][x] for x, y in steps)]
        assert list(witness["cycle_probabilities"]) == near(both_ways) and both_ways[0] != both_ways[1]
    if witness:
        x, y = witness["pair"]
        assert list(witness["flows"]) == near([limit[x][x] * p[x][y], limit[x][y] * p[y][x]])
        assert limit[x][x] * p[x][y] != limit[x][y] * p[y][x]


@given(claims(), st.sampled_from(["exact", "float chain", "float target"]))
def test_verdicts_and_their_witnesses(claim, arithmetic):
    factors, weights = claim
    p, law = functools.reduce(naive.product, factors), naive.normalised(weights)
    chain = compose(map(Chain.from_matrix, factors))
    target = dict(enumerate(map(float, weights) if arithmetic == "float target" else weights))
    verdict = check(chain.to_float() if arithmetic == "float chain" else chain, target)
    near = (lambda v: v) if arithmetic == "exact" else (lambda v: pytest.approx(v, rel=1e-9, abs=1e-15))
    support, reach = [x for x, w in enumerate(weights) if w], naive.reach(p)
    reached = [c for c in naive.classes(p) if c[1] and any(reach[x][c[0][0]] for x in support)]
    expected = {
        "invariant": naive.push(law, p) == law,
        "irreducible": all(reach[x][y] for x in support for y in support),
        "aperiodic": all(period == 1 for *_, period in reached),
        "detailed_balance": naive.balanced(law, p),
    }
    assert answers(verdict) == expected
    assert verdict.ok is (expected["invariant"] and expected["irreducible"] and expected["aperiodic"])
    if witness := verdict.checks["invariant"].witness:
        x, sampled = witness["state"], naive.push(law, naive.limit(p))
        assert naive.push(law, p)[x] > law[x]
        assert [witness["before"], witness["after"]] == near([law[x], naive.push(law, p)[x]])
        assert list(witness["sampled_law"].values()) == near(sampled)
        assert witness["total_variation"] == near(naive.distance(sampled, law))
    if witness := verdict.checks["detailed_balance"].witness:
        x, y = witness["pair"]
        assert list(witness["flows"]) == near([law[x] * p[x][y], law[y] * p[y][x]])
        assert law[x] * p[x][y] != law[y] * p[y][x]
    if witness := verdict.checks["irreducible"].witness:
        assert {witness["from"], witness["unreachable"]} <= set(support)
        assert not reach[witness["from"]][witness["unreachable"]]
        assert witness["closed_class"] == tuple(y for y in target if reach[witness["from"]][y])


@given(claims(), st.randoms(use_true_random=False), st.fractions(F(1, 100), 10**20))
def test_relabelling_and_rescaling_change_nothing(claim, rng, scale):
    p, weights = functools.reduce(naive.product, claim[0]), claim[1]
    order = rng.sample(range(len(p)), len(p))
    renamed = Chain.from_matrix([[p[i][j] for j in order] for i in order], [f"s{i}" for i in order])
    rescaled = {f"s{i}": w * scale for i, w in enumerate(weights)}
    assert answers(check(renamed, rescaled)) == answers(check(Chain.from_matrix(p), dict(enumerate(weights))))
