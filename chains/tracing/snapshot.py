"""What code can see and change besides its arguments: closures, globals, defaults, attributes and their contents."""

from __future__ import annotations

import dis
import enum
import functools
import io
import numbers
import random
import sys
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from chains.space import ATOMS
from chains.tracing import sites

T = TypeVar("T")
GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
MISSING: Any = type("Missing", (), {"__repr__": lambda _: "nothing"})()
_MOST_OBJECTS, _MOST_NAMED = 30_000, 64
_LIBRARY_DEPTH = 3
_HEAP_TYPE = 1 << 9
# Their own variables are their own business, and far too many to walk.
_CLOSED = frozenset(
    {*sys.stdlib_module_names, "chains", "verify", "_pytest", "pytest", "hypothesis", "flint", "tqdm"}
    | {"numpy", "scipy", "pandas", "matplotlib", "sympy", "numba", "torch", "jax", "jaxlib", "pytensor"}
)
_INERT_PACKAGES = frozenset(
    {
        "chains",
        "logging",
        "_pytest",
        "_thread",
        "threading",
        "re",
        "weakref",
        "typing",
        "ctypes",
        "matplotlib",
        "pathlib",
    }
    | {"_abc", "_contextvars", "flint", "decimal", "datetime", "greenlet", "multiprocessing", "tqdm", "_io"}
)
_CONSTANT: tuple[type, ...] = (
    numbers.Number,
    np.generic,
    np.dtype,
    enum.Enum,
    range,
    slice,
    str,
    bytes,
    types.CodeType,
    io.IOBase,
)
_CONSTANT += (types.MemberDescriptorType, types.GetSetDescriptorType)
_CODE = (types.FunctionType, property, staticmethod, classmethod, functools.cached_property)


def _by_type(function: Callable[[Any], T]) -> Callable[[Any], T]:
    return functools.lru_cache(maxsize=4096)(function)


def _package(module_name: object) -> str:
    return str(module_name).partition(".")[0]


def _is_closed(module_variables: dict[str, Any]) -> bool:
    """Whether this is one of the libraries above, and not a user's module that only shares its name."""
    package, file = _package(module_variables.get("__name__")), module_variables.get("__file__")
    installed = file is None or sites.is_installed(file) or sites.is_standard(file)
    return package in ("chains", "verify") or (package in _CLOSED and installed)


@_by_type
def is_inert(kind: Any) -> bool:
    """Whether objects of this type hold nothing that a sampler could remember."""
    return (
        kind in ATOMS
        or kind in (object, type(...))
        or issubclass(kind, _CONSTANT)
        or _package(kind.__module__) in _INERT_PACKAGES
    )


@_by_type
def slot_names(kind: Any) -> tuple[str, ...] | None:
    """The `__slots__` of a class written in Python, or None if part of an instance is in compiled code."""
    for base in kind.__mro__[:-1]:
        compiled = (
            isinstance(vars(base).get("__new__"), types.BuiltinFunctionType)
            or not base.__flags__ & _HEAP_TYPE
        )
        compiled = compiled or not (base.__dictoffset__ or "__slots__" in vars(base))
        if compiled and base is not types.SimpleNamespace:
            return None
    members = ((name, member) for base in kind.__mro__ for name, member in vars(base).items())
    return tuple(
        name for name, m in members if type(m) is types.MemberDescriptorType and not name.startswith("__")
    )


def attribute(value: object, name: str) -> Any:
    """An attribute, without the object's own `__getattr__`, which may do anything."""
    try:
        return object.__getattribute__(value, name)
    except Exception:
        return MISSING


def array_of(value: Any) -> Any:
    """A NumPy array or a PyTorch tensor as an array on the same memory, or else None."""
    if issubclass(type(value), np.ndarray):
        return value
    if "torch" in sys.modules and issubclass(type(value), sys.modules["torch"].Tensor):
        with suppress(Exception):
            return value.detach().numpy()
    return None


class Variable(NamedTuple):
    name: str
    read: Callable[[], Any]
    write: Callable[[Any], None]


Change = tuple[str, Variable | None, Any, Any]


@dataclass(frozen=True, slots=True)
class Holder:
    """One variable or container, and a shallow copy of it. `live` is a container, or None if `variable` is set."""

    name: str
    saved: Any
    live: Any = None
    variable: Variable | None = None
    attributes: bool = False  # whether it is an object's `__dict__`

    def now(self) -> Any:
        return self.live if self.variable is None else self.variable.read()

    def unchanged(self) -> bool:
        now, saved = self.now(), self.saved
        if self.variable is not None:
            return same(saved, now)
        if isinstance(now, np.ndarray):
            return bool(now.shape == saved.shape and now.tobytes() == saved.tobytes())
        if len(now) != len(saved) or not all(map(same, saved, now)):
            return False
        return not isinstance(now, dict) or all(map(same, saved.values(), dict.values(now)))

    def restore(self) -> None:
        now = self.live
        if self.variable is not None:
            self.variable.write(self.saved)
        elif isinstance(now, np.ndarray):
            if now.flags.writeable and now.shape == self.saved.shape:
                now[...] = self.saved
        else:
            now.clear()
            (now.update if isinstance(now, dict | set) else now.extend)(self.saved)

    def variables(self) -> Iterator[tuple[Variable, Any]]:
        """Its parts that can be set one by one, each with its saved value."""
        live = self.live
        if self.variable is not None:
            yield self.variable, self.saved
        elif isinstance(live, dict):
            for key, value in self.saved.items():
                if len(self.saved) <= _MOST_NAMED or self.attributes or not is_inert(type(value)):
                    yield (
                        _item(
                            f"{self.name}.{key}" if self.attributes else f"{self.name}[{key!r}]", live, key
                        ),
                        value,
                    )
        elif isinstance(live, list):
            for k, value in enumerate(self.saved):
                if len(self.saved) <= _MOST_NAMED or not is_inert(type(value)):
                    read = functools.partial(lambda k: live[k] if k < len(live) else MISSING, k)
                    yield Variable(f"{self.name}[{k}]", read, functools.partial(live.__setitem__, k)), value


def same(old: Any, new: Any) -> bool:
    if old is new:
        return True
    return (
        type(old) is type(new)
        and (type(old) in ATOMS or issubclass(type(old), np.generic))
        and bool(old == new)
    )


@functools.lru_cache(maxsize=4096)
def _assigned(code: types.CodeType) -> frozenset[str]:
    """The global variables that the code sets."""
    return frozenset(
        i.argval for i in dis.get_instructions(code) if i.opname in ("STORE_NAME", "STORE_GLOBAL")
    )


def _is_single_in_jax(value: Any) -> bool:
    return type(value).__name__ == "ArrayImpl" and value.dtype.kind == "f" and value.dtype.itemsize < 8


def _item(name: str, holder: dict[Any, Any], key: Any) -> Variable:
    def write(value: Any) -> None:
        holder.pop(key, None) if value is MISSING else holder.__setitem__(key, value)

    return Variable(name, functools.partial(dict.get, holder, key, MISSING), write)


def _attribute(name: str, holder: Any, key: str) -> Variable:
    def write(value: Any) -> None:
        with suppress(AttributeError, TypeError):
            if value is MISSING:
                delattr(holder, key)
            else:
                (type if isinstance(holder, type) else object).__setattr__(holder, key, value)

    if isinstance(holder, type):
        return Variable(name, functools.partial(vars(holder).get, key, MISSING), write)
    return Variable(name, functools.partial(attribute, holder, key), write)


def _default(name: str, function: Any, k: int) -> Variable:
    def write(value: Any) -> None:
        defaults = list(function.__defaults__)
        defaults[k] = value
        function.__defaults__ = tuple(defaults)

    return Variable(name, lambda: function.__defaults__[k], write)


@functools.cache
def names_used(code: types.CodeType) -> tuple[str, ...]:
    inner = (names_used(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return tuple(dict.fromkeys(name for names in (code.co_names, *inner) for name in names))


class Snapshot:
    """A bounded walk from some roots, with a shallow copy of all that it finds."""

    def __init__(self, roots: Iterable[tuple[str, object]]) -> None:
        self.roots = list(roots)
        self.holders: list[Holder] = []
        self.generators: list[tuple[str, Any]] = []
        self.uncopied: list[tuple[str, Any]] = []  # iterators and compiled objects, which change unseen
        self.numbers: dict[int, int] = {}  # by `id`, the order in which objects were found
        self.globals: dict[
            tuple[int, str], int
        ] = {}  # by the `id` of its module's variables, a global's holder
        self.single = False  # whether there is float32 data
        self._found: list[object] = []
        queue = deque((name, value, 0) for name, value in self.roots)
        while queue and len(self._found) < _MOST_OBJECTS:
            name, value, depth = queue.popleft()
            self.single |= type(value) is np.float32 or _is_single_in_jax(value)
            if not is_inert(type(value)) and id(value) not in self.numbers:
                if type(value) not in (tuple, frozenset):
                    self.numbers[id(value)] = len(self._found)
                    self._found.append(value)
                # A library's functions lead to all of it, so they are followed only a little way.
                inside = type(value) is types.FunctionType and sites.is_installed(value.__code__.co_filename)
                if not inside or depth < _LIBRARY_DEPTH:
                    children = self._visit(name, value)
                    registry = depth and isinstance(value, dict | list)
                    queue.extend(
                        (n, v, depth + inside) for n, v in children if not (registry and callable(v))
                    )
        self.complete = not queue

    def again(self) -> Snapshot:
        return Snapshot(self.roots)

    def _watch(self, variable: Variable) -> tuple[str, Any]:
        self.holders.append(Holder(variable.name, value := variable.read(), variable=variable))
        return variable.name, value

    def _visit(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        kind = type(value)
        if issubclass(kind, GENERATORS):
            self.generators.append((name, value))
        elif kind is types.FunctionType:
            yield from self._function(value)
        elif kind is types.FrameType:
            yield from self._globals(value.f_code, value.f_globals)
        elif kind is types.CellType:
            yield self._watch(_attribute(name, value, "cell_contents"))
        elif kind in (types.MethodType, types.BuiltinMethodType):
            yield from (("self", value.__self__), (name, getattr(value, "__func__", None)))
        elif issubclass(kind, functools.partial):
            yield from ((name, part) for part in (value.func, value.args, value.keywords))
        elif kind in (staticmethod, classmethod, property):
            yield name, value.fget if kind is property else value.__func__
        elif issubclass(kind, type):
            if _package(value.__module__) not in _CLOSED:
                keys = [key for key in vars(value) if not key.startswith("__") or callable(vars(value)[key])]
                for key in keys:
                    variable = _attribute(f"{value.__name__}.{key}", value, key)
                    is_code = type(member := vars(value)[key]) in _CODE
                    yield (variable.name, member) if is_code else self._watch(variable)
                yield from ((name, base) for base in value.__bases__)
        elif (array := array_of(value)) is not None:
            self.single |= array.dtype == np.float32 and array.size > 0
            self.holders.append(Holder(name, array.copy(), array))
            yield from ((name, item) for item in (array.flat if array.dtype == object else ()))
        elif (body := attribute(value, "py_func")) is not MISSING:  # Numba's
            yield name, body
        elif not issubclass(kind, types.ModuleType):
            yield from self._object(name, value)

    def _object(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        kind, slots = type(value), slot_names(type(value))
        if issubclass(kind, dict | list | set | deque | bytearray | tuple | frozenset):
            if not issubclass(kind, tuple | frozenset):
                self.holders.append(
                    Holder(name, dict(dict.items(value)) if isinstance(value, dict) else list(value), value)
                )
            items = dict.values(value) if isinstance(value, dict) else value
            kinds = set(map(type, items))
            self.single |= np.float32 in kinds
            if not all(map(is_inert, kinds)):
                keys = value if isinstance(value, dict) else range(len(value))
                yield from ((f"{name}[{key!r}]", item) for key, item in zip(keys, items, strict=True))
        elif slots is None and not callable(value):
            self.uncopied.append((name, value))
        yield from (self._watch(_attribute(f"{name}.{key}", value, key)) for key in slots or ())
        if type(attributes := attribute(value, "__dict__")) is dict:
            self.holders.append(Holder(name, dict(attributes), attributes, attributes=True))
            yield from ((f"{name}.{key}", item) for key, item in attributes.items())
        if kind.__flags__ & _HEAP_TYPE:
            yield name, kind

    def _function(self, function: types.FunctionType) -> Iterator[tuple[str, Any]]:
        code = function.__code__
        yield from zip(code.co_freevars, function.__closure__ or (), strict=True)
        if _is_closed(function.__globals__):
            return
        named = code.co_varnames[: code.co_argcount][::-1][: len(function.__defaults__ or ())]
        keywords = function.__kwdefaults__ or {}
        defaults = [_default(name, function, -k) for k, name in enumerate(named, 1)]
        for variable in defaults + [_item(name, keywords, name) for name in keywords]:
            if not is_inert(type(variable.read())):
                yield self._watch(variable)
        if not sites.is_installed(code.co_filename):
            self.holders.append(
                Holder(function.__name__, dict(vars(function)), vars(function), attributes=True)
            )
        yield from ((f"{function.__name__}.{key}", item) for key, item in vars(function).items())
        yield from self._globals(code, function.__globals__)

    def _globals(
        self, code: types.CodeType, variables: dict[str, Any], prefix: str = ""
    ) -> Iterator[tuple[str, Any]]:
        if _is_closed(variables):
            return
        installed = sites.is_installed(str(variables.get("__file__")))
        later = () if prefix else _assigned(code)  # a loop's variables do not exist before its first turn
        for name in (name for name in names_used(code) if name in variables or name in later):
            value = variables.get(name, MISSING)
            if installed and (callable(value) or type(value) is types.ModuleType):
                yield prefix + name, value
            elif (id(variables), name) not in self.globals:
                self.globals[id(variables), name] = len(self.holders)
                yield self._watch(_item(prefix + name, variables, name))
            if type(value) is types.ModuleType and prefix.count(".") < 2:
                yield from self._globals(code, vars(value), f"{prefix}{name}.")

    def variables(self) -> Iterator[tuple[Variable, Any]]:
        for holder in self.holders:
            yield from holder.variables()

    def changes(self) -> Iterator[Change]:
        """For each variable or container that has changed: its name, how to set it, and its old and new value."""
        for holder in self.holders:
            if not holder.unchanged():
                parts = [
                    (v.name, v, old, v.read()) for v, old in holder.variables() if not same(old, v.read())
                ]
                grown = (
                    isinstance(holder.live, list | dict)
                    and not holder.attributes
                    and len(holder.live) != len(holder.saved)
                )
                yield from [(holder.name, None, holder.saved, holder.live)] if grown or not parts else parts

    def restore(self) -> None:
        for holder in self.holders:
            if not holder.unchanged():
                holder.restore()
