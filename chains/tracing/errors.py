"""Why a step has no traced matrix."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from chains.errors import InputError

if TYPE_CHECKING:
    from chains.chain import Chain

UNCONTROLLED = "the step has randomness that tracing does not control, or memory between calls"


class TraceError(InputError):
    """Tracing gives no matrix. `witness` holds what is known: the state, the draws, the source line."""

    def __init__(self, message: str, witness: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.witness = dict(witness or {})


@dataclass(frozen=True)
class Departure:
    """A matrix was traced, but the code did something else in this share of its steps."""

    chain: Chain
    share: float
    draws: dict[Any, list[Any]]  # by state, the tapes of some of those steps
    confirmed: bool = False  # whether both witnesses agreed with the matrix all the same
    harmless: bool = False  # whether each such step that was examined had the traced row, by other draws


class UntraceableError(TraceError):
    """The step may well be right, but tracing cannot follow it. A statistical test still can."""

    departure: Departure | None = None
    uncontrolled = 0.0  # the share of the moves that something other than our draws was seen to steer


class UnrepeatableError(UntraceableError):
    """Exploring stopped because the same draws led to two places."""


class NeedsFloatsError(UntraceableError):
    """A lazy draw cannot live in this code. Probing with real floats may still work."""


class OwnDrawsError(UntraceableError):
    """A program makes its own draws. That is its choice, so a statistical test is no fallback."""


class EndlessError(UntraceableError):
    """The step does not return, so no other test can be run on it either."""


class NotMarkovError(TraceError):
    """The step remembers something between calls, so no matrix on these states describes it."""


class StepError(TraceError):
    """The step raised an exception, or left the declared states."""

    chance: float | None = None  # of doing so from that state, if only tracing has seen it yet


class ProgramError(InputError):
    """The program could not be started, died, fell silent or broke the protocol."""


# The rest pass between the parts of tracing, and never reach its caller.


class Diverged(Exception):
    """The same state and draws led to something else than before. The argument is the place, if known."""


class ProgramCrash(Exception):
    """A program reported an error in its step, and goes on."""


class KeptDraw(Exception):
    """The step used a draw that it had made in an earlier call."""


class RunEnded(Exception):
    """A generator or a watched loop has no next state."""


class Runaway(BaseException):
    """Unwinds a step that draws without end. It is the only case in which a step is stopped midway."""
