"""What a step can see and change besides its arguments: closures, globals, defaults and attributes."""

import functools
import io
import random
import sys
import types
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from chains.space import ATOMS
from chains.tracing import sites

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_MOST_OBJECTS, _DEEPEST, _MOST_ITEMS = 5000, 8, 64
_MISSING = object()


@dataclass(frozen=True)
class Slot:
    """A variable: its name, its value when found, and how to read and set it."""

    name: str
    value: Any
    read: Callable[[], Any]
    write: Callable[[Any], None]


def _item(name: str, holder: Any, key: Any) -> Slot:
    read = functools.partial(holder.get, key, _MISSING)
    return Slot(name, read(), read, functools.partial(holder.__setitem__, key))


def _element(name: str, holder: list[Any], k: int) -> Slot:
    return Slot(
        name,
        holder[k],
        lambda: holder[k] if k < len(holder) else _MISSING,
        functools.partial(holder.__setitem__, k),
    )


def _attribute(name: str, holder: Any, key: str) -> Slot:
    read = functools.partial(getattr, holder, key, _MISSING)
    return Slot(name, read(), read, functools.partial(setattr, holder, key))


def _default(name: str, function: Any, k: int) -> Slot:
    def write(value: Any) -> None:
        defaults = list(function.__defaults__)
        defaults[k] = value
        function.__defaults__ = tuple(defaults)

    return Slot(name, function.__defaults__[k], lambda: function.__defaults__[k], write)


def _cell(name: str, cell: types.CellType) -> Iterator[Slot]:
    try:
        yield _attribute(name, cell, "cell_contents")
    except ValueError:  # not yet assigned
        return


def _names_used(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_used(constant)


def _is_users(module_name: object) -> bool:
    """Whether code is the user's own, as against Python's, ours or an installed library's."""
    top = str(module_name).partition(".")[0]
    file = getattr(sys.modules.get(str(module_name)), "__file__", None) or ""
    return not (top in sys.stdlib_module_names or top in ("chains", "verify") or sites.is_installed(file))


def _function_slots(function: types.FunctionType) -> Iterator[Slot]:
    code = function.__code__
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        yield from _cell(name, cell)
    for k, name in enumerate(
        code.co_varnames[: code.co_argcount][::-1][: len(function.__defaults__ or ())], 1
    ):
        yield _default(name, function, -k)
    yield from (_item(name, function.__kwdefaults__, name) for name in function.__kwdefaults__ or ())
    if _is_users(function.__module__):
        names = dict.fromkeys(_names_used(code))
        for name in filter(function.__globals__.__contains__, names):
            yield _item(name, function.__globals__, name)
            module = function.__globals__[name]
            if isinstance(module, types.ModuleType) and _is_users(module.__name__):
                yield from (_item(f"{name}.{key}", vars(module), key) for key in names if key in vars(module))


def _same(old: Any, new: Any) -> bool:
    return old is new or (type(old) is type(new) and type(old) in ATOMS and old == new)


def generator_state(generator: Any) -> object:
    if isinstance(generator, random.SystemRandom):
        return None  # it has none; its use is caught when it asks the system for bytes
    if isinstance(generator, random.Random):
        return random.Random.getstate(generator)
    if isinstance(generator, np.random.RandomState):
        generator = generator._bit_generator
    state = getattr(generator, "bit_generator", generator).state
    return repr(
        [
            v.tobytes() if isinstance(v, np.ndarray) else v
            for v in (*state.values(), *state["state"].values())
            if not isinstance(v, dict)
        ]
    )


class Snapshot:
    """A bounded walk from the step, with a shallow copy of all that it finds."""

    def __init__(self, step: object) -> None:
        self.step = step
        self.iterators: list[str] = []  # these advance unseen
        self.slots: list[Slot] = []
        self.generators: list[tuple[str, Any]] = []
        self._contents: list[tuple[str, Any, Any]] = []
        seen: dict[int, object] = {}
        queue = deque([(getattr(step, "__name__", "step"), step, 0)])
        while queue and len(seen) < _MOST_OBJECTS:
            name, value, depth = queue.popleft()
            if type(value) not in ATOMS and id(value) not in seen and depth <= _DEEPEST:
                seen[id(value)] = value
                queue.extend((*child, depth + 1) for child in self._visit(name, value))

    def _visit(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        slots: list[Slot] = []
        if isinstance(value, GENERATORS):
            if not hasattr(value, "dice"):
                self.generators.append((name, value))
        elif isinstance(value, Iterator) and not isinstance(value, io.IOBase):
            self.iterators.append(name)
        elif isinstance(value, types.FunctionType):
            slots += _function_slots(value)
        elif isinstance(value, types.MethodType | types.BuiltinMethodType):
            yield from (("self", value.__self__), (name, getattr(value, "__func__", None)))
        elif isinstance(value, functools.partial):
            yield from ((name, part) for part in (value.func, value.args, value.keywords))
        elif isinstance(value, dict | list | set | deque | np.ndarray):
            self._contents.append((name, value, value.copy()))
        if isinstance(value, dict) and len(value) <= _MOST_ITEMS:
            slots += (_item(f"{name}[{key!r}]", value, key) for key in value)
        elif isinstance(value, list) and len(value) <= _MOST_ITEMS:
            slots += (_element(f"{name}[{k}]", value, k) for k in range(len(value)))
        elif isinstance(value, tuple):
            yield from ((name, item) for item in value[:_MOST_ITEMS])
        elif isinstance(value, type):
            if _is_users(value.__module__):
                keys = [key for key in vars(value) if not key.startswith("__") or key == "__call__"]
                slots += (_attribute(f"{value.__name__}.{key}", value, key) for key in keys)
                yield from ((name, base) for base in value.__bases__)
        elif not isinstance(value, (types.ModuleType, *GENERATORS)):
            slots += self._attributes(name, value)
            yield name, type(value)
        self.slots += slots
        yield from ((slot.name, slot.value) for slot in slots)

    def _attributes(self, name: str, value: Any) -> Iterator[Slot]:
        if type(value).__module__.partition(".")[0] in ("chains", "logging", "_pytest"):
            return
        attributes = getattr(value, "__dict__", None)
        if isinstance(attributes, dict):
            self._contents.append((name, attributes, dict(attributes)))
            yield from (_item(f"{name}.{key}", attributes, key) for key in attributes)
        elif _is_users(type(value).__module__):
            yield from (_attribute(f"{name}.{key}", value, key) for key in getattr(value, "__slots__", ()))

    def changed_slots(self) -> list[Slot]:
        return [slot for slot in self.slots if not _same(slot.value, slot.read())]

    def _changed_contents(self) -> Iterator[tuple[str, Any, Any]]:
        for name, now, before in self._contents:
            if isinstance(now, np.ndarray):
                same = now.shape == before.shape and now.tobytes() == before.tobytes()
            else:
                parts = (lambda c: [*c, *c.values()]) if isinstance(now, dict) else list
                same = len(now) == len(before) and all(map(_same, parts(before), parts(now)))
            if not same:
                yield name, now, before

    def changed(self) -> list[str]:
        """The names of what has changed since."""
        names = [slot.name for slot in self.changed_slots()]
        wholes = [
            n
            for n, _, _ in self._changed_contents()
            if not any(k.startswith((f"{n}.", f"{n}[")) for k in names)
        ]
        return list(dict.fromkeys(names + wholes))

    def restore(self) -> None:
        for _, now, before in list(self._changed_contents()):
            if isinstance(now, np.ndarray):
                if now.flags.writeable and now.shape == before.shape:
                    now[...] = before
            else:
                now.clear()
                (now.update if isinstance(now, dict | set) else now.extend)(before)
        for slot in self.changed_slots():
            if slot.value is not _MISSING:
                slot.write(slot.value)
