"""How the code is brought to a state before a step is taken from it."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from chains.errors import InputError, brief
from chains.space import State
from chains.tracing.choosing.dice import Dice, Tape
from chains.tracing.errors import Diverged
from chains.tracing.session import PatchedSession
from chains.tracing.snapshot import Snapshot

History: TypeAlias = Sequence[Tape]


class Way:
    """A step function is simply given the state. What it remembers is left as it is."""

    fixed = False  # whether each step from a state begins with the same memory

    def __init__(self, session: PatchedSession) -> None:
        self.session = session

    def begin(self) -> list[State]:
        """Go back to the beginning. Gives the start, if the code chooses its own."""
        self.session.origin.restore()
        return []

    def prepare(self, state: State) -> None:
        pass

    def moved(self, state: State, outcome: State, tape: Callable[[], Tape | None]) -> None:
        pass

    def distance(self, state: State) -> int:
        """How many steps of a run it takes to come to the state."""
        return 0


class Restoring(Way):
    """The step's variables are put back before each call."""

    fixed = True

    def __init__(self, session: PatchedSession, snapshot: Snapshot) -> None:
        super().__init__(session)
        self.snapshot = snapshot

    def begin(self) -> list[State]:
        return []

    def prepare(self, state: State) -> None:
        self.snapshot.restore()


class Replaying(Way):
    """A run is started again before each step, and given the draws that first led to the state."""

    fixed = True

    def __init__(self, session: PatchedSession, history: History = (), variant: int = 0) -> None:
        super().__init__(session)
        self.histories: dict[State, History] = {}
        self._first, self._dice, self.variant = history, Dice(), variant

    def begin(self) -> list[State]:
        state = self._replay(self._first)
        self.histories = {state: self._first}
        return [state]

    def _replay(self, history: History) -> State:
        state = self.session.restart(self.variant)
        for tape in history:
            self._dice.begin(tape)
            state = self.session.step(state, self._dice)
        return state

    def prepare(self, state: State) -> None:
        if state not in self.histories or self._replay(self.histories[state]) != state:
            raise Diverged(None)

    def moved(self, state: State, outcome: State, tape: Callable[[], Tape | None]) -> None:
        if outcome not in self.histories and (draws := tape()) is not None:
            self.histories[outcome] = [*self.histories[state], draws]

    def distance(self, state: State) -> int:
        return len(self.histories.get(state, ()))


class Walking(Way):
    """A run goes on from wherever it is, and is steered along moves already seen when there is nothing to do there.

    So each state is reached by many histories, which must all agree.
    """

    def __init__(self, session: PatchedSession) -> None:
        super().__init__(session)
        self.moves: dict[State, dict[State, list[int]]] = {}

    def begin(self) -> list[State]:
        return [self.session.restart()]

    def route(self, wanted: Callable[[State], bool]) -> list[tuple[State, list[int]]] | None:
        """The fewest steps from here to a wanted state: for each, where it starts and the options to take."""
        came: dict[State, State] = {(here := self.session.position): here}
        queue = deque([here])
        while queue:
            if wanted(state := queue.popleft()):
                return list(self._back(came, state))[::-1]
            for outcome in self.moves.get(state, ()):
                if outcome not in came:
                    came[outcome] = state
                    queue.append(outcome)
        return None

    def _back(self, came: dict[State, State], state: State) -> Iterator[tuple[State, list[int]]]:
        while (before := came[state]) != state:
            yield before, self.moves[before][state]
            state = before


def ends_too_soon(state: State, steps: int) -> InputError:
    return InputError(
        f"the run ends after {steps:,} steps, at or on its way to the state {brief(state)}, before every state has "
        "been explored. Ask it for more steps, such as 10**6, and switch off any rule that stops it early"
    )
