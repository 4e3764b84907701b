"""Permutations of 1..n with a large weighted sum, joined by swaps."""

import itertools
import math
from collections.abc import Container, Hashable, Sequence
from typing import TypeVar

from chains.errors import InputError, whole_number
from chains.sizes import admit

T = TypeVar("T", bound=Hashable)


def all_permutations(items: Sequence[T]) -> list[tuple[T, ...]]:
    # Past 1,000 items the refusal is the same, and the factorial itself would take long.
    admit(math.factorial(min(len(items), 1000)), "states", f"the set of permutations of {len(items):,} items")
    return list(itertools.permutations(items))


def large_permutations(n: int, above: float) -> dict[tuple[int, ...], int]:
    """The flat target on the permutations x of 1..n with Σ j·x_j > `above`."""
    everything = all_permutations(range(1, whole_number(n, "n", 1) + 1))
    target = {x: 1 for x in everything if sum(j * value for j, value in enumerate(x, 1)) > above}
    if not target:
        raise InputError(f"above: no permutation of 1..{n} has a sum above {above}")
    return target


def swaps(x: tuple[T, ...], within: Container[tuple[T, ...]] | None = None) -> list[tuple[T, ...]]:
    """The tuples one swap away from x, keeping only those in `within` if that is given."""
    found = [
        (*x[:i], x[j], *x[i + 1 : j], x[i], *x[j + 1 :]) for i, j in itertools.combinations(range(len(x)), 2)
    ]
    return found if within is None else [y for y in found if y in within]
