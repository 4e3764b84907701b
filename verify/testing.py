"""Assertions for test suites. They are plain functions, and need no plugin."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

from chains import Chain, Density, load, save
from chains.files.atomic import FilePath
from chains.space import State
from chains.weights import Target
from verify.fuzzing.campaign import search
from verify.fuzzing.results import Campaign
from verify.guarding.baseline import unchanged
from verify.guarding.guard import Sampler, guard
from verify.results.verdict import Verdict

__all__ = ["FallbackWarning", "MemoryWarning", "assert_samples", "assert_unchanged", "fuzz"]


class FallbackWarning(UserWarning):
    """A sampler passed on statistical evidence only, because it could not be traced."""


class MemoryWarning(UserWarning):
    """A sampler passed, but it keeps changing a variable that might matter after more calls than were tried."""


class GuardOptions(TypedDict, total=False):
    """The keywords of `verify.guard`."""

    truncate: bool
    observe: Callable[[Any], State] | None
    states: Iterable[State] | None
    start: Any
    method: str
    reference: Chain | None
    tolerance: float | None
    max_paths: int | None
    real_steps: int | None
    pairs: int | None
    false_alarm: float
    resolution: float
    steps: int | None
    seed: int
    jobs: int


class SearchOptions(TypedDict, total=False):
    """The keywords of `verify.search`."""

    algorithm: str
    rng: str
    require: str | Iterable[str] | None
    examples: int
    seed: int
    exhaustive: bool
    max_states: int | None
    max_weight: int | None
    denominator: int
    zeros: bool
    proposals: str
    shapes: Sequence[tuple[int, ...]] | None
    whole: bool
    jobs: int


def assert_samples(
    step: Sampler,
    target: Target | Callable[[Any], Any] | Density,
    rng: str = "numpy",
    require: str | Iterable[str] | None = None,
    **options: Unpack[GuardOptions],
) -> Verdict:
    """Raise AssertionError, with the verdict, unless the code is shown to sample the target.

    An undecided verdict raises too. The arguments are those of `verify.guard`.

    Returns
    -------
    Verdict
        The pass, with its evidence.

    Raises
    ------
    AssertionError
        If the verdict is a failure, or undecided.
    InputError
        If an argument cannot be used. The message says which.

    Examples
    --------
    >>> assert_samples(lambda x, rng: int(rng.random() < 0.75), {0: 1, 1: 3}).ok
    True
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


def fuzz(build: Callable[..., Any], **options: Unpack[SearchOptions]) -> Campaign:
    """Search for an input on which `build(target, proposal)` gives a wrong Chain or step function.

    A failure raises AssertionError with the shrunk input, its verdict and a test to paste. The
    options are those of `verify.search`.

    Returns
    -------
    Campaign
        How many inputs were tried, and of what sizes.

    Raises
    ------
    AssertionError
        If a counterexample was found, or a verdict was undecided.
    InputError
        If an argument cannot be used. The message says which.

    Examples
    --------
    >>> from chains import metropolis_hastings
    >>> fuzz(metropolis_hastings, examples=5).ok
    True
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
