"""Targets and recorded steps, from the same kinds of file as chains."""

import itertools
from typing import Any

import numpy as np
from scipy import sparse

from chains.chain import Chain
from chains.errors import brief
from chains.files import spelling
from chains.files.atomic import FilePath
from chains.files.decimals import Decimals
from chains.files.formats import arrays, json_forms, matrix_market
from chains.files.formats.edge_list import column_roles
from chains.files.formats.table import drop_titles
from chains.files.grid import Grid, read_grid
from chains.files.names import match_names, name_of, parse_state
from chains.files.reading import format_of, open_source
from chains.files.source import Source
from chains.numbers.collector import require_nonnegative
from chains.numbers.scalars import Number
from chains.sizes import admit
from chains.space import Space, State
from chains.stochastic import TOLERANCE


class LoadedTarget(dict[State, Number]):
    """Weights, with what was assumed in reading them and the relative error that their digits allow."""

    notes: tuple[str, ...] = ()
    tolerance = TOLERANCE


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_cell, value))})"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _grid(source: Source, space: Space | None) -> Grid:
    """Any list or table, as rows of cells."""
    kind = format_of(source)
    if kind == "json":
        data = json_forms.parse(source)
        items = [[key, value] for key, value in data.items()] if isinstance(data, dict) else data
    elif kind in ("numpy", "mtx"):
        array = arrays.read_array(source) if kind == "numpy" else matrix_market.read_matrix(source)
        admit(int(np.prod(array.shape, dtype=object)), "transitions", source.name)
        items = np.atleast_1d(array.toarray() if sparse.issparse(array) else array).tolist()
    else:
        grid = read_grid(source)
        drop_titles(grid, lambda cell: _is_state(cell, space))
        grid.drop_footer()
        grid.trim()
        if grid.separator == " " and all(
            _is_state(" ".join(row), space) for row in grid.rows[-20:][1:] or [[]]
        ):
            grid.rows = [[" ".join(row)] for row in grid.rows]  # one name on each line, spaces and all
        return grid
    try:
        rows = [list(map(_cell, item if isinstance(item, list) else [item])) for item in items]
    except RecursionError:
        raise source.error("the lists are nested too deeply") from None
    if not rows or not all(rows):
        raise source.error("the file has no data")
    return Grid(source, rows, list(range(1, len(rows) + 1)))


def _name(cells: list[str]) -> str:
    """A state from one cell, or a tuple from one cell for each coordinate."""
    if len(cells) == 1:
        return name_of(cells[0])
    joined = ", ".join(cells)  # an unquoted (0, 1) is split at its comma
    return joined if joined[:1] in "([" else str(tuple(map(parse_state, cells)))


def _is_state(name: str, space: Space | None) -> bool:
    return space is not None and match_names([name], space, "", strict=False)[0] in space


def _has_index(rows: list[list[str]]) -> bool:
    first = rows[0][0]
    return bool(spelling.WHOLE.fullmatch(first)) and all(
        row[0] == str(k) for k, row in enumerate(rows, int(first))
    )


def _choose_columns(grid: Grid, space: Space | None) -> None:
    """Under a header that names the weights, put them last, and leave out remarks beside a column of states."""
    header, *body = grid.rows
    weight = column_roles(header)[2]
    if weight is None or not body or any(len(row) != len(header) for row in body):
        return
    if header[weight].lower() in ("x", "n") or not any(spelling.is_number(row[weight]) for row in body):
        return  # these may as well name a coordinate
    others = [k for k in range(len(header)) if k != weight]
    whole = [k for k in others if header[k] and all(_is_state(name_of(row[k]), space) for row in body)]
    grid.keep_columns([*(whole if len(whole) == 1 else others), weight])


def _weights(grid: Grid, space: Space | None) -> tuple[list[str] | None, list[tuple[int, int]]]:
    """The names, if there are any, and the row and cell of each weight."""
    rows = grid.rows
    if len(rows) == 2 and len(rows[0]) == len(rows[1]) and all(map(spelling.is_number, rows[1])):
        worded = not any(map(spelling.is_number, rows[0]))
        if (len(rows[0]) > 2 and (worded or (_is_state(rows[0][0], space) and len(space or ()) > 2))) or (
            worded and _is_state(rows[0][0], space)
        ):
            return list(map(name_of, rows[0])), [(1, k) for k in range(len(rows[1]))]
    single_row = len(rows) == 1 and all(map(spelling.is_number, rows[0]))
    if single_row and (len(rows[0]) != 2 or (space is not None and len(space) == 2)):
        return None, [(0, k) for k in range(len(rows[0]))]
    _choose_columns(grid, space)
    rows = grid.rows
    first = rows[0]
    headed = (
        not spelling.is_number(first[-1])
        and not spelling.is_missing(first[-1])
        and not _is_state(_name(first[:-1] or first), space)
    )
    indexed = not first[0] or len(first) < len(rows[-1])
    if len(rows) > 1 and (headed or not first[0]):
        grid.drop(slice(1), "the header")
    if len(rows) > 1 and rows[-1][0].lower() in ("total", "sum") and not _is_state(rows[-1][0], space):
        grid.drop(slice(-1, None), "a total")
    width = len(rows[-1])
    for k, row in enumerate(rows):
        if len(row) != width or not row[0]:
            raise grid.error(f"expected {width} cells, with a state and its weight; got {brief(row)}", k)
    skip = int(indexed and width > 2 and _has_index(rows))
    return [_name(row[skip:-1]) for row in rows] if width > 1 else None, [
        (k, width - 1) for k in range(len(rows))
    ]


def load_target(path: FilePath, chain: Chain | None = None, **options: Any) -> LoadedTarget:
    """The target in a file of `state,weight` rows, or of weights alone in the order of the states.

    Names are matched to the chain's states. Without a chain, `3` is a number and `(0, 1)` a tuple.
    """
    source = open_source(path, options)
    space = None if chain is None else chain.space
    grid = _grid(source, space)
    names, cells = _weights(grid, space)

    def place(k: int) -> str:
        return grid.place(*cells[k])

    if names is None:
        if space is not None and len(space) != len(cells):
            raise source.error(f"it has {len(cells):,} weights for {len(space):,} states; name the states")
        states = list(space or range(len(cells)))
    else:
        states = (
            list(map(parse_state, names))
            if space is None
            else match_names(names, space, source.name, strict=False)
        )
    seen: dict[State, int] = {}
    for k, state in enumerate(states):
        if space is not None and state not in space:
            space.index(state, grid.place(cells[k][0]))
        if seen.setdefault(state, k) != k:
            raise grid.error(f"duplicate state {brief(state)}", cells[k][0])
    reading = Decimals(source, [grid.rows[r][c] or "0" for r, c in cells], place, False, grid.separator).read(
        None
    )
    if blank := [grid.lines[r] for r, c in cells if not grid.rows[r][c]]:
        source.note(f"an empty weight, as on line {blank[0]}, was read as 0.")
    require_nonnegative(reading.values, place)
    if not reading.values.nonzero().any():
        raise source.error("every weight is 0")
    target = LoadedTarget(zip(states, reading.values.export(), strict=True))
    target.notes, target.tolerance = tuple(source.notes), reading.tolerance
    return target


def load_steps(
    path: FilePath, space: Space, *, pairs: bool, **options: Any
) -> tuple[list[tuple[State, State]], list[str]]:
    """The steps of a trajectory, or recorded pairs, and the notes on reading them."""
    source = open_source(path, options)
    grid, count = _grid(source, space), 1 + pairs
    before, after, _ = column_roles(grid.rows[0])
    if pairs and after is not None and len(grid.rows[0]) == len(grid.rows[-1]):
        before = grid.rows[0].index("state") if before is None and "state" in grid.rows[0] else before
        if before is not None:
            grid.keep_columns([before, after])
    rows = grid.rows
    if len(rows) == 1 and not pairs:
        rows[:], grid.lines = [[cell] for cell in rows[0]], grid.lines * len(rows[0])

    def names(row: list[str]) -> list[str]:
        size = max(1, len(row) // count)
        return [_name(row[k : k + size]) for k in range(0, len(row), size)]

    skip = int(
        len(rows) > 3
        and len(rows[-1]) > count
        and _has_index(rows[1:])
        and not _is_state(names(rows[-1])[0], space)
    )
    skip |= len(rows) > 3 and pairs and len(rows[-1]) % 2 and _has_index(rows[1:])
    for _ in range(
        min(len(rows) - 1, 1 if len(rows[-1]) > 1 else 3)
    ):  # a lone column's title looks like its header
        if not rows[0][0] or not any(_is_state(name, space) for name in names(rows[0][skip:])):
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
