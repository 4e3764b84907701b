"""A hashable account of some data. Equal accounts mean that the data is equal, with the same sharing of its parts."""

import marshal
import types
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Container
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from chains.space import ATOMS
from chains.tracing.choosing.lazy import Drawn, Lazy, Opaque
from chains.tracing.snapshot import GENERATORS, MISSING, array_of, attribute, is_inert, slot_names

_MOST_OBJECTS = 2000
_CODE = (
    type,
    types.ModuleType,
    types.CodeType,
    types.MethodDescriptorType,
    types.WrapperDescriptorType,
    np.ufunc,
)


class Unreadable(Exception):
    """Some of the data cannot be read, so the path cannot be merged here."""


class Fingerprints:
    """`known` numbers the objects that a snapshot covers. Their contents are accounted for elsewhere.

    Attributes named in `tallies` are left out if they are numbers.
    """

    def __init__(
        self, known: dict[int, int], suspended: Callable[["Fingerprints", Any], Any], tallies: Container[str]
    ) -> None:
        self.known, self.suspended, self.tallies = known, suspended, tallies
        self.seen: dict[int, tuple[int, object]] = {}

    def of(self, value: Any) -> Any:
        kind = type(value)
        if kind is int or kind is str or value is None or value is MISSING:
            return value
        if (number := self.known.get(id(value))) is not None:
            return "known", number
        if kind is Lazy:
            return self._draw(value)
        if kind is Opaque:  # it cannot affect the step without being refused
            return Opaque
        if kind is tuple:
            return self.contents(value)
        if isinstance(value, GENERATORS) and hasattr(value, "tap"):
            return kind
        if kind is weakref.ref:  # as a view may hold its graph
            return kind, self.of(value())
        if hasattr(kind, "fingerprint") and is_inert(kind):
            return kind, self.of(value.fingerprint())
        if is_inert(kind) or issubclass(kind, _CODE):
            return kind, (repr(value) if kind is slice or value == 0 else value)
        if (earlier := self.seen.get(id(value))) is not None:
            return "again", earlier[0]
        if len(self.seen) > _MOST_OBJECTS:
            raise Unreadable
        self.seen[id(value)] = len(self.seen), value
        return self.contents(value)

    def _draw(self, draw: Lazy) -> Any:
        interval = draw.interval
        if interval.tape is not interval.dice.tape:
            return Lazy
        if interval.clock is not None:  # what is known of it is in the order of all the clocks
            raise Unreadable
        age = len(interval.dice.intervals) - interval.number
        return Lazy, age, str(interval.low), str(interval.high), draw.transforms, draw.numpy

    def contents(self, value: Any) -> Any:
        kind = type(value)
        if kind in (list, tuple, set, frozenset):
            if ATOMS.issuperset(map(type, value)):
                return kind, marshal.dumps(tuple(value), 2)
            return kind, *map(self.of, value)
        if kind is dict:
            return kind, self.contents(tuple(value)), self.contents(tuple(value.values()))
        if kind is deque:
            return kind, value.maxlen, *map(self.of, value)
        if (array := array_of(value)) is not None:
            return kind, self._array(array)
        if kind is types.CellType:
            return kind, self.of(attribute(value, "cell_contents"))
        if kind is types.FunctionType:
            held = value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value) or None
            return id(value.__code__), *map(self.of, held)
        if kind in (types.MethodType, types.BuiltinMethodType):
            return kind, value.__name__, self.of(value.__self__), self.of(getattr(value, "__func__", None))
        if kind is partial:
            return kind, *map(self.of, (value.func, value.args, value.keywords))
        if kind is types.GeneratorType:
            return self.suspended(self, value)
        if (slots := slot_names(kind)) is not None:
            found = attribute(value, "__dict__")
            parts = {name: attribute(value, name) for name in slots} | (found if type(found) is dict else {})
            return kind, self.contents(
                {name: part for name, part in parts.items() if not self.is_tally(name, part)}
            )
        return kind, self._pickled(value)

    def is_tally(self, name: str, value: Any) -> bool:
        return name in self.tallies and isinstance(value, Number | Drawn)

    def _array(self, array: Any) -> Any:
        data = self.contents(array.ravel().tolist()) if array.dtype.hasobject else array.tobytes()
        if (base := array.base) is None or type(base) is not np.ndarray:
            return array.dtype, array.shape, data
        # A view shares its memory, so that writing to one changes the other.
        offset = array.__array_interface__["data"][0] - base.__array_interface__["data"][0]
        return array.dtype, array.shape, data, array.strides, offset, self.of(base)

    def _pickled(self, value: Any) -> Any:
        """Iterators and other compiled objects tell their state to `pickle`, if to anyone."""
        try:
            if type(value).__module__ == "itertools":
                with warnings.catch_warnings(action="ignore"):  # it is deprecated there
                    parts = value.__reduce__()
            else:
                parts = value.__reduce_ex__(4)
        except Exception:
            raise Unreadable from None
        if isinstance(parts, str):
            return parts
        return self.of((*parts[1:3], *(None if items is None else list(items) for items in parts[3:5])))
