"""What can be known of a function without running it: its control flow, stack depths and live variables."""

from __future__ import annotations

import dis
import functools
import types
from bisect import bisect_right
from collections.abc import Iterator
from dis import Instruction

from chains.tracing.snapshot import names_used

_ALWAYS_JUMP = ("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT")
_LEAVE = ("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE")
# Code that names one of these may read any of its variables.
_INTROSPECTIVE = frozenset({"locals", "vars", "globals", "eval", "exec", "_getframe", "currentframe"})
_NOTHING: frozenset[str] = frozenset()


class Flow:
    """The instructions of one code object, by their positions in `instructions`."""

    def __init__(self, code: types.CodeType) -> None:
        bytecode = dis.Bytecode(code)
        self.code, self.instructions = code, list(bytecode)
        self._offsets = [instruction.offset for instruction in self.instructions]
        self.handlers: dict[int, tuple[int, int]] = {}  # where an exception goes, and the stack's depth there
        for entry in bytecode.exception_entries:  # type: ignore[attr-defined]
            for k in range(self.at(entry.start), self.at(entry.end - 1) + 1):
                self.handlers[k] = self.at(entry.target), entry.depth + entry.lasti + 1
        cells = [name for name in code.co_cellvars if name not in code.co_varnames]
        self.variables = (*code.co_varnames, *cells, *code.co_freevars)
        self._live: dict[object, list[frozenset[str]]] = {}

    def at(self, offset: int) -> int:
        return bisect_right(self._offsets, offset) - 1

    def successors(self, k: int) -> Iterator[tuple[int, bool]]:
        """What may run next if nothing is raised, and whether by a jump."""
        instruction = self.instructions[k]
        if instruction.opcode in dis.hasjrel:
            yield self.at(instruction.argval), True
        if instruction.opname not in _ALWAYS_JUMP + _LEAVE and k + 1 < len(self.instructions):
            yield k + 1, False

    @functools.cached_property
    def depths(self) -> dict[int, int] | None:
        """The depth of the value stack before each instruction, or None if they do not add up."""
        depths: dict[int, int] = {}
        waiting = [(0, 0)]
        while waiting:
            k, depth = waiting.pop()
            if depths.get(k, depth) != depth or not 0 <= depth <= self.code.co_stacksize:
                return None
            if k not in depths:
                depths[k], instruction = depth, self.instructions[k]
                for after, jump in self.successors(k):
                    resumed = instruction.opname == "RETURN_GENERATOR"  # with the value that was sent
                    effect = (
                        1 if resumed else dis.stack_effect(instruction.opcode, instruction.arg, jump=jump)
                    )
                    waiting.append((after, depth + effect))
                waiting += [self.handlers[k]] if k in self.handlers else []
        return depths

    @functools.cached_property
    def yields(self) -> frozenset[int]:
        return frozenset(
            k for k, instruction in enumerate(self.instructions) if instruction.opname == "YIELD_VALUE"
        )

    def catches(self, k: int) -> bool:
        """Whether an exception raised at this instruction might be stopped in this frame."""
        seen = set()
        while k in self.handlers and k not in seen:
            seen.add(k)
            k = self.handlers[k][0]
            # Since Python 3.12 every generator has a handler that only passes the exception on.
            if self.instructions[k].opname == "PUSH_EXC_INFO":
                return True
        return False

    def _accesses(self, instruction: Instruction) -> Iterator[tuple[str, str]]:
        """Each variable that it loads or stores, in order."""
        name, kinds = instruction.opname, instruction.opname.split("_")
        if "FAST" in kinds or (name.endswith("_NAME") and kinds[0] != "IMPORT"):
            verbs = [word for word in kinds if word in ("LOAD", "STORE", "DELETE")]
            targets = instruction.argval if isinstance(instruction.argval, tuple) else (instruction.argval,)
            yield from zip(verbs, targets, strict=True)

    @functools.cached_property
    def tallies(self) -> frozenset[int]:
        """The two halves of each `total += ...`. If that is its only use, a number affects nothing but itself."""
        loads: dict[tuple[object, object], int] = {}
        halves: set[int] = set()
        for k, instruction in enumerate(self.instructions):
            place = instruction.positions
            for verb, name in list(self._accesses(instruction))[:1]:
                if verb == "LOAD":
                    loads[name, place] = k
                elif (name, place) in loads and place and place.col_offset is not None:
                    halves |= (
                        {loads[name, place], k} if self.instructions[k - 1].opname == "BINARY_OP" else set()
                    )
        return frozenset(halves)

    @functools.cached_property
    def attributes(self) -> tuple[frozenset[str], frozenset[str]]:
        """The attributes that it adds to, as in `self.accepted += 1`, and those that it reads for any other purpose."""
        stores = {(i.argval, i.positions) for i in self.instructions if i.opname == "STORE_ATTR"}
        loads = {
            (i.argval, i.positions) for i in self.instructions if i.opname in ("LOAD_ATTR", "LOAD_METHOD")
        }
        texts = {constant for constant in self.code.co_consts if isinstance(constant, str)}  # as for getattr
        return frozenset(name for name, _ in loads & stores), frozenset(
            {name for name, _ in loads - stores} | texts
        )

    @functools.cached_property
    def giving_up(self) -> frozenset[int]:
        """The instructions of each `if tries >= limit: raise ...` that nothing here catches."""
        found: set[int] = set()
        for k, instruction in enumerate(self.instructions):
            if instruction.opname == "COMPARE_OP" and instruction.argval in ("<", "<=", ">", ">=", "=="):
                start = k - 1 if self.instructions[k - 1].opname == "LOAD_FAST_LOAD_FAST" else k - 2
                jump = k + 1 + (self.instructions[k + 1].opname == "EXTENDED_ARG")
                simple = all(i.opname.startswith("LOAD_") for i in self.instructions[start:k])
                if simple and self.instructions[jump].opname.startswith("POP_JUMP"):
                    for after, _ in self.successors(jump):
                        if (block := self._straight_to_raise(after)) is not None:
                            found |= {*range(start, k), *block}
        return frozenset(found)

    def _straight_to_raise(self, k: int) -> range | None:
        for end in range(k, len(self.instructions)):
            if self.instructions[end].opname == "RAISE_VARARGS":
                return None if self.catches(end) else range(k, end)
            if list(self.successors(end)) != [(end + 1, False)]:
                break
        return None

    def live(
        self,
        unused: frozenset[int] = frozenset(),
        stops: frozenset[int] = frozenset(),
        read: frozenset[str] = _NOTHING,
    ) -> list[frozenset[str]]:
        """Before each instruction, the variables whose present value may yet be read.

        The first access of each `unused` instruction does not count. At `stops`, only `read` is wanted any more.
        """
        if (unused, stops, read) not in self._live:
            self._live[unused, stops, read] = self._solve(unused, stops, read)
        return self._live[unused, stops, read]

    def _solve(
        self, unused: frozenset[int], stops: frozenset[int], read: frozenset[str]
    ) -> list[frozenset[str]]:
        count = len(self.instructions)
        if _INTROSPECTIVE & set(self.code.co_names):
            return [frozenset({*self.variables, *self.code.co_names})] * count
        always = frozenset({*self.code.co_cellvars, *self.code.co_freevars})
        if "super" in self.code.co_names:
            always |= frozenset(self.code.co_varnames[:1])
        if self.code.co_name == "<module>":  # its functions read its variables too
            always |= {
                n for c in self.code.co_consts if isinstance(c, types.CodeType) for n in _globals_read(c)
            }
        live = [always] * count
        changed = True
        while changed:
            changed = False
            for k in reversed(range(count)):
                now = always | read if k in stops else self._live_before(k, live, k in unused) | always
                if now != live[k]:
                    live[k], changed = now, True
        return live

    def _live_before(self, k: int, live: list[frozenset[str]], unused: bool) -> frozenset[str]:
        now = _NOTHING.union(*(live[after] for after, _ in self.successors(k)))
        for verb, name in list(self._accesses(self.instructions[k]))[unused:][::-1]:
            now = now | {name} if verb == "LOAD" else now - {name}
        return now | live[self.handlers[k][0]] if k in self.handlers else now


def _globals_read(code: types.CodeType) -> Iterator[str]:
    if _INTROSPECTIVE & set(names_used(code)):
        yield from names_used(code)
    yield from (i.argval for i in dis.get_instructions(code) if i.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _globals_read(constant)


_flows: dict[int, Flow] = {}


def flow_of(code: types.CodeType) -> Flow:
    """By identity, as hashing a code object is slow. A flow keeps its code alive, and so its identity."""
    if id(code) not in _flows:
        if len(_flows) > 4096:
            _flows.clear()
        _flows[id(code)] = Flow(code)
    return _flows[id(code)]
