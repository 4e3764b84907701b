"""Limits that refuse work before it takes the memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from chains.errors import InputError, TooLargeError, whole_number

DEFAULTS = {"states": 1 << 22, "transitions": 100_000_000, "solve": 6000, "bytes": 1 << 28}
_overrides: ContextVar[dict[str, int]] = ContextVar("limits")


def current_limits() -> dict[str, int]:
    return _overrides.get(DEFAULTS)


@contextmanager
def limits(**sizes: int) -> Iterator[None]:
    """Change limits inside a `with` block.

    `states` bounds a state space, `transitions` the entries of a matrix, `solve` the
    number of unknowns in a dense linear system, and `bytes` the size of a file.
    """
    for name, size in sizes.items():
        if name not in DEFAULTS:
            raise InputError(f"limits: unknown limit {name!r}; choose from {', '.join(DEFAULTS)}")
        whole_number(size, name, 1)
    token = _overrides.set(current_limits() | sizes)
    try:
        yield
    finally:
        _overrides.reset(token)


def admit(size: int, limit: str, what: str) -> None:
    """Refuse `what` if its size passes the named limit."""
    most = current_limits()[limit]
    if size > most:
        shown = f"{size:,}" if size < 10**30 else f"about 2^{size.bit_length() - 1}"
        noun = "unknowns" if limit == "solve" else limit
        raise TooLargeError(
            f"{what} has {shown} {noun}; the limit is {most:,}. "
            f"Raise it with chains.limits({limit}=...) or --max-{limit}"
        )
