"""A chain that remembers which draws make each of its transitions."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from chains.chain import Chain
from chains.errors import brief
from chains.numbers.scalars import export, show
from chains.space import State, frozen
from chains.tracing import sites
from chains.tracing.dice import Fork, Path

Draw = Mapping[str, Any]


def describe(path: Path, inexact: bool) -> list[Draw]:
    """Each draw on a path: its file, line and source, its outcome and the chance of that.

    Draws with a certain outcome are listed only if there are no others.
    """
    uncertain = [(fork, option) for fork, option in path if fork.chances[option] != 1]
    return [_draw(fork, option, inexact) for fork, option in uncertain or path]


def _draw(fork: Fork, option: int, inexact: bool) -> Draw:
    number = float if inexact else export
    if fork.outcomes is None:
        assert isinstance(fork.signature, tuple)
        low, high = (show(number(end)) for end in fork.signature[option : option + 2])
        outcome = "the same for any u" if fork.chances[option] == 1 else f"u in ({low}, {high})"
    else:
        outcome = f"drew {brief(frozen(fork.outcomes[option]))}"
    return {
        "file": os.path.basename(fork.site[0]),
        "line": fork.site[1],
        "source": sites.source(fork.site),
        "outcome": outcome,
        "chance": number(fork.chances[option]),
    }


def draws_text(draws: Iterable[Draw]) -> str:
    lines = [
        f"  {d['file']}:{d['line']}  {d['source']}  ⇒ {d['outcome']}, chance {show(d['chance'])}"
        for d in draws
    ]
    return "\n".join(lines if len(lines) <= 12 else [*lines[:11], "  ..."]) or "  (no draws)"


class TracedChain(Chain):
    """What `trace` returns. `paths` counts the ways through the step that were followed."""

    paths: int
    likeliest: Mapping[State, Mapping[State, Path]]

    def draws(self, x: State, y: State) -> list[Draw] | None:
        """The likeliest draws that take x to y, or None if none do."""
        path = self.likeliest[self.space[self.space.index(x)]].get(y)
        return None if path is None else describe(path, self.kind == "float")
