"""Values laid out for a reader: as tables where they have rows, and otherwise as lines or listings."""

import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from chains import Chain
from reports.listings import listing
from verify.results.wording import labels, readable

Table = dict[str, Any]
WIDEST = 16
_MATRIX_STATES = 8
_LINE, _GAP = 80, 3  # in characters


def _cell(value: Any) -> str:
    return ", ".join(labels(value)) if isinstance(value, list | set) else readable(value)


def grid(corner: str, named_rows: Iterable[tuple[str, Mapping[Any, Any]]]) -> Table:
    """Named rows over all their keys. A row that lacks a key has an empty cell, and a wide table is cut short."""
    rows = list(named_rows)
    fullest_first = sorted((row for _, row in rows), key=len, reverse=True)
    keys = list(dict.fromkeys(key for row in fullest_first for key in row))
    if all(len(row) < len(keys) for _, row in rows):  # no row gives the order
        keys = _sorted_if_numbers(keys)
    kept, more = (keys, []) if len(keys) <= WIDEST else (keys[: WIDEST // 2], [f"… {len(keys):,} in all"])
    return {
        "header": [corner, *labels(kept), *more],
        "rows": [
            [name, *(_cell(row[key]) if key in row else "" for key in kept), *["…"] * len(more)]
            for name, row in rows
        ],
    }


def _sorted_if_numbers(keys: list[Any]) -> list[Any]:
    return sorted(keys) if all(hasattr(key, "as_integer_ratio") for key in keys) else keys


def table_of(name: str, value: Any) -> Table | None:
    """A small chain, a mapping or a list of rows as a table. A name such as "Time, by λ" names its keys too."""
    if isinstance(value, Chain) and len(value) <= _MATRIX_STATES:
        rows = [{y: value[x, y] for y in value.states} for x in value.states]
        return grid(f"{name}: from \\ to", zip(labels(value.states), rows, strict=True))
    if isinstance(value, list) and value and all(isinstance(row, Mapping) for row in value):
        return grid("", [(f"{name} {k}", row) for k, row in enumerate(value, 1)])
    if not isinstance(value, Mapping) or not value:
        return None
    if all(isinstance(row, Mapping) for row in value.values()):
        return grid(name, zip(labels(value), value.values(), strict=True))
    row_name, by, corner = name.rpartition(", by ")
    return grid(corner, [(row_name, value)]) if by else grid("", [(name, value)])


def laid_out(values: Mapping[str, Any]) -> dict[str, Any]:
    """As `tables`, with mappings on the same keys side by side, `lines` of name and text, and `listings` of code."""
    tables: list[Table] = []
    lines, listings = [], []
    for name, value in values.items():
        if inspect.isfunction(value):
            listings.append([name, listing(value)])
        elif (table := table_of(name, value)) is None:
            lines.append([name, f"{len(value):,} states" if isinstance(value, Chain) else readable(value)])
        elif tables and tables[-1]["header"] == table["header"]:
            tables[-1]["rows"] += table["rows"]
        else:
            tables.append(table)
    return {"tables": tables, "lines": lines, "listings": listings}


def folded(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Table]:
    """A table of a few long rows, in as many pieces as it takes to fit the page. Each repeats the row names."""
    widths = [max(map(len, column)) + _GAP for column in zip(header, *rows, strict=False)]
    if len(rows) > 2 or sum(widths) <= _LINE or len(widths) < 3:
        return [{"header": header, "rows": rows}]
    columns, fit = len(widths) - 1, max(1, (_LINE - widths[0]) // max(widths[1:]))
    size = math.ceil(columns / math.ceil(columns / fit))
    return [
        {"header": [header[0], *header[k : k + size]], "rows": [[row[0], *row[k : k + size]] for row in rows]}
        for k in range(1, columns + 1, size)
    ]
