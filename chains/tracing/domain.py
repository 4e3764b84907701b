"""Which states get a row, and what it means when a step goes anywhere else."""

from collections.abc import Iterable

from chains.errors import TooLargeError
from chains.space import Space, State


class Domain:
    """With states `listed`, a step from one of them to any other is a fault, unless the list is `truncated`.

    With none listed, every state that turns up gets a row.
    """

    def __init__(self, starts: Iterable[State], listed: Space | None, truncated: bool, most: int) -> None:
        self.listed, self.truncated, self.most = listed, truncated, most
        self.states = list(starts)
        self._starts = len(self.states)
        self.known = set(self.states)

    def afresh(self) -> "Domain":
        return Domain(self.states[: self._starts], self.listed, self.truncated, self.most)

    @property
    def expected(self) -> int:
        return max(len(self.states), len(self.listed or ()))

    @property
    def size(self) -> int | None:
        """How many rows there will be, if that is known."""
        return None if self.listed is None else len(self.states)

    def add(self, state: State) -> None:
        if state not in self.known:
            self.known.add(state)
            self.states.append(state)
            if len(self.states) > self.most + len(self.listed or ()):
                raise TooLargeError(
                    f"trace found more than max_states = {self.most:,} states from the start. If there are infinitely "
                    "many, list some of them and pass truncate=True"
                )

    def admit(self, state: State, outcome: State) -> bool:
        """Take note of a move. False if it is a fault."""
        listed = self.listed
        if listed is None or outcome in listed.positions or state not in listed.positions:
            self.add(outcome)
            return True
        return self.truncated


class FixedRows(Domain):
    """These rows and no others, wherever they lead."""

    def __init__(self, states: Iterable[State]) -> None:
        super().__init__(states, None, False, 0)

    def afresh(self) -> "Domain":
        return self

    def admit(self, state: State, outcome: State) -> bool:
        return True
