"""Taking over the global sources of randomness while a step is traced, and watching those we cannot take."""

import functools
import math
import os
import random
import sys
import threading
import types
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from chains.tracing import sites
from chains.tracing.dice import Dice
from chains.tracing.lazy import Lazy
from chains.tracing.numpy_source import TracedGenerator, legacy_functions
from chains.tracing.snapshot import GENERATORS, Snapshot, generator_state
from chains.tracing.stdlib_source import TracedRandom

_MATH: dict[str, Callable[..., Any]] = {
    "log": lambda u, base=None: u.log() if base is None else u.log() / math.log(base),
    **{name: getattr(Lazy, name) for name in ("log1p", "log2", "log10", "exp", "expm1", "sqrt")},
    "pow": Lazy.__pow__,
    "fabs": abs,
    "isnan": lambda _: False,
    "isinf": lambda _: False,
    "isfinite": lambda _: True,
}
_GLOBAL_GENERATORS = [
    ("the global `random` generator", random._inst),
    ("the global `numpy.random` generator", np.random.mtrand._rand),
]
_NEVER_SCANNED = {
    *sys.stdlib_module_names,
    "numpy",
    "scipy",
    "sympy",
    "matplotlib",
    "hypothesis",
    "chains",
    "verify",
}
_one_at_a_time = threading.RLock()
# For each installed module: its size when last read, and the names in it that matter here.
_scanned: dict[str, tuple[int, list[str]]] = {}


def _lazy_aware(original: Callable[..., Any], lazy: Callable[..., Any]) -> Callable[..., Any]:
    def function(x: Any, *rest: Any) -> Any:
        return lazy(x, *rest) if type(x) is Lazy else original(x, *rest)

    return function


def _search_each(a: Any, v: Any, *rest: Any, **options: Any) -> Any:
    """NumPy speeds up a search for many keys by comparing them with each other, which draws do not allow."""
    search = np.asarray(a).searchsorted
    if isinstance(v, np.ndarray) and v.dtype == object and v.ndim:
        return np.array([search(key, *rest, **options) for key in v.flat], dtype=np.intp).reshape(v.shape)
    return search(v, *rest, **options)


class Sources:
    """The traced generators, and the stand-ins for global functions."""

    def __init__(self, dice: Dice) -> None:
        self.dice, self.numpy, self.random = dice, TracedGenerator(dice), TracedRandom(dice)
        self.thread: int | None = None
        self._watched: list[tuple[str, Any, object]] = []

    def _stand_in(self, original: Callable[..., Any], traced: Callable[..., Any]) -> Callable[..., Any]:
        """Other threads, and anyone who keeps the stand-in for later, get the original."""

        def function(*arguments: Any, **options: Any) -> Any:
            return (traced if self.thread == threading.get_ident() else original)(*arguments, **options)

        return function

    def _replacements(self) -> Iterator[tuple[Any, str, Callable[..., Any]]]:
        def refusing(what: str) -> Callable[..., Any]:
            return lambda *_, **__: self.dice.refuse(what)

        def default_rng(seed: Any = None) -> Any:
            return seed if seed is self.numpy else own()

        own = refusing("randomness that tracing does not control: a generator of the step's own")
        legacy = legacy_functions(self.numpy)
        traced: list[tuple[Any, str, Callable[..., Any]]] = [
            *((random, name, getattr(self.random, name)) for name in random.__all__ if name.islower()),
            *(
                (np.random, name, legacy.get(name) or refusing(f"unsupported draw: numpy.random.{name}"))
                for name in vars(np.random.mtrand)["__all__"]
                if name.islower()
            ),
            (np.random, "default_rng", default_rng),
            (random.Random, "seed", own),
            (random, "_urandom", own),
            (os, "urandom", own),
        ]
        for holder, name, function in traced:
            yield holder, name, self._stand_in(getattr(holder, name), function)
        yield np, "searchsorted", self._stand_in(np.searchsorted, _search_each)
        for name, lazy in _MATH.items():
            yield math, name, _lazy_aware(getattr(math, name), lazy)

    @contextmanager
    def installed(self, step: object, snapshot: Snapshot) -> Iterator[Snapshot]:
        """Patch the functions, also where they were imported by name. All is undone on the way out.

        Gives a snapshot of the step as patched.
        """
        with _one_at_a_time, ExitStack() as undo:
            replacements = list(self._replacements())
            originals = [getattr(holder, name) for holder, name, _ in replacements]
            swaps = {id(old): new for old, (_, _, new) in zip(originals, replacements, strict=True)}

            def swap(write: Callable[[Any], None], old: Any) -> None:
                undo.callback(write, old)
                write(swaps[id(old)])

            generators = [*_GLOBAL_GENERATORS, ("the generator's own bits", self.numpy.hidden)]
            generators += [(f"the generator `{name}`", found) for name, found in snapshot.generators]
            for module, name, value in _module_variables(set(swaps)):
                if id(value) in swaps:
                    swap(functools.partial(setattr, module, name), value)
                elif isinstance(value, GENERATORS) and not hasattr(value, "dice"):
                    generators.append((f"the generator `{name}` of {module.__name__}", value))
            for slot in snapshot.slots:
                if id(slot.value) in swaps:
                    swap(slot.write, slot.value)
            patched = Snapshot(step)
            self._watched = [(name, found, generator_state(found)) for name, found in generators]
            for old, (holder, name, _) in zip(originals, replacements, strict=True):
                swap(functools.partial(setattr, holder, name), old)
            undo.callback(setattr, self, "thread", None)
            self.thread = threading.get_ident()
            yield patched

    def escaped(self) -> str | None:
        """A generator that was drawn from without us, if any."""
        if random.Random.getstate(self.random) != _UNSEEDED:
            return "the generator's own bits"
        return next((name for name, found, state in self._watched if generator_state(found) != state), None)


_UNSEEDED = random.Random.getstate(TracedRandom(Dice(1)))


def _module_variables(wanted: set[int]) -> Iterator[tuple[types.ModuleType, str, Any]]:
    """Globals of any module that are one of the wanted functions, or a generator."""
    for title, module in list(sys.modules.items()):
        if title.partition(".")[0] in _NEVER_SCANNED or type(module) is not types.ModuleType:
            continue
        variables = vars(module)
        size, names = _scanned.get(title, (-1, []))
        if size != len(variables):
            names = [
                k for k, v in list(variables.items()) if id(v) in wanted or issubclass(type(v), GENERATORS)
            ]
            if sites.is_installed(str(variables.get("__file__"))):
                _scanned[title] = len(variables), names
        yield from ((module, name, variables.get(name)) for name in names)
