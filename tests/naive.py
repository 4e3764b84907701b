"""Slow, plain versions of the mathematics on dense lists of Fractions. They share no code with the product."""

import itertools
import math
from fractions import Fraction

import sympy


def parse(text):
    """A matrix from rows separated by semicolons."""
    return [[Fraction(entry) for entry in row.split()] for row in text.split(";")]


def dense(chain):
    return [[chain[x, y] for y in chain.states] for x in chain.states]


def identity(n):
    return [[Fraction(i == j) for j in range(n)] for i in range(n)]


def product(a, b):
    return [
        [sum(x * y for x, y in zip(row, column, strict=True)) for column in zip(*b, strict=True)] for row in a
    ]


def power(p, steps):
    result = identity(len(p))
    for _ in range(steps):
        result = product(result, p)
    return result


def push(law, p):
    return product([list(law)], p)[0]


def normalised(weights):
    weights = list(weights)
    return [Fraction(w) / sum(weights) for w in weights]


def reach(p):
    n = len(p)
    can = [[i == j or p[i][j] > 0 for j in range(n)] for i in range(n)]
    for k, i, j in itertools.product(range(n), repeat=3):
        can[i][j] = can[i][j] or (can[i][k] and can[k][j])
    return can


def classes(p):
    """Each class as (members, closed, period)."""
    n, can = len(p), reach(p)
    groups = dict.fromkeys(tuple(j for j in range(n) if can[i][j] and can[j][i]) for i in range(n))
    powers = list(itertools.accumulate([p] * (3 * n), product))
    return [
        (
            group,
            all(j in group for j in range(n) if can[group[0]][j]),
            math.gcd(*(k for k, m in enumerate(powers, 1) if m[group[0]][group[0]] > 0)) or None,
        )
        for group in groups
    ]


def fractions(values):
    return [Fraction(int(v.p), int(v.q)) for v in values]


def law(p, members=None):
    members = list(range(len(p)) if members is None else members)
    block = sympy.Matrix(p).extract(members, members)
    (vector,) = (block.T - sympy.eye(len(members))).nullspace()
    return normalised(fractions(vector))


def limit(p):
    """The Cesàro limit of P^n: the projection on the null space of I - P along its range."""
    generator = sympy.eye(len(p)) - sympy.Matrix(p)
    right, left = sympy.Matrix.hstack(*generator.nullspace()), sympy.Matrix.hstack(*generator.T.nullspace()).T
    return [fractions(row) for row in (right * (left * right).inv() * left).tolist()]


def balanced(b, p):
    return all(b[i] * p[i][j] == b[j] * p[j][i] for i in range(len(p)) for j in range(len(p)))


def distance(a, b):
    return sum(abs(x - y) for x, y in zip(a, b, strict=True)) / 2


def hastings(b, q, rule=lambda r: min(1, r)):
    n = len(b)
    p = [[Fraction(0)] * n for _ in range(n)]
    for i, j in itertools.permutations(range(n), 2):
        if q[i][j] and b[j]:
            p[i][j] = q[i][j] * (rule(Fraction(b[j]) * q[j][i] / (b[i] * q[i][j])) if b[i] else 1)
    for i in range(n):
        p[i][i] = 1 - sum(p[i])
    return p


def update(target, block):
    def row(x):
        weights = [w * all(x[k] == y[k] for k in range(len(x)) if k not in block) for y, w in target.items()]
        return normalised(weights) if any(weights) else [Fraction(x == y) for y in target]

    return list(map(row, target))


def mean(matrices):
    n = len(matrices[0])
    return [[sum(m[i][j] for m in matrices) / len(matrices) for j in range(n)] for i in range(n)]
