"""A matrix laid out as a table, with or without names and totals."""

import csv
import io
import re
from collections.abc import Callable, Sequence

import numpy as np

from chains.chain import Chain
from chains.errors import InputError, brief
from chains.files import spelling
from chains.files.assembly import Found
from chains.files.grid import Grid
from chains.files.names import cells_of, states_of
from chains.files.text_numbers import number_texts
from chains.numbers.scalars import parse_text
from chains.sizes import admit

_TOTAL = re.compile(
    r"(row|column|col|grand)?[ _.]?(totals?|totale|sums?|summe|somme|suma|gesamt|all|check|[σ∑]):?", re.I
)
# Ways in which a column's name may differ from its row's: not at all, as R rewrites it, or by "from" and "to".
_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    lambda name: re.sub(r"^[VX](?=[0-9.])", "", re.sub(r"[^\w]", ".", name)).casefold(),
    lambda name: re.sub(r"^(from|to)[\s_:.]+", "", name, flags=re.I).casefold(),
)


def _is_value(cell: str) -> bool:
    return not cell or spelling.is_number(cell) or spelling.is_missing(cell)


def _counts_up(names: Sequence[str]) -> bool:
    """Whether these are a program's default names: 0, 1, ... or 1, 2, ... or V1, V2, ..."""
    bare = [re.sub(r"^(V|X|Var|Column ?)", "", name) for name in names]
    return any(bare == [str(k + first) for k in range(len(bare))] for first in (0, 1))


def has_matching_names(grid: Grid) -> bool:
    """Whether the first row, after a corner, lists the same names as the first column."""
    if len(grid.rows) > len(grid.rows[0]) + 2:
        return False
    margin = grid.margin
    labels, header = [row[margin] for row in grid.rows[1:]], grid.rows[0][margin:]
    labels = labels[:-1] if len(labels) > 1 and _TOTAL.fullmatch(labels[-1]) else labels
    distinct = (
        len(set(labels)) == len(labels) > 0
        and all(labels)
        and any(any(r[margin + 1 :]) for r in grid.rows[1:])
    )
    extra = set(header[1:]) - set(labels)
    corner = (
        not spelling.is_number(header[0])
        and (len(labels) > 1 or header[0] in ("", "state") or not _is_value(labels[0]))
        if distinct
        else False
    )
    return corner and set(labels) <= set(header[1:]) and not any(map(spelling.is_number, extra))


def _split_names(grid: Grid) -> tuple[list[str] | None, list[str] | None]:
    """Take the header and the row names off the grid, if it has them."""
    first, rows = grid.rows[0], grid.rows
    named = has_matching_names(grid)
    worded = not all(map(_is_value, first[1:])) or (
        not _is_value(first[0]) and all(_is_value(r[0]) for r in rows[1:])
    )
    # One word among fractions is a bad cell, not a header.
    worded &= not any(spelling.is_number(cell) and not cell.isdigit() for cell in first)
    worded &= len(rows) > 2 or not all(map(_is_value, first[1:]))
    if named or worded or any(not _is_value(cell) for row in rows[1:3] for cell in row[: grid.margin + 1]):
        if not (worded and not named and all(_is_value(row[0]) for row in rows[1:]) and first[0]):
            grid.trim()
        first, rows = grid.rows[0], grid.rows
    width = max(map(len, rows[1:]), default=0)
    numerals = [cell for cell in first if cell]
    numbered = (
        all(map(spelling.WHOLE.fullmatch, numerals)) and len(set(numerals)) == len(numerals) == len(rows) - 1
    )
    numbered &= width in (len(first), len(first) + 1) and "" not in first[1:]
    numbered &= (
        len(numerals) == len(first)
        or not all(_is_value(row[0]) for row in rows[1:])
        or _counts_up([r[0] for r in rows[1:]])
    )
    header = None
    if len(rows) > 1 and (named or worded or numbered):
        header = first
        if not (named or worded):
            grid.source.note(f"line {grid.lines[0]} was taken as the names of the states.")
        del grid.rows[0], grid.lines[0]
    column = [row[0] for row in grid.rows]
    if header is None:
        labelled = sum(not _is_value(cell) for cell in column) * 2 > len(column)
        labelled |= (
            all(len(row) == len(column) + 1 for row in grid.rows) and _counts_up(column) and len(column) > 1
        )
    else:
        short = (
            all(len(row) == len(header) + 1 == len(column) + 1 for row in grid.rows)
            and all(column)
            and any(row[-1] for row in grid.rows)
        )
        labelled = (
            named or short or not header[0] or sum(not _is_value(cell) for cell in column) * 2 > len(column)
        )
        labelled |= (
            len([*filter(None, header)]) == len(column) + 1
            and _counts_up(column)
            and not _TOTAL.fullmatch(header[-1])
        )
        if labelled and not short:
            if re.match(r"to\W+from", header[0], re.I) and grid.source.options.transpose is None:
                raise grid.source.error(
                    f"the corner says {brief(header[0])}; use --transpose, or --no-transpose"
                )
            header = header[1:]
    if labelled:
        grid.rows, grid.origins = [row[1:] for row in grid.rows], grid.origins[1:]
    return header, column if labelled else None


def _drop_totals(grid: Grid, header: list[str] | None, labels: list[str] | None) -> None:
    while header and not header[-1]:
        header.pop()
    names = list(header or ())
    if labels and len(labels) > 1 and _TOTAL.fullmatch(labels[-1]):
        both = names[-1:] == labels[-1:] and len(names) == len(labels)
        if labels[-1] not in names or (both and _last_column_adds_up(grid, len(names))):
            grid.source.note(f"the row {brief(labels.pop())} was taken as totals, and left out.")
            del grid.rows[-1], grid.lines[-1]
    size = len(grid.rows)
    titled = len(names) == size + 1 and bool(_TOTAL.fullmatch(names[-1]))
    if titled or (len(names) <= size + 1 and _last_column_adds_up(grid, size + 1)):
        grid.source.note("the last column was taken as totals, and left out.")
        grid.rows = [row[:size] + row[size + 1 :] for row in grid.rows]
        if header:
            del header[size:]


def _last_column_adds_up(grid: Grid, width: int) -> bool:
    try:
        for row in grid.rows:
            if len(row) < width or not row[width - 1] or any(row[width:]):
                return False
            *parts, total = (float(parse_text(spelling.respelled(cell or "0", "."))) for cell in row[:width])
            if not abs(sum(parts) - total) <= 1e-4 * abs(total):
                return False
    except (InputError, OverflowError):
        return False
    return width > 2


def _match(grid: Grid, header: list[str], labels: list[str]) -> tuple[list[str], list[int]]:
    """The states' names, and the state of each column."""
    for spell in _SPELLINGS:
        positions = {spell(name): k for k, name in enumerate(labels)}
        if len(positions) == len(labels) and set(map(spell, header)) == set(positions):
            order = [positions[spell(name)] for name in header]
            if order != sorted(order):
                grid.source.note("the columns were matched to the rows by name.")
            return labels, order
    if len(set(labels)) < len(labels) or _counts_up(header) > _counts_up(labels):
        return labels, list(range(len(labels)))
    if _counts_up(labels) and (_counts_up(header) or not set(labels) & set(header)):
        return header, list(range(len(labels)))
    row = next(k for k, name in enumerate(labels) if name not in header)
    raise grid.error(
        f"the row {brief(labels[row])} has no column of that name; the columns are {brief(header)}", row
    )


def entries(grid: Grid) -> Found:
    header, labels = _split_names(grid)
    _drop_totals(grid, header, labels)
    size = len(grid.rows)
    if header is not None and len(header) != size:
        raise grid.error(
            f"the matrix is not square: the header names {len(header)} columns, and {size} rows follow", 0
        )
    # A spreadsheet leaves off empty cells at the end of a row, and the row's sum still checks it.
    may_be_short = header is not None and grid.separator != " " and not grid.source.options.normalise
    for k, row in enumerate(grid.rows):
        if any(row[size:]) or (len(row) < size and not may_be_short):
            raise grid.error(
                f"the matrix is not square: it has {size} rows, and this one has {len(row)} entries", k
            )
    for kind, names in ("column", header), ("row", labels):
        if names and "" in names:
            raise grid.error(f"a {kind} has no name", names.index("") if kind == "row" else 0)
    names, order = (
        _match(grid, header, labels) if header and labels else (header or labels, list(range(size)))
    )
    filled = [[k for k, cell in enumerate(row) if cell and cell != "0"] for row in grid.rows]
    rows = np.repeat(np.arange(size), list(map(len, filled)))
    cells = np.array([k for row in filled for k in row], dtype=int)
    return Found(
        states_of(names) if names else range(size),
        rows,
        np.array(order)[cells],
        [row[k] for row, kept in zip(grid.rows, filled, strict=True) for k in kept],
        lambda k: grid.place(rows[k], cells[k]),
        grid.separator,
    )


def write(chain: Chain) -> str:
    admit(len(chain) ** 2, "transitions", "the full table (use --to edges)")
    names, matrix, stream = cells_of(chain.states), chain.matrix, io.StringIO()
    texts, writer = (
        number_texts(matrix.values),
        csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL),
    )
    writer.writerow(["state", *names])
    for x, name in enumerate(names):
        row = ["0"] * len(names)
        for k in range(matrix.bounds[x], matrix.bounds[x + 1]):
            row[matrix.columns[k]] = texts[k]
        stream.write('"{}",{}\n'.format(name.replace('"', '""'), ",".join(row)))
    return stream.getvalue()
