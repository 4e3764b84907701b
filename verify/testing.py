"""Assertions for test suites. They are plain functions, and need no plugin."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from chains import Chain, load, save
from chains.files.atomic import FilePath
from chains.space import State
from chains.weights import Target
from verify.guarding.baseline import unchanged
from verify.guarding.guard import FALLBACK, guard
from verify.guarding.program import Program
from verify.verdict import Verdict

__all__ = ["FallbackWarning", "assert_samples", "assert_unchanged"]


class FallbackWarning(UserWarning):
    """A sampler passed on statistical evidence only, because it could not be traced."""


def assert_samples(
    step: Callable[..., State] | Program,
    target: Target,
    rng: str = "numpy",
    require: str | Iterable[str] | None = None,
    **options: Any,
) -> Verdict:
    """Raise AssertionError, with the verdict, unless `step(state, rng)` is shown to sample the target.

    An undecided verdict raises too. The options are those of `verify.guard`.
    """
    __tracebackhide__ = True
    verdict = guard(step, target, rng, require, **options)
    if not verdict.ok:
        raise AssertionError(str(verdict))
    if any(note.startswith(FALLBACK) for note in verdict.notes):
        warnings.warn(f"{verdict}\nPass method='statistical' to accept this.", FallbackWarning, stacklevel=2)
    return verdict


def assert_unchanged(
    chain: Chain, baseline: FilePath, *, update: bool = False, tolerance: float | None = None
) -> None:
    """Raise AssertionError, listing the transitions that changed, unless the chain equals the saved one.

    With `update`, save the chain as the new baseline instead.
    """
    __tracebackhide__ = True
    if update:
        save(chain, baseline)
    elif not Path(baseline).exists():
        raise AssertionError(f"there is no baseline at {baseline}; save one with update=True")
    elif not (found := unchanged(load(baseline), chain, tolerance)).holds:
        raise AssertionError(f"Against the baseline {baseline}: {found.reason}")
