import itertools

import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

from chains import Chain, InputError
from tests import naive
from verify import strategies
from verify.fuzzing.kinds import KINDS


def edges(p):
    return [(p[i][j], p[j][i]) for i, j in itertools.combinations(range(len(p)), 2)]


DEFINITIONS = {
    "symmetric": lambda p: all(a == b for a, b in edges(p)),
    "asymmetric": lambda p: any(a != b for a, b in edges(p)),
    "sparse": lambda p: all(2 * sum(map(bool, row)) <= len(p) for row in p),
    "two_way": lambda p: all(bool(a) == bool(b) for a, b in edges(p)),
    "one_way": lambda p: any(bool(a) != bool(b) for a, b in edges(p)),
    "periodic": lambda p: (
        [period > 1 for *_, period in naive.classes(p) if period] == [True] == [all(map(all, naive.reach(p)))]
    ),
    "reducible": lambda p: len(naive.classes(p)) > 1,
}


def smallest(strategy, condition):
    return find(strategy, condition, settings=settings(max_examples=2000, derandomize=True, database=None))


@pytest.mark.parametrize("kind", DEFINITIONS)
@given(data=st.data())
def test_each_kind_is_what_it_says(kind, data):
    p = data.draw(strategies.stochastic_matrices(kind=kind))
    assert all(sum(row) == 1 and min(row) >= 0 for row in p)
    assert DEFINITIONS[kind](p)
    rows = Chain.from_matrix(p).to_rows()
    assert {k: bool(KINDS[k].includes(rows)) for k in DEFINITIONS} == {
        k: DEFINITIONS[k](p) for k in DEFINITIONS
    }


@pytest.mark.parametrize("kind", DEFINITIONS)
def test_the_default_covers_each_kind_and_shrinks_to_few_states(kind):
    assert len(smallest(strategies.stochastic_matrices(), lambda p: len(p) > 1 and DEFINITIONS[kind](p))) == 2


def test_targets_have_ties_zeros_and_huge_ratios():
    assert smallest(strategies.targets(), lambda b: len(set(b.values())) < len(b)) == {0: 1, 1: 1}
    assert len(smallest(strategies.targets(zeros=True), lambda b: 0 in b.values())) == 2
    assert len(smallest(strategies.targets(), lambda b: max(b.values()) == 10**30 * min(b.values()))) == 2
    assert len(smallest(strategies.product_targets(positive=False), lambda b: 0 in b.values())) == 4


@given(strategies.targets("abc", max_ratio=50), strategies.targets(zeros=True), strategies.product_targets())
def test_targets_are_valid(narrow, with_zeros, product):
    assert list(narrow) == ["a", "b", "c"] and all(1 <= w <= 50 for w in narrow.values())
    assert any(with_zeros.values()) and all(product.values())
    assert set(product) == set(itertools.product(*map(set, zip(*product, strict=True))))


@given(strategies.reversible_matrices())
def test_reversible_matrices(p):
    assert naive.balanced(naive.law(p), p)


@given(strategies.landscapes())
def test_landscapes(landscape):
    values, graph = landscape
    assert list(values) == list(graph) and all(graph.values())
    assert all(x != y and x in graph[y] for x in graph for y in graph[x])
    assert all(map(all, naive.reach([[y in graph[x] for y in graph] for x in graph])))


def test_graphs_can_be_uneven_or_disconnected_and_landscapes_have_local_maxima():
    def trap(landscape):
        v, graph = landscape
        return any(v[x] < max(v.values()) and all(v[y] < v[x] for y in graph[x]) for x in v)

    def disconnected(graph):
        return not all(naive.reach([[y in graph[x] for y in graph] for x in graph])[0])

    assert len(smallest(strategies.neighbour_graphs(), lambda g: len(set(map(len, g.values()))) > 1)) == 3
    assert len(smallest(strategies.neighbour_graphs(connected=False), disconnected)) in (4, 5, 6)
    assert len(smallest(strategies.landscapes(), trap)[0]) <= 4


def test_bad_arguments():
    with pytest.raises(InputError, match="kind must be"):
        strategies.proposals(kind="dense")
    with pytest.raises(InputError, match="at least 2 states"):
        strategies.proposals(1, kind="periodic")
