"""What a library must offer for its draws to be followed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from chains.tracing.sources.tap import Tap


class Source:
    def __init__(self, tap: Tap) -> None:
        self.tap = tap

    def replacements(self) -> Iterator[tuple[Any, str, Any]]:
        """A module or class, a name in it, and the stand-in. Each is put in place before the next is asked for."""
        return iter(())

    def stand_in(self, value: Any) -> Any:
        """What to put in place of a generator, or a method of one, that the code keeps. Otherwise None."""

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Whatever else must be done for the length of a trace."""
        yield

    def rewind(self) -> None:
        """A run is about to set itself up again."""
