"""Recorded trajectories and pairs of states in files."""

import itertools
from typing import Any

from chains.errors import brief
from chains.files.atomic import FilePath
from chains.files.formats.edge_list import column_roles
from chains.files.lists import has_index, is_state, joined_name, read_list
from chains.files.names import match_names
from chains.files.reading import open_source
from chains.space import Space, State


def load_steps(
    path: FilePath, space: Space, *, pairs: bool, **options: Any
) -> tuple[list[tuple[State, State]], list[str]]:
    """The steps of a trajectory, or recorded pairs, and the notes on reading them."""
    source = open_source(path, options)
    grid, count = read_list(source, space), 1 + pairs
    before, after, _ = column_roles(grid.rows[0])
    if pairs and before is not None and after is not None and len(grid.rows[0]) == len(grid.rows[-1]):
        grid.keep_columns([before, after])
    rows = grid.rows
    if len(rows) == 1 and not pairs:
        rows[:], grid.lines = [[cell] for cell in rows[0]], grid.lines * len(rows[0])

    def names(row: list[str]) -> list[str]:
        size = max(1, len(row) // count)
        return [joined_name(row[k : k + size]) for k in range(0, len(row), size)]

    skip = int(
        len(rows) > 3
        and len(rows[-1]) > count
        and has_index(rows[1:])
        and not is_state(names(rows[-1])[0], space)
    )
    skip |= len(rows) > 3 and pairs and len(rows[-1]) % 2 and has_index(rows[1:])
    for _ in range(
        min(len(rows) - 1, 1 if len(rows[-1]) > 1 else 3)
    ):  # a lone column's title looks like its header
        if not rows[0][0] or not any(is_state(name, space) for name in names(rows[0][skip:])):
            grid.drop(slice(1), "a header")
    distinct = {row: names(list(row[skip:])) for row in dict.fromkeys(map(tuple, rows))}
    every = list(dict.fromkeys(itertools.chain.from_iterable(distinct.values())))
    states = dict(zip(every, match_names(every, space, source.name, strict=False), strict=True))
    found = []
    for k, row in enumerate(rows):
        found.append([states[name] for name in distinct[tuple(row)]])
        if len(found[-1]) != count:
            raise grid.error(f"expected {'two states' if pairs else 'one state'}; got {brief(row)}", k)
        for state in found[-1]:
            if state not in space:
                space.index(state, grid.place(k))
    steps = [(x, y) for x, y in found] if pairs else [(x, y) for (x,), (y,) in itertools.pairwise(found)]
    return steps, source.notes
