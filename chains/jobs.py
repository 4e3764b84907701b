"""Independent jobs on several workers. Results come in the order of the jobs, whoever ran them."""

import warnings
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

from chains.errors import InputError, brief
from chains.progress import track, watching
from chains.sizes import current_limits, limits

Item = TypeVar("Item")
Result = TypeVar("Result")


def _in_worker(function: Callable[[Item], Result], item: Item, sizes: dict[str, int]) -> Result | InputError:
    try:
        with limits(**sizes), watching(None):
            return function(item)
    except InputError as error:
        return error  # raised in its turn, so that which error comes first does not depend on timing


def require_jobs(jobs: int) -> int:
    if type(jobs) is not int or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs must be a positive whole number, or -1 for all cores; got {brief(jobs)}")
    return jobs


def run_jobs(
    function: Callable[[Item], Result], items: Sequence[Item], jobs: int, label: str
) -> Generator[Result, None, None]:
    """`function(item)` for each item, on `jobs` workers of joblib's current backend; -1 is all of them."""
    if require_jobs(jobs) == 1 or len(items) < 2:
        yield from map(function, track(items, label, len(items)))
        return
    from joblib import Parallel, delayed

    sizes = current_limits()
    results = Parallel(jobs, return_as="generator")(
        delayed(_in_worker)(function, item, sizes) for item in items
    )
    try:
        for result in track(results, label, len(items)):
            if isinstance(result, InputError):
                raise result
            yield result
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of jobs left over after an early stop
            results.close()
