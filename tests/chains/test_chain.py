import math
from fractions import Fraction as F

import numpy as np
import pytest
import sympy
from scipy import sparse

from chains import Chain, InputError, TooLargeError, compose, lazy, limits, mixture, models, time_reversal
from tests import naive

ROWS = [[F(1, 4), F(3, 4)], [1, 0]]


@pytest.mark.parametrize(
    ("form", "kind"),
    [
        (list, F),
        (sympy.Matrix, F),
        (np.array, F),
        (lambda m: [[str(v) for v in r] for r in m], F),
        (lambda m: np.array(m, dtype=float), float),
        (lambda m: sparse.csc_array(np.array(m, dtype=float)), float),
    ],
)
def test_numbers_come_back_as_they_went_in(form, kind):
    chain = Chain.from_matrix(form(ROWS))
    assert naive.dense(chain) == ROWS
    assert type(chain[0, 1]) is type(chain[1, 1]) is kind
    assert chain.to_numpy().tolist() == [[0.25, 0.75], [1, 0]]


def test_any_hashable_states_keep_their_order():
    states = ["b", (1, 2), None, frozenset("a"), 0]
    rows = {x: {y: F(1)} for x, y in zip(states, states[::-1], strict=True)}
    chain = Chain.from_rows(rows)
    assert list(chain.states) == states
    assert chain.to_rows() == rows


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Chain.from_matrix([[2, -1], [0, 1]], "ab"), "row 'a', column 'b': -1 is negative"),
        (lambda: Chain.from_matrix([[1, 0], [math.nan, 1]]), "row 1, column 0: nan is not finite"),
        (lambda: Chain.from_matrix(np.array([[1, np.inf], [0, 1]])), "row 0, column 1: inf is not finite"),
        (lambda: Chain.from_matrix(naive.parse("0 1/3 1/3; 0 1 0; 0 0 1")), "row 0 sums to 2/3, not 1"),
        (lambda: Chain.from_matrix([[0.5, 0.49999], [0.5, 0.5]]), "row 0 sums to 0.99999, not 1"),
        (lambda: Chain.from_matrix([[0.1, 0.5], [0.9, 0.5]]), "the columns do"),
        (lambda: Chain.from_matrix([[1, 0, 0], [1, 0, 0]]), "not square"),
        (lambda: Chain.from_matrix(np.ones((2, 3))), r"not square.*\(2, 3\)"),
        (lambda: Chain.from_matrix([1, 0]), "row 0: expected a list"),
        (lambda: Chain.from_matrix([]), "no states"),
        (lambda: Chain.from_matrix(ROWS, "aa"), "duplicate state 'a'"),
        (lambda: Chain.from_matrix(ROWS, "abc"), "3 names"),
        (lambda: Chain.from_matrix(ROWS, [[0], [1]]), "not hashable"),
        (lambda: Chain.from_rows({"a": {"z": 1}}), r"rows\['a'\]: unknown state 'z'"),
        (lambda: Chain.from_rows({"a": {"a": "x"}}), r"rows\['a'\]\['a'\]: 'x' is not a number"),
        (lambda: Chain.from_rows({"a": {}}), "row 'a' sums to 0"),
        (lambda: Chain.from_matrix(ROWS)[0, 5], "unknown state 5"),
        (lambda: lazy(Chain.from_matrix(ROWS), 2), "hold: 2"),
        (lambda: mixture([Chain.from_matrix(ROWS), Chain.from_matrix(ROWS, "ab")]), "unknown state 'a'"),
        (lambda: time_reversal(Chain.from_matrix(ROWS), {0: 1, 1: 1}), "not stationary"),
    ],
)
def test_bad_input_names_the_place_and_the_value(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_rows_are_normalised_only_on_request_and_with_a_note():
    chain = Chain.from_matrix([[1, 3], [2, 0]], normalise=True)
    assert naive.dense(chain) == ROWS
    assert "divided" in chain.notes[0]


def test_combinations_match_states_by_name():
    p, q = naive.parse("0 1 0; 0 1/2 1/2; 1 0 0"), naive.parse("1/3 0 2/3; 1 0 0; 0 1/4 3/4")
    first = Chain.from_matrix(p, "abc")
    second = Chain.from_matrix([row[::-1] for row in q[::-1]], "cba")
    assert naive.dense(compose([first, second])) == naive.product(p, q)
    assert compose([first, second]) == Chain.from_matrix(naive.product(p, q), "abc")
    assert naive.dense(mixture([first, second], [2, 1])) == naive.mean([p, p, q])
    assert naive.dense(lazy(first)) == naive.mean([p, naive.identity(3)])
    assert naive.dense(time_reversal(first, {"a": 1, "b": 2, "c": 1})) == naive.parse(
        "0 0 1; 1/2 1/2 0; 0 1 0"
    )


def test_an_edge_is_never_lost_to_underflow():
    rare = Chain.from_matrix([[1, 1e-200, 0], [0, 1, 1e-200], [0, 0, 1]])
    with pytest.raises(InputError, match="too small for a float"):
        compose([rare, rare]).to_rows()


def test_large_spaces_are_refused_with_size_and_limit():
    with pytest.raises(TooLargeError, match="1,099,511,627,776 states; the limit is 4,194,304"):
        models.ising(models.ring(40), 2)
    with pytest.raises(TooLargeError):
        models.large_permutations(30, 0)
    with pytest.raises(TooLargeError):
        models.Knapsack([1] * 100, [1] * 100, 50).values()
    with limits(states=7), pytest.raises(TooLargeError, match="8 states; the limit is 7"):
        models.ising(models.ring(3), 2)
