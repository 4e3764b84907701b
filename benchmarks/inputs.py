"""The chains that the benchmarks use."""

from fractions import Fraction

import numpy as np
from scipy import sparse

from chains import Chain, metropolis_hastings, models, single_site


def ring_target(spins: int, exponential: bool = False):
    """Weight 2 for each aligned bond and 3/2 for each up spin, or e^0.7 and e^0.4."""
    if not exponential:
        return models.ising(models.ring(spins), 2, field=Fraction(3, 2))
    import sympy

    return models.ising(
        models.ring(spins), sympy.exp(sympy.Rational(7, 10)), field=sympy.exp(sympy.Rational(2, 5))
    )


def ring(spins: int) -> Chain:
    target = ring_target(spins)
    return metropolis_hastings(target, single_site(target))


def torus(rows: int, columns: int) -> list[tuple[int, int]]:
    return [
        (r * columns + c, (r + down) % rows * columns + (c + 1 - down) % columns)
        for r in range(rows)
        for c in range(columns)
        for down in (0, 1)
    ]


def counts(size: int, kind: str = "random"):
    """Five small whole weights in each row. One leads to the next state, so the chain is irreducible."""
    rng, here = np.random.default_rng(size), np.arange(size)[:, None]
    if kind == "banded":
        columns = (here + np.arange(-2, 3)).clip(0, size - 1)
    else:
        columns = rng.integers(size, size=(size, 5))
        if kind == "halves":  # one move in a hundred may cross, which makes one slow mode
            columns = np.where(
                rng.random((size, 5)) < 0.01,
                columns,
                columns % (size // 2) + here // (size // 2) * (size // 2),
            )
        columns[:, :1] = (here + 1) % size
    return sparse.csr_array(
        (rng.integers(1, 10, 5 * size), (np.repeat(here, 5), columns.ravel())), shape=(size, size)
    )


def exact(size: int, kind: str = "random") -> Chain:
    return Chain.from_matrix(counts(size, kind), normalise=True)


def floats(size: int, kind: str):
    weights = counts(size, kind)
    return sparse.csr_matrix(sparse.diags_array(1 / weights.sum(axis=1)) @ weights)


def dense(size: int):
    """Columns of very unequal weight, so that π spans 30 orders of magnitude."""
    rng = np.random.default_rng(size)
    weights = rng.random((size, size)) * 10.0 ** rng.uniform(-30, 0, size)
    return weights / weights.sum(axis=1, keepdims=True)
