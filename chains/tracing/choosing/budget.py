"""How much exploring is worth doing."""

import time

from chains.tracing.errors import UntraceableError

MAX_PATHS = 10_000
PATIENCE, _FORECAST_AFTER, _SURE_AFTER = 300, 2, 12  # seconds
# For second looks at code that has left its trace, which statistics can take the place of.
SHORT_PATIENCE = 10
_MOST_NODES = 20_000_000
_ADVICE = (
    "Verify the same code on a smaller instance, or guard one update rather than a sweep. "
    "To go on all the same, set max_paths"
)


class TooCostly(UntraceableError):
    pass


class Budget:
    """`paths` bounds the runs from one state that merge with no other. Without it, a hopeless trace is given up."""

    def __init__(self, paths: int | None, patience: float = PATIENCE) -> None:
        self.paths, self.watchful, self.patience = paths or MAX_PATHS, paths is None, patience
        self.started = time.monotonic()

    def forecast(self, done: float, nodes: int) -> None:
        """Give up if the rest would take too long, now that about this share is done."""
        spent = time.monotonic() - self.started
        # The first seconds can mislead tenfold, as the first rows build what the later ones share.
        slow = spent > self.patience * done * max(1, _SURE_AFTER / max(spent, 1))
        if self.watchful and spent > _FORECAST_AFTER and (slow or nodes > _MOST_NODES * done):
            minutes = spent / done / 60
            size = f"{minutes / 60:,.0f} hours" if minutes > 120 else f"{max(minutes, 1):.0f} minutes"
            raise TooCostly(f"tracing would take {size} or more, going by its first {spent:.0f} s. {_ADVICE}")

    def branches_endlessly(self, unexplored: float, paths: int) -> bool:
        """Whether a loop that does not merge forks so fast that the remaining paths could not close its row."""
        return self.watchful and paths > self.paths / 10 and unexplored > 1e-5

    def fell_short(self, unexplored: float, states: int) -> None:
        """A row has used up its paths. With much of it unexplored, no verdict could come of the other rows."""
        if self.watchful and unexplored > 1e-3 and (time.monotonic() - self.started) * states > 5:
            raise TooCostly(
                f"the paths from one state do not merge, and leave {unexplored:.1%} of its row unexplored. {_ADVICE}"
            )
