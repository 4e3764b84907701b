"""Matrix Market. Its numbers are kept as text, where SciPy would round them to floats."""

import json
import re
from typing import Any

import numpy as np
from scipy import sparse

from chains.chain import Chain
from chains.errors import brief
from chains.files.assembly import Found, assemble, require_size
from chains.files.formats.native_values import state_from_json, state_to_json
from chains.files.source import Source
from chains.files.text_numbers import number_texts
from chains.numbers.grouping import Ints
from chains.numbers.scalars import parse_at
from chains.numbers.vector import Vector

_BANNER = re.compile(
    r"%%MatrixMarket\s+matrix\s+(array|coordinate)\s+(real|double|integer|pattern)\s+(general|symmetric)",
    re.I,
)
_VALUE = {
    "real": r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)",
    "integer": "([-+]?[0-9]{1,18})",
    "pattern": "()",
}
_NAMES = "% mcverify states: "


def matches(source: Source) -> bool:
    return source.text.lstrip()[:14].lower() == "%%matrixmarket"


def _entries(source: Source) -> tuple[tuple[int, int], Ints, Ints, list[str], list[int]]:
    """The shape, and each entry's row, column, text and line."""
    lines = [(k, line.strip()) for k, line in enumerate(source.text.split("\n"), 1) if line.strip()]
    if not (banner := _BANNER.fullmatch(lines[0][1])):
        raise source.error(
            f"only real general or symmetric matrices are read; got {brief(lines[0][1])}", lines[0][0]
        )
    layout, field, symmetry = (word.lower().replace("double", "real") for word in banner.groups())
    body = [(k, line) for k, line in lines if line[0] != "%"]
    counts = body[0][1].split() if body else []
    if len(counts) != 2 + (layout == "coordinate") or not all(re.fullmatch("[0-9]{1,30}", c) for c in counts):
        raise source.error("expected the sizes of the matrix", body[0][0] if body else None)
    height, width, *listed = map(int, counts)
    expected = (
        listed[0] if listed else height * (height + 1) // 2 if symmetry == "symmetric" else height * width
    )
    require_size(source, max(height, width), expected)
    if expected != len(body) - 1 or not expected or (symmetry == "symmetric" and height != width):
        raise source.error(
            f"the sizes promise {expected:,} entries, and {len(body) - 1:,} follow", body[0][0]
        )
    ends = r"([0-9]{1,9})\s+([0-9]{1,9})" + r"\s+" * (field != "pattern") if listed else "()()"
    entry, found = re.compile(ends + _VALUE[field], re.A), []
    by_columns = ((x, y) for y in range(width) for x in range(y if symmetry == "symmetric" else 0, height))
    for k, line in body[1:]:
        if not (match := entry.fullmatch(line)):
            raise source.error(
                f"expected {'row, column and ' if listed else ''}a {field} value; got {brief(line)}", k
            )
        x, y = (int(match[1]) - 1, int(match[2]) - 1) if listed else next(by_columns)
        if not (0 <= x < height and 0 <= y < width):
            raise source.error(f"the matrix is {height} by {width}; got {brief(line)}", k)
        found.append((x, y, match[3] or "1", k))
        if symmetry == "symmetric" and x != y:
            found.append((y, x, match[3] or "1", k))
    rows, columns, texts, numbers = map(list, zip(*found, strict=True))
    return (height, width), np.array(rows), np.array(columns), texts, numbers


def read_array(source: Source) -> Any:
    shape, rows, columns, texts, numbers = _entries(source)
    values = Vector.of(
        parse_at(text, f"{source.name}, line {k}") for text, k in zip(texts, numbers, strict=True)
    )
    return sparse.coo_array((values.to_float().table, (rows, columns)), shape=shape)


def read(source: Source) -> Chain:
    shape, rows, columns, texts, numbers = _entries(source)
    if shape[0] != shape[1]:
        raise source.error(f"the matrix is not square: its shape is {shape}")
    states: Any = range(shape[0])
    if named := re.search(f"^{_NAMES}(.*)$", source.text, re.M):
        try:
            states = list(map(state_from_json, json.loads(named[1])))
        except (ValueError, TypeError, RecursionError):
            states = []
        if len(states) != shape[0]:
            raise source.error("the comment with the states' names does not fit the matrix")
    return assemble(
        source, Found(states, rows, columns, texts, lambda k: f"{source.name}, line {numbers[k]}")
    )


def write(chain: Chain) -> str:
    matrix, size = chain.to_float().matrix, len(chain)
    names = (
        ""
        if chain.states == tuple(range(size))
        else f"{_NAMES}{json.dumps(list(map(state_to_json, chain.states)))}\n"
    )
    lines = map(
        "{} {} {}\n".format,
        (matrix.rows + 1).tolist(),
        (matrix.columns + 1).tolist(),
        number_texts(matrix.values),
    )
    head = f"%%MatrixMarket matrix coordinate real general\n{names}{size} {size} {len(matrix.columns)}\n"
    return head + "".join(lines)
