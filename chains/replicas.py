"""Many paths drawn from a chain's rows at once.

This is for using a chain. It is no test of an algorithm, which must be run as a step function.
"""

import functools
from dataclasses import dataclass

import numpy as np

from chains.chain import Chain, require_chain
from chains.errors import whole_number
from chains.jobs import run_jobs
from chains.matrix import Matrix
from chains.numbers.grouping import Floats, Ints
from chains.progress import track
from chains.sizes import admit
from chains.space import State
from chains.weights import Target, start_on

# Replicas come in blocks of a fixed size, each with its own seed, so the workers cannot change the result.
_BLOCK = 1024
_DRAWS_AT_ONCE = 1 << 15


def _alias(weights: Floats) -> tuple[Floats, Ints]:
    """Walker's tables for rows of one length, in rising order and with mean 1. `weights` is used up."""
    count, length = weights.shape
    alias, row = np.tile(np.arange(length), (count, 1)), np.arange(count)
    light, heavy = np.zeros(count, dtype=int), np.full(count, length - 1)
    for _ in range(length - 1):
        spent = weights[row, heavy] < 1
        filled, heavy = np.where(spent, heavy, light), heavy - spent
        alias[row, filled] = heavy
        weights[row, heavy] -= 1 - weights[row, filled]
        light += ~spent
    return weights, alias


@dataclass(frozen=True)
class _Table:
    """From a state, pick one of its entries uniformly; then keep it, or take its alias."""

    starts: Ints
    lengths: Floats
    keep: Floats
    outcomes: Ints  # entry k's own state at 2k + 1, and its alias at 2k

    @staticmethod
    def of(matrix: Matrix) -> "_Table":
        lengths, chances = np.diff(matrix.bounds), matrix.values.floats()
        keep, outcomes = np.empty(len(chances)), np.empty((len(chances), 2), dtype=np.intp)
        for length in np.unique(lengths):
            slots = matrix.bounds[:-1][lengths == length, None] + np.arange(length)
            entries = np.take_along_axis(slots, chances[slots].argsort(axis=1), axis=1)
            keep[slots], alias = _alias(
                chances[entries] * (length / chances[entries].sum(axis=1, keepdims=True))
            )
            outcomes[slots, 1] = matrix.columns[entries]
            outcomes[slots, 0] = matrix.columns[np.take_along_axis(entries, alias, axis=1)]
        return _Table(matrix.bounds.astype(np.intp), lengths.astype(float), keep, outcomes.ravel())

    def step(self, states: Ints, uniforms: Floats) -> Ints:
        uniforms *= self.lengths[states]
        entry = uniforms.astype(np.intp)
        uniforms -= entry
        entry += self.starts[states]
        kept = uniforms < self.keep[entry]
        entry += entry
        entry += kept
        return self.outcomes[entry]  # type: ignore[no-any-return,unused-ignore]


def _block(tables: list[_Table], first: Floats, steps: int, job: tuple[int, np.random.SeedSequence]) -> Ints:
    count, rng = job[0], np.random.default_rng(job[1])
    paths = np.empty((steps + 1, count), dtype=np.int32)
    paths[0] = states = rng.choice(len(first), count, p=first)
    batch = max(1, _DRAWS_AT_ONCE // (count * len(tables)))
    for done in track(batches := range(0, steps, batch), "Simulating", len(batches)):
        for n, draws in enumerate(rng.random((min(batch, steps - done), len(tables), count)), done + 1):
            for table, uniforms in zip(tables, draws, strict=True):
                states = table.step(states, uniforms)
            paths[n] = states
    return paths


def sample_paths(
    chain: Chain, start: State | Target, steps: int, *, replicas: int = 1, seed: int = 0, jobs: int = 1
) -> Ints:
    """Draw many paths from the rows of P, fast.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.
    start
        A state, or `{state: weight}` for a random start.
    steps
        The number of steps.
    replicas
        The number of paths.
    seed
        Seeds the draws, so that a call can be repeated.
    jobs
        The number of worker processes, or -1 for one a core. The result does not depend on it.

    Returns
    -------
    numpy.ndarray
        A row X_0, ..., X_steps for each replica. Its entries are positions in `chain.states`.

    Raises
    ------
    TooLargeError
        If the array would pass the limit on transitions.

    Examples
    --------
    >>> from chains import Chain
    >>> swap = Chain.from_matrix([[0, 1], [1, 0]])
    >>> sample_paths(swap, 0, 3, replicas=2).tolist()
    [[0, 1, 0, 1], [0, 1, 0, 1]]
    """
    first = start_on(require_chain(chain).space, start).floats()
    admit(
        whole_number(replicas, "replicas", 1) * (whole_number(steps, "steps") + 1),
        "transitions",
        "the sample",
    )
    counts = [min(_BLOCK, replicas - done) for done in range(0, replicas, _BLOCK)]
    seeds = np.random.SeedSequence(whole_number(seed, "seed")).spawn(len(counts))
    work = functools.partial(_block, list(map(_Table.of, chain.factors)), first, steps)
    blocks = list(run_jobs(work, list(zip(counts, seeds, strict=True)), jobs, "Replicas"))
    return (blocks[0] if len(blocks) == 1 else np.hstack(blocks)).T
