"""Some libraries keep the functions that they find when they are imported, so they must not meet our stand-ins."""

import importlib
import importlib.machinery
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
_IMPORTED_FIRST = ("numba", "scipy.stats", "torch", "jax")


class _LateImport(BaseException):
    pass


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> None:
        if name in _IMPORTED_FIRST and importlib.machinery.PathFinder.find_spec(name, path) is not None:
            raise _LateImport(name)


@contextmanager
def no_late_imports() -> Iterator[None]:
    sys.meta_path.insert(0, _Finder)
    try:
        yield
    finally:
        sys.meta_path.remove(_Finder)


def with_its_imports(work: Callable[[], T]) -> T:
    """If the code imports one of those libraries, as a script may, import it for real and begin again."""
    while True:
        try:
            return work()
        except _LateImport as late:
            name = late.args[0]
        importlib.import_module(name)
