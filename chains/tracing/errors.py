"""Why a step has no traced matrix."""

from collections.abc import Mapping
from typing import Any

from chains.errors import InputError


class TraceError(InputError):
    """Tracing gives no matrix. `witness` holds what is known: the state, the draws, the source line."""

    def __init__(self, message: str, witness: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.witness = dict(witness or {})


class UntraceableError(TraceError):
    """The step may well be right, but tracing cannot follow it. A statistical test still can."""


class NotMarkovError(TraceError):
    """The step remembers something between calls, so no matrix on these states describes it."""


class StepError(TraceError):
    """The step raised an exception, or left the declared states."""


# The signals below unwind the user's code. As BaseException they pass its `except Exception`.


class Signal(BaseException):
    pass


class Unsupported(Signal):
    """A use of randomness that cannot be followed. The argument says which, and where."""


class Diverged(Signal):
    """A replay did not repeat the run that it replays."""


class Abandoned(Signal):
    """The path is too unlikely or too long to finish. Its chance counts as unexplored."""
