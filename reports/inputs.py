"""What a case starts from, to be shown before what comes of it."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from chains import Chain
from verify.results.wording import label, readable

Table = dict[str, Any]
_WIDEST = 16


def table_of(name: str, value: Any) -> Table | None:
    """A small chain or mapping as a table."""
    if isinstance(value, Chain) and len(value) <= _WIDEST // 2:
        rows = [[label(x), *(readable(value[x, y]) for y in value.states)] for x in value.states]
        return {"header": [f"{name}: from \\ to", *map(label, value.states)], "rows": rows}
    if isinstance(value, Mapping) and 0 < len(value) <= _WIDEST:
        return {"header": ["", *map(label, value)], "rows": [[name, *map(readable, value.values())]]}
    return None


def shown(values: Mapping[str, Any]) -> dict[str, Any]:
    """As `tables`, with mappings on the same keys side by side, and as `lines` of name and text."""
    tables: list[Table] = []
    lines = []
    for name, value in values.items():
        if (table := table_of(name, value)) is None:
            lines.append([name, readable(value)])
        elif tables and tables[-1]["header"] == table["header"]:
            tables[-1]["rows"] += table["rows"]
        else:
            tables.append(table)
    return {"tables": tables, "lines": lines}


def written_in(script: str) -> dict[str, Any]:
    """The data that a script assigns outright: literals, matrices and models, up to its first result."""
    found: dict[str, Any] = {}
    for node in ast.parse(script).body:
        match node:
            case ast.Expr() | ast.For():
                break
            case ast.Assign([ast.Tuple(names)], ast.Tuple(values)):
                pairs = list(zip(names, values, strict=False))
            case ast.Assign([name], value):
                pairs = [(name, value)]
            case _:
                continue
        for name, value in pairs:
            with suppress(ValueError):
                found[ast.unparse(name)] = _data(value)
    return found


def _data(node: ast.expr) -> Any:
    match node:
        case ast.Call(ast.Attribute(ast.Name("Chain"), "from_matrix"), arguments):
            return Chain.from_matrix(*map(ast.literal_eval, arguments))
        case ast.Call(ast.Attribute(ast.Name("models"))):
            return ast.unparse(node).replace("models.", "")
    return ast.literal_eval(node)
