"""Confidence intervals for a chance that stay valid however and whenever sampling stops.

If each of n trials succeeds with chance p given the past, and k do, then for any θ the likelihood
ratio e^(θk) / (1 - p + p e^θ)^n is a martingale of mean 1. By Ville's inequality it ever reaches
1/α with chance at most α. The interval is the set of p that no θ on a fixed grid rejects.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from chains.numbers.grouping import Floats, Ints

TILTS = 2.0 ** np.arange(-10, 5.5, 0.5)


def threshold(false_alarm: float, tests: int) -> float:
    """The log likelihood ratio that rejects, with the rate shared among tests, tilts and signs."""
    return math.log(2 * len(TILTS) * tests / false_alarm)


def interval(successes: ArrayLike, trials: ArrayLike, level: float) -> tuple[Floats, Floats]:
    """The lowest and highest chances that are not rejected at the threshold `level`."""
    k, n = np.asarray(successes, dtype=float), np.maximum(np.asarray(trials, dtype=float), 1e-9)
    low, high = np.zeros(np.broadcast(k, n).shape), np.ones(np.broadcast(k, n).shape)
    for tilt in TILTS:
        low = np.maximum(low, np.expm1((k * tilt - level) / n) / np.expm1(tilt))
        high = np.minimum(high, np.expm1((-k * tilt - level) / n) / np.expm1(-tilt))
    return low, high


def excluded(chance: Floats, low: Floats, high: Floats) -> Floats:
    """How far outside its interval each chance lies, in widths of the interval; 0 if inside."""
    outside = np.maximum(np.maximum(low - chance, chance - high), 0)
    return np.asarray(outside / np.maximum(high - low, 1e-300))


def drifts(shifts: Floats, counts: Any, level: float) -> bool:
    """Whether shifts in (-1, 1) have a mean other than 0. If not, Π(1 + θ·shift) is a martingale for |θ| ≤ 1."""
    tilts = TILTS / TILTS.max()
    return any(np.sum(counts * np.log1p(tilt * shifts)) > level for tilt in (*tilts, *-tilts))


def count_pairs(size: int, before: Ints, after: Ints) -> Any:
    """A sparse table of how often each transition occurred."""
    return sparse.csr_array((np.ones(len(before), dtype=np.int64), (before, after)), shape=(size, size))
