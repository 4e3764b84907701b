"""Tables: telling a matrix from an edge list, and the data from what surrounds it."""

import copy
from collections.abc import Callable

from chains.chain import Chain
from chains.errors import InputError, TooLargeError, brief
from chains.files import spelling
from chains.files.assembly import assemble
from chains.files.formats import edge_list, square
from chains.files.grid import Grid, read_grid
from chains.files.roles import FROM, VALUE, role_of
from chains.files.source import AmbiguousError, Source
from chains.files.totals import TOTAL

_MOST_TITLES = 12


def _is_text(cell: str) -> bool:
    return bool(cell) and not spelling.is_number(cell) and not spelling.is_missing(cell)


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if cell]


def drop_titles(grid: Grid, is_state: Callable[[str], bool] = lambda _: False) -> None:
    """Leading lines that start with text and are too narrow to be the header or a row."""
    body = grid.rows[_MOST_TITLES:][:100] or grid.rows[-1:]
    width = min(max(len(_filled(row)) for row in [*body, *grid.rows[1:_MOST_TITLES]]), max(map(len, body)))
    count = 0
    for k, row in enumerate(grid.rows[: min(_MOST_TITLES, len(grid.rows) - 1)]):
        cells, below = _filled(row), _filled(grid.rows[k + 1])
        if not _is_text(cells[0]) or is_state(cells[0]):
            break
        lone = len(cells) == 1 and width > 1 and not (len(row) > 1 == len(grid.rows) - k - 1 and row[-1])
        above_header = sum(map(_is_text, below)) == len(below) > 1 or (
            not grid.rows[k + 1][0] and row[0] and len(below) > 1
        )
        # A row of states is all words too, but what stands above it is the header.
        if not (lone or (above_header and not any(map(is_state, below)))):
            break
        count = k + 1
    grid.drop(slice(count), "a title")


def _tidy_columns(grid: Grid) -> None:
    """Under a header of words, drop spacer columns and remarks, and bring the rows' names to the front."""
    header, *body = grid.rows
    if not body or not all(map(_is_text, _filled(header))) or any(len(row) != len(header) for row in body):
        return
    keep = [k for k in range(len(header)) if any(row[k] for row in grid.rows)]
    if len(body) < len(header):
        names = next(
            (k for k in keep if {row[k] for row in body} <= set(_filled(header)) - {header[k]}), None
        )
        labels = set() if names is None else {row[names] for row in body}
        if names is not None and len(labels) == len(body) and not edge_list.has_named_columns(grid):
            remarks = [
                k
                for k in keep
                if k != names and header[k] not in labels and any(_is_text(r[k]) for r in body)
            ]
            for k in remarks:
                grid.source.note(f"the column {brief(header[k])} holds text, and was left out.")
            keep = [names, *(k for k in keep if k != names and k not in remarks)]
    if len(keep) < len(header) or keep != sorted(keep):
        grid.keep_columns(keep)


def _drop_index(grid: Grid) -> None:
    """pandas numbers the rows of an edge list, in a column with no heading."""
    header, *body = grid.rows
    headings = header[1:] if header[:1] == [""] else header
    if len(headings) != 3 or not all(map(_is_text, headings)) or edge_list.has_named_columns(grid):
        return
    if not body or any(len(row) != 4 for row in body):
        return
    index = [row[0] for row in body]
    is_index = all(map(spelling.WHOLE.fullmatch, index)) and len(set(index)) == len(index)
    if is_index and (len(body) > 4 or all(_is_text(row[1]) for row in body)):
        grid.source.note("the first column was taken as row numbers, and left out.")
        grid.rows[0] = ["", *headings]
        grid.keep_columns([1, 2, 3])


def _read_axis_names(grid: Grid) -> None:
    """Names for the rows and the columns as wholes: over the header, or under its corner as pandas prints them."""
    rows = grid.rows
    cell, *others = _filled(rows[0])
    over_columns = not others and rows[0].index(cell) > grid.margin and len(cell.split()) < 3
    if over_columns and role_of(cell) == FROM and grid.source.options.transpose is None:
        raise grid.source.ambiguous(f"by {brief(cell)}, a column holds the moves from a state", "transpose")
    if len(rows) > 3 and _filled(rows[1]) == rows[1][:1] and _is_text(rows[1][0]) and _is_text(rows[0][0]):
        names = set(rows[0][1:])
        if names >= {row[0] for row in rows[2:] if not TOTAL.fullmatch(row[0])} and rows[1][0] not in names:
            rows[0] = [f"{rows[1][0]}\\{rows[0][0]}", *rows[0][1:]]
            grid.drop(slice(1, 2), "the name of the rows")


def _is_square_of_fractions(grid: Grid) -> bool:
    """Then a header such as New, Active, Old names states, and no ends of moves."""
    header, *body = grid.rows
    square = len(body) == len(header) and all(
        len(r) == len(header) and all(map(spelling.is_number, r)) for r in body
    )
    return square and not (len(header) == 3 and edge_list.is_possible(grid))


def _has_a_count(grid: Grid) -> bool:
    return len(grid.rows) > 4 and VALUE in map(role_of, grid.rows[0])


def _fresh(grid: Grid) -> Grid:
    source = copy.copy(grid.source)
    source.notes = list(source.notes)
    return Grid(source, list(grid.rows), list(grid.lines), grid.separator, grid.origins)


def _refuse_one_long_line(source: Source) -> None:
    if (
        source.members
        or (lines := source.text.count("\n") + 1) > 100
        or not source.text.lstrip()[0].isdigit()
    ):
        return
    if (cells := max(map(source.text.count, ",;"))) > 2_000_000:
        raise source.error(f"the matrix is not square: it has about {cells:,} cells on {lines} lines")


def read(source: Source) -> Chain:
    """Read the table each way that its shape allows. Only one of them may give a chain."""
    _refuse_one_long_line(source)
    grid = read_grid(source)
    grid.drop_footer()
    _read_axis_names(grid)
    drop_titles(grid)
    _tidy_columns(grid)
    _drop_index(grid)
    literal = grid.separator == "pasted" and len(grid.rows) == len(grid.rows[-1])
    ways = {"matrix": square.entries, "edges": edge_list.entries}
    if source.options.format in ways:
        order = [source.options.format]
    elif (
        square.has_matching_names(grid)
        or _is_square_of_fractions(grid)
        or (literal and "[(" not in source.text)
    ):
        order = ["matrix"]
    elif edge_list.has_named_columns(grid) or (
        edge_list.is_possible(grid) and (len(grid.rows) > 6 or _has_a_count(grid))
    ):
        order = ["edges"]
    elif edge_list.is_possible(grid):
        order = (
            ["edges", "matrix"]
            if len(grid.rows) > 4 or _is_text(_filled(grid.rows[-1])[1])
            else ["matrix", "edges"]
        )
    else:
        order = ["matrix"]
    chains, errors = [], []
    for way in order:
        attempt = _fresh(grid)
        try:
            chains.append(assemble(attempt.source, ways[way](attempt)))
        except (TooLargeError, AmbiguousError):
            raise
        except InputError as error:
            errors.append(error)
    if len(chains) > 1:
        raise source.error(
            "this could be a matrix or an edge list; settle it with --format matrix or --format edges"
        )
    if not chains:
        raise errors[0]
    return chains[0]
