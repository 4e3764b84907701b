import math
import pickle
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pytest
import sympy
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from chains import InputError, UndecidedError
from chains.numbers import scalars
from chains.numbers.exponential import exp
from chains.numbers.grouping import offsets
from chains.numbers.vector import Vector


@pytest.mark.parametrize(
    ("given_as", "expected"),
    [
        ("0.1", F(1, 10)),
        (" 1 / 3 ", F(1, 3)),
        ("-2.5e-3", F(-1, 400)),
        (".5", F(1, 2)),
        (Decimal("0.2"), F(1, 5)),
        (np.int8(3), F(3)),
        (sympy.Rational(2, 7), F(2, 7)),
        (True, F(1)),
    ],
)
def test_exact_input_comes_back_as_a_fraction(given_as, expected):
    value = scalars.export(scalars.parse(given_as))
    assert type(value) is F and value == expected


@pytest.mark.parametrize(
    "bad", ["", ".", "1/0", "abc", "1e-999999999", "nan", math.inf, None, 1j, sympy.oo, sympy.I]
)
def test_what_is_not_a_number_is_refused(bad):
    with pytest.raises(InputError):
        scalars.parse(bad)


def test_exponentials_cancel_exactly():
    half, third = exp(fmpq(1, 2)), exp(fmpq(1, 3))
    assert half * third == exp(fmpq(5, 6))
    assert (half * half - 1) / (half - 1) == half + 1
    assert half / (1 + half) + 1 / (1 + half) == fmpq(1)
    assert half + exp(fmpq(-5000)) != half
    assert pickle.loads(pickle.dumps(half / (1 + third))) == half / (1 + third)


def test_the_sign_is_found_however_close_the_call():
    below = sum(fmpq(1, math.factorial(k)) for k in range(200))
    assert below < exp(fmpq(1)) < below + fmpq(2, math.factorial(200))
    assert scalars.log(exp(fmpq(-5000))) == -5000


terms = st.lists(st.tuples(st.integers(1, 5), st.fractions(-9, 9, max_denominator=6)), min_size=1, max_size=3)


@given(terms, terms, terms)
def test_exponential_arithmetic_agrees_with_floats(first, second, third):
    a, b, c = (sum(k * exp(scalars.parse(q)) for k, q in t) for t in (first, second, third))
    x, y, z = (sum(k * math.exp(q) for k, q in t) for t in (first, second, third))
    assert float(a / b + c * a) == pytest.approx(x / y + z * x, rel=1e-12)
    assert (a / b + c) * b - c * b == a
    assert scalars.parse(scalars.export(a / b)) == a / b


def test_symbolic_comparisons_hold_for_all_values_or_refuse():
    a, b = sympy.symbols("a b", positive=True)
    assert scalars.parse(sympy.exp(-a / 2)) < 1
    assert scalars.parse((a + b) ** 2) == scalars.parse(a**2 + 2 * a * b + b**2)
    assert scalars.parse(sympy.sin(a) ** 2 + sympy.cos(a) ** 2) == 1
    assert scalars.parse(a) != scalars.parse(b)
    with pytest.raises(UndecidedError, match=r"min\(1, a/b\)"):
        min(1, scalars.parse(a / b))


@given(st.integers(0, 2**32), st.sampled_from([2, 30, 150, 1000]), st.sampled_from([1, 4, 70]))
def test_segment_sums_agree_with_python(seed, distinct, longest):
    rng = np.random.default_rng(seed)
    bounds = offsets(rng.integers(0, longest + 1, 400))
    values = rng.integers(1, distinct + 1, bounds[-1]).tolist()
    sums = Vector.of(values).sums(bounds).export()
    assert sums == [sum(values[bounds[k] : bounds[k + 1]]) for k in range(400)]
