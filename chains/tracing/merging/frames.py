"""Reading a running frame's variables and value stack, where a loop keeps its iterator.

Python offers no way to do this, so it is done through `ctypes`, on the layout that CPython 3.11 to 3.13 share.
On any other interpreter, or if a trial on a known frame fails, frames are unreadable and paths are never merged.
Only slots that the frame still owns are read: those below the operands of the instruction that it is running.
"""

import ctypes
import functools
import sys
import sysconfig
from types import FrameType
from typing import Any

from chains.tracing.merging.bytecode import flow_of
from chains.tracing.snapshot import MISSING

# Byte offsets in PyFrameObject, and then in _PyInterpreterFrame.
_INTERPRETER_FRAME = 24
_PREVIOUS, _STACK_TOP, _SLOTS = 48 if sys.version_info < (3, 12) else 8, 64, 72
_address_at, _int_at = ctypes.c_void_p.from_address, ctypes.c_int.from_address


def _base(frame: FrameType) -> int:
    return _address_at(id(frame) + _INTERPRETER_FRAME).value or 0


@functools.cache
def _array_types(count: int) -> tuple[Any, Any]:
    return ctypes.c_void_p * count, ctypes.py_object * count


def slots(frame: FrameType, wanted: tuple[int, ...]) -> list[Any]:
    """The values in these slots, in increasing order. The variables come first, and then the stack."""
    if not wanted:
        return []
    addresses, values = (kind.from_address(_base(frame) + _SLOTS) for kind in _array_types(wanted[-1] + 1))
    return [values[k] if addresses[k] else MISSING for k in wanted]


def saved_slots(frame: FrameType) -> int:
    """How many slots a frame holds while it waits at a yield or in a trace function."""
    return _int_at(_base(frame) + _STACK_TOP).value


def is_in_compiled_call(frame: FrameType) -> bool:
    """Whether it called into C. It then still owns the operands of the call."""
    return saved_slots(frame) < 0


def calls_directly(frame: FrameType, callee: FrameType) -> bool:
    return _address_at(_base(callee) + _PREVIOUS).value == _base(frame)


def _trial(marker: object) -> bool:
    def look(expected: object) -> bool:
        frame = sys._getframe(1)
        flow = flow_of(frame.f_code)
        variable, iterator = slots(frame, (0, len(flow.variables)))
        direct = calls_directly(frame, sys._getframe()) and not is_in_compiled_call(frame)
        return variable is expected and list(iterator) == [2, 3] and direct

    for _ in (1, 2, 3):
        return look(marker)
    return False


@functools.cache
def readable() -> bool:
    usual = sys.implementation.name == "cpython" and sys.maxsize > 2**32 and object.__basicsize__ == 16
    known = (3, 11) <= sys.version_info[:2] <= (3, 13) and not sysconfig.get_config_var("Py_GIL_DISABLED")
    return usual and known and _trial(object())
