"""A sampler in another language, spoken to over standard input and output."""

from __future__ import annotations

import json
import os
import queue
import shlex
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO

from chains.errors import InputError, brief
from chains.simulation import own_seed
from chains.space import State, frozen
from verify.plain import plain_state

_LONGEST_LINE = 1 << 20


class ProgramError(InputError):
    """The program could not be started, died, fell silent or broke the protocol."""


class Program:
    """A command that reads lines `ID STATE` and answers each with `ID NEXT_STATE`, the states in JSON.

    It finds a seed in the environment variable MCVERIFY_SEED, and has `timeout` seconds for each
    answer. A command given as one string is split as a shell would, but no shell is run.
    """

    def __init__(self, command: str | Sequence[str | os.PathLike[str]], *, timeout: float = 10.0) -> None:
        try:
            self.command = (
                shlex.split(command) if isinstance(command, str) else [os.fspath(part) for part in command]
            )
        except ValueError as error:
            raise InputError(f"program: cannot split {brief(command)}: {error}") from None
        if not self.command or not 0 < timeout < threading.TIMEOUT_MAX:
            raise InputError(
                f"program: needs a command and a positive timeout; got {brief(command)} and {timeout}"
            )
        self.timeout = timeout

    @contextmanager
    def running(self, seed: int) -> Iterator[Callable[[Sequence[State]], list[State]]]:
        """Start the program, and give a function that takes one step from each of many states."""
        with tempfile.TemporaryFile() as errors:
            try:
                process = subprocess.Popen(
                    self.command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    env={**os.environ, "MCVERIFY_SEED": str(own_seed(seed))},
                    start_new_session=True,
                )
            except OSError as error:
                raise ProgramError(f"cannot start {brief(self.command[0])}: {error.strerror}") from None
            conversation = _Conversation(process, errors, self.timeout)
            try:
                yield conversation.step_all
            finally:
                conversation.end()


class _Conversation:
    """Threads do the reading and writing, so that neither a full pipe nor silence can hang us."""

    def __init__(self, process: subprocess.Popen[bytes], errors: IO[bytes], timeout: float) -> None:
        self.process, self.errors, self.timeout = process, errors, timeout
        self.asked = 0
        self.requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.expected: queue.SimpleQueue[int] = queue.SimpleQueue()
        for work in (self._write, self._read):
            threading.Thread(target=work, daemon=True).start()

    def _write(self) -> None:
        assert self.process.stdin is not None
        with suppress(OSError), self.process.stdin as pipe:  # the reader reports a program that has gone
            for data in iter(self.requests.get, b""):
                pipe.write(data)
                pipe.flush()

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe:
            # Only as many lines as were asked for, so that a babbler cannot fill the memory.
            for count in iter(self.expected.get, 0):
                for _ in range(count):
                    self.answers.put(line := pipe.readline(_LONGEST_LINE))
                    if not line.endswith(b"\n"):
                        self.answers.put(b"")
                        return

    def step_all(self, states: Sequence[State]) -> list[State]:
        texts = {state: json.dumps(plain_state(state), separators=(",", ":")) for state in set(states)}
        first, self.asked = self.asked + 1, self.asked + len(states)
        if states:
            self.requests.put("".join(f"{k} {texts[x]}\n" for k, x in enumerate(states, first)).encode())
            self.expected.put(len(states))
        known: dict[bytes, State] = {text.encode(): state for state, text in texts.items()}
        return [self._answer(k, texts[x], known) for k, x in enumerate(states, first)]

    def _answer(self, number: int, asked: str, known: dict[bytes, State]) -> State:
        try:
            line = self.answers.get(timeout=self.timeout)
        except queue.Empty:
            what = (
                f"gave no answer to `{number} {asked}` in {self.timeout:g} s; does it flush after each line?"
            )
            raise self._error(what) from None
        if not line:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(1)
            status = self.process.returncode
            how = "closed its output" if status is None else f"exited with status {status}"
            raise self._error(f"{how} before it answered `{number} {asked}`.")
        tag, _, text = line.strip().partition(b" ")
        with suppress(ValueError, TypeError, RecursionError):
            if tag == b"%d" % number:
                if text not in known:
                    state = frozen(json.loads(text))
                    hash(state)
                    known[text] = state
                return known[text]
        said = brief(line.decode(errors="replace").strip())
        raise self._error(
            f"answered `{number} {asked}` with {said}; expected `{number} STATE`, with the state in JSON. "
            "Send all other output to standard error."
        )

    def _error(self, what: str) -> ProgramError:
        self.errors.seek(max(0, self.errors.seek(0, os.SEEK_END) - 600))
        tail = self.errors.read(600).decode(errors="replace").strip()
        return ProgramError(f"the program {what}" + (f"\nIts standard error ends:\n{tail}" if tail else ""))

    def end(self) -> None:
        self.requests.put(b"")
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(0.2)
        with suppress(OSError):
            if hasattr(os, "killpg"):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
        self.process.wait()
        self.expected.put(0)
