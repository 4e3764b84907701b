"""Rows of from, to, probability."""

import itertools
import re

import numpy as np

from chains.chain import Chain
from chains.errors import brief
from chains.files import spelling
from chains.files.assembly import Found
from chains.files.grid import Grid
from chains.files.names import cells_of, states_of
from chains.files.text_numbers import number_texts

_ROLES = [
    re.compile(f"(state.?)?({words})(.?state)?", re.I)
    for words in (
        "from|source|src|origin|start|current|before|old|i|row",
        "to|target|dst|dest|destination|end|next|after|new|j|col|column",
        "p|prob|probability|weight|value|count|counts|n|freq|frequency|x|pi|mass|rate",
    )
]
_NUMBERED = re.compile(r"-?[0-9]+(\.0*|\.[0-9]+[eE]\+?[0-9]{1,2})?")


def column_roles(header: list[str]) -> list[int | None]:
    """Which columns a header names as from, to and the value."""
    found = [next((k for k, cell in enumerate(header) if role.fullmatch(cell)), None) for role in _ROLES]
    if (
        found[0] is None and found[1] is not None
    ):  # beside "next state", a bare "state" is where a move starts
        found[0] = next((k for k, cell in enumerate(header) if cell.lower() == "state"), None)
    return found


def has_named_columns(grid: Grid) -> bool:
    return None not in column_roles(grid.rows[0])[:2] and len([*filter(None, grid.rows[0])]) <= 5


def is_possible(grid: Grid) -> bool:
    """Three cells a row, of which the first two are not fractions."""
    rows = [[cell for cell in row if cell] for row in grid.rows[:5] + grid.rows[-5:]]
    names = (cell for row in rows for cell in row[:2])
    fractions = any(spelling.is_number(cell) and not _NUMBERED.fullmatch(cell) for cell in names)
    return 2 * sum(len(row) == 3 for row in rows) > len(rows) and len(rows[-1]) > 1 and not fractions


def _columns(grid: Grid) -> tuple[list[int], int]:
    """Where from, to and the value are, and the width of a row. Takes any header off the grid."""
    header = grid.rows[0]
    if not has_named_columns(grid):
        worded = len(header) == 3 and len(grid.rows) > 1 and not any(map(spelling.is_number, header))
        if worded and not any(header[0] in row[:2] for row in grid.rows[1:]):
            grid.drop(slice(1), "the header")
        return [0, 1, 2], 3
    del grid.rows[0], grid.lines[0]
    if grid.rows and len(grid.rows[0]) == len(header) + 1:
        header = ["", *header]  # R leaves its row names without a heading
    if any(cell.lower() in ("action", "choice") for cell in header):
        raise grid.source.error("a column of actions makes this a Markov decision process (MDP), not a chain")
    source, destination, _ = column_roles(header)
    others = [k for k, cell in enumerate(header) if cell and k not in (source, destination)]
    values = [k for k in others if _ROLES[2].fullmatch(header[k])] or others
    if len(values) != 1 or source is None or destination is None:
        raise grid.source.error(
            f"expected from, to and one column of probabilities; the header is {brief(header)}"
        )
    if header[values[0]].lower() == "rate":
        raise grid.source.error(
            "a column of rates makes this a continuous-time chain (CTMC); only discrete time is read"
        )
    return [source, destination, values[0]], len(header)


def entries(grid: Grid) -> Found:
    grid.trim()
    columns, width = _columns(grid)
    for k, row in enumerate(grid.rows):
        if len(row) != width or not (row[columns[0]] and row[columns[1]] and row[columns[2]]):
            raise grid.error(f"expected {width} cells with from, to and probability; got {brief(row)}", k)
    tails, heads, values = ([row[k] for row in grid.rows] for k in columns)
    positions = dict(zip(dict.fromkeys(tails + heads), itertools.count()))
    names = list(positions)
    if all(map(_NUMBERED.fullmatch, names)) and all(
        "." in name and float(name).is_integer() for name in names
    ):
        names = [str(int(float(name))) for name in names]  # as `savetxt` writes them
    ends = (
        np.fromiter(map(positions.__getitem__, column), np.int32, len(column)) for column in (tails, heads)
    )
    grid.source.note("read as an edge list of from, to, probability.")
    return Found(
        states_of(names), next(ends), next(ends), values, lambda k: grid.place(k, columns[2]), grid.separator
    )


def write(chain: Chain) -> str:
    names = np.array(
        ['"{}"'.format(name.replace('"', '""')) for name in cells_of(chain.states)], dtype=object
    )
    matrix = chain.matrix
    lines = map("{},{},{}\n".format, names[matrix.rows], names[matrix.columns], number_texts(matrix.values))
    return "from,to,probability\n" + "".join(lines)
