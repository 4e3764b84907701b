"""What a verdict may claim of a matrix that is only partly known."""

import numpy as np
import pytest

from chains import Chain, compose, lattice_walk, load, metropolis_hastings, save, trace
from verify import check, guard
from verify.checks.bounds import law_drift
from verify.checks.subject import Subject
from verify.results.answers import Check

TARGET = {0: 1, 1: 2, 2: 3}


def wasteful(x, rng, count):
    """Its first draws only tell its paths apart."""
    y = int(rng.integers(count, size=2).sum() < 0) + rng.integers(3)
    return y if rng.random() < TARGET[y] / TARGET[x] else x


def test_unexplored_mass_limits_what_is_claimed():
    assert guard(lambda x, rng: wasteful(x, rng, 2), TARGET, method="trace", max_paths=40).ok
    assert (
        guard(lambda x, rng: wasteful(x, rng, 9), TARGET, method="trace", max_paths=40).status == "undecided"
    )


def test_a_fault_hidden_in_the_unexplored_mass_does_not_pass():
    def step(x, rng):
        if rng.random() < 1e-6:
            return int(rng.integers(50, size=3).sum() < 0)
        return x if rng.random() > 1e-5 else 1 - x

    chain = trace(step, [0, 1], max_paths=50)
    assert (
        check(chain, {0: 1, 1: 1}).status
        == check(compose([chain, chain]), {0: 1, 1: 1}).status
        == "undecided"
    )


def test_the_steps_own_rounding_is_not_called_a_fault():
    target = {0: 1 - 1e-12, 1: 1e-12}

    def step(x, rng):
        return int(rng.random() > target[0])

    assert 1e-5 < guard(step, target).method["tolerance"] <= 1e-3 and guard(step, target).ok
    assert guard(step, target, tolerance=1e-9).status == "undecided"
    assert guard(step, {0: 1, 1: 2e-12}, method="trace").status == "fail"


def test_unexplored_mass_survives_saving(tmp_path):
    partial = trace(lambda x, rng: wasteful(x, rng, 9), TARGET, max_paths=40)
    save(partial, tmp_path / "partial.json")
    assert check(load(tmp_path / "partial.json"), TARGET).status == "undecided"


def partly_known(rows, **bounds):
    chain = Chain.from_matrix(rows)
    return Chain(chain.space, chain.matrix, **bounds)


def answers(chain, target=None):
    return {name: found.holds for name, found in check(chain, target).checks.items()}


def test_a_trap_or_a_period_is_only_apparent_while_mass_is_unexplored():
    found = answers(partly_known([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]], unexplored=1e-30))
    assert (found["irreducible"], found["aperiodic"]) == (None, None)


@pytest.mark.parametrize("rare", [1e-2, 1e-6, 1e-12])
@pytest.mark.parametrize("kind", ["rare state", "slow return", "two wells"])
def test_a_pass_needs_the_unexplored_mass_to_be_unable_to_move_the_law(kind, rare):
    a, b = {"rare state": (rare, 0.5), "slow return": (0.5, rare), "two wells": (rare, rare)}[kind]
    rows, target = [[1 - a, a], [b, 1 - b]], {0: b, 1: a}
    # Adding 1e-8 of the rare move to it shifts some entry of the law by over 1e-9.
    doubtful = answers(partly_known(rows, unexplored=1e-8 * rare), target)
    assert (doubtful["invariant"], doubtful["detailed_balance"]) == (None, None)
    assert all(answers(partly_known(rows, unexplored=1e-11 * rare), target).values())


def test_a_long_way_back_widens_the_doubt():
    # Mass sent to the far end of this path takes about 3,000 steps to come back to the middle.
    walk = metropolis_hastings(dict.fromkeys(range(100), 1.0), lattice_walk()).to_numpy()
    assert answers(partly_known(walk, unexplored=1e-12), dict.fromkeys(range(100), 1))["invariant"] is None


def test_a_rare_edge_leaves_balance_open_where_invariance_is_sure():
    rows = [[0.5, 0.5, 1e-20], [0.5, 0, 0.5], [1e-20, 0.5, 0.5]]
    found = answers(partly_known(rows, unexplored=1e-20), dict.fromkeys(range(3), 1))
    assert (found["invariant"], found["detailed_balance"]) == (True, None)
    assert answers(partly_known(rows, unexplored=1e-20))["detailed_balance"] is None


@pytest.mark.parametrize("bound", ["unexplored", "rounding"])
@pytest.mark.parametrize(("error", "expected"), [(1e-5, None), (1e-2, False)])
def test_a_failure_stands_only_if_it_is_larger_than_the_bound(bound, error, expected):
    found = answers(partly_known([[0.5, 0.5], [0.5, 0.5]], **{bound: 1e-4}), {0: 1, 1: 1 + error})
    assert (found["invariant"], found["detailed_balance"]) == (expected, expected)


def test_a_further_check_is_required_too():
    verdict = check(Chain.from_matrix([[1]]), {0: 1}).with_check(
        "reference", Check(False, "differs", {"at": 0})
    )
    assert verdict.status == "fail" and "differs" in str(verdict)
    assert verdict.to_dict()["checks"]["reference"]["witness"] == {"at": 0}


def test_unexplored_mass_could_drain_one_class_into_another():
    assert answers(partly_known([[1.0, 0], [0, 1]], unexplored=1e-40), {0: 1, 1: 1})["invariant"] is None


@pytest.mark.parametrize("seed", range(20))
def test_the_drift_is_at_least_cho_and_meyers_bound(seed):
    rng = np.random.default_rng(seed)
    weights = np.roll(np.eye(12), 1, axis=1) + np.diag(rng.random(12)) + (rng.random((12, 12)) < seed / 200)
    chain = partly_known(weights / weights.sum(axis=1, keepdims=True), unexplored=1.0)
    p = chain.to_numpy()
    longest = max(
        np.linalg.solve(np.eye(11) - np.delete(np.delete(p, y, 0), y, 1), np.ones(11)).max()
        for y in range(12)
    )
    assert longest <= law_drift(Subject(chain, None, 1e-9)) <= 4 * longest


def test_a_drift_too_large_for_floats_is_infinite():
    rows = [
        [1, 1e-200, 0, 0, 0],
        [1, 0, 1e-200, 0, 0],
        [0, 0.5, 0, 0.5, 0],
        [0, 0, 1e-200, 0, 1],
        [0, 0, 0, 1e-200, 1],
    ]
    weights = [10**400, 10**200, 2, 10**200, 10**400]
    assert answers(partly_known(rows), dict(enumerate(weights)))["invariant"] is True
    assert answers(partly_known(rows, unexplored=1e-30), dict(enumerate(weights)))["invariant"] is None
