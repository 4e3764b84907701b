"""What every way of driving the code has in common."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import CodeType, FrameType
from typing import Any, NamedTuple

from chains.simulation import Random
from chains.space import State
from chains.tracing.driving.states import Forms


class Horizon(NamedTuple):
    """The outermost frame of a step, the instructions at which the step ends there, and the variables then read."""

    frame: FrameType | CodeType
    stops: frozenset[int] = frozenset()
    read: frozenset[str] = frozenset()


class Driver:
    """Takes steps. If it `runs`, it chooses its own start, and each step is from where the last one ended."""

    runs = False
    stores = (
        True  # whether a long array of draws is taken for a store of future ones, rather than a model's data
    )
    style: str | None = None  # the kind of generator that it needs, if that is not the user's choice

    def __init__(self, code: Any, forms: Forms) -> None:
        self.code, self.forms = code, forms
        self.notes: list[str] = []

    def roots(self) -> list[tuple[str, object]]:
        """Where the code's variables can be found from."""
        return [(getattr(self.code, "__name__", "step"), self.code)]

    @contextmanager
    def opened(self, traced: bool, seed: int) -> Iterator[None]:
        yield

    def scout(self, rng: Random, draws: Callable[[], int]) -> None:
        """Learn whatever must be known before the first step. `draws` counts the draws made so far."""

    def restart(self, rng: Random) -> State:
        raise NotImplementedError

    def step(self, state: State, rng: Random) -> State:
        raise NotImplementedError

    def step_all(self, states: Sequence[State], rng: Random) -> list[State] | None:
        """A step from each state, if there is a quicker way than one at a time."""
        return None

    def horizon(self) -> Horizon:
        raise NotImplementedError

    def waiting(self) -> list[FrameType]:
        """The frames that live on between steps."""
        return []
