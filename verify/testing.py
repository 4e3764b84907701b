"""Assertions for test suites. They are plain functions, and need no plugin."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from chains import Chain, Density, load, save
from chains.files.atomic import FilePath
from chains.weights import Target
from verify.fuzzing.campaign import search
from verify.fuzzing.results import Campaign
from verify.guarding.baseline import unchanged
from verify.guarding.guard import Sampler, guard
from verify.verdict import Verdict

__all__ = ["FallbackWarning", "MemoryWarning", "assert_samples", "assert_unchanged", "fuzz"]


class FallbackWarning(UserWarning):
    """A sampler passed on statistical evidence only, because it could not be traced."""


class MemoryWarning(UserWarning):
    """A sampler passed, but it keeps changing a variable that might matter after more calls than were tried."""


def assert_samples(
    step: Sampler,
    target: Target | Callable[[Any], Any] | Density,
    rng: str = "numpy",
    require: str | Iterable[str] | None = None,
    **options: Any,
) -> Verdict:
    """Raise AssertionError, with the verdict, unless the code is shown to sample the target.

    An undecided verdict raises too. The arguments are those of `verify.guard`.
    """
    __tracebackhide__ = True
    verdict = guard(step, target, rng, require, **options)
    if not verdict.ok:
        raise AssertionError(str(verdict))
    if "fallback" in verdict.method:
        warnings.warn(f"{verdict}\nPass method='statistical' to accept this.", FallbackWarning, stacklevel=2)
    if names := verdict.method.get("memory"):
        listed = ", ".join(f"`{name}`" for name in names[:5])
        message = f"The step changes {listed} between calls, to no effect seen. Make sure that it tunes nothing later."
        warnings.warn(message, MemoryWarning, stacklevel=2)
    return verdict


def fuzz(build: Callable[..., Any], **options: Any) -> Campaign:
    """Search for an input on which `build(target, proposal)` gives a wrong Chain or step function.

    A failure raises AssertionError with the shrunk input, its verdict and a test to paste. The
    options are those of `verify.search`.
    """
    __tracebackhide__ = True
    campaign = search(build, **options)
    if not campaign.ok:
        raise AssertionError(str(campaign))
    return campaign


def assert_unchanged(
    chain: Chain, baseline: FilePath, *, update: bool = False, tolerance: float | None = None
) -> None:
    """Raise AssertionError, listing the transitions that changed, unless the chain equals the saved one.

    With `update`, save the chain as the new baseline instead.
    """
    __tracebackhide__ = True
    if update:
        save(chain, baseline, "json")
    elif not Path(baseline).exists():
        raise AssertionError(f"there is no baseline at {baseline}; save one with update=True")
    elif not (found := unchanged(load(baseline), chain, tolerance)).holds:
        raise AssertionError(f"Against the baseline {baseline}: {found.reason}")
