"""A hook for progress bars, so that the library itself never prints."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
Watcher = Callable[[Iterable[Any], str, int | None], Iterable[Any]]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


Announcer = Callable[[str], AbstractContextManager[None]]
_announcer: ContextVar[Announcer | None] = ContextVar("announcer", default=None)


@contextmanager
def setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def watching(watcher: Watcher | None) -> AbstractContextManager[None]:
    """Pass each long loop through `watcher(items, label, total)` inside a `with` block."""
    return setting(_watcher, watcher)


def announcing(announcer: Announcer | None) -> AbstractContextManager[None]:
    """Run each long call that has no loop to watch inside `announcer(description)`."""
    return setting(_announcer, announcer)


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    watcher = _watcher.get()
    return items if watcher is None else watcher(items, label, total)


def long_call(description: str) -> AbstractContextManager[None]:
    announcer = _announcer.get()
    return nullcontext() if announcer is None else announcer(description)
