"""Matrix Market. SciPy reads it, once the lines are known to be well formed."""

import io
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
from chains.numbers.scalars import parse_at

_BANNER = re.compile(
    r"%%MatrixMarket\s+matrix\s+(array|coordinate)\s+(real|double|integer|pattern)\s+(general|symmetric)",
    re.I,
)
_VALUE = {
    "real": r"(-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)",
    "integer": "(-?[0-9]{1,18})",
    "pattern": "()",
}
_NAMES = "% mcverify states: "


def matches(source: Source) -> bool:
    return source.text.lstrip()[:14].lower() == "%%matrixmarket"


def read_matrix(source: Source) -> Any:
    from scipy.io import mmread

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
    entry = re.compile(
        (r"[0-9]{1,9}\s+[0-9]{1,9}" + r"\s+" * (field != "pattern") if listed else "") + _VALUE[field], re.A
    )
    for k, line in body[1:]:
        if not (match := entry.fullmatch(line)):
            raise source.error(
                f"expected {'row, column and ' if listed else ''}a {field} value; got {brief(line)}", k
            )
        if match[1] and not 1e-300 < abs(float(match[1])) < 1e300:
            exact = parse_at(match[1], f"{source.name}, line {k}")
            if exact != 0 and float(match[1]) in (0, np.inf, -np.inf):
                raise source.error(f"{brief(match[1])} is out of the range of floats", k)
    text = "\n".join(
        [
            f"%%MatrixMarket matrix {layout} {field} {symmetry}",
            *(" ".join(line.split()) for _, line in body),
            "",
        ]
    )
    try:
        return sparse.coo_array(mmread(io.BytesIO(text.encode())))
    except (ValueError, OverflowError) as error:
        number = re.match(r"Line ([0-9]+): (.*)", str(error))
        where = body[min(max(int(number[1]) - 2, 0), len(body) - 1)][0] if number else None
        raise source.error(number[2] if number else str(error), where) from None


def read(source: Source) -> Chain:
    matrix = read_matrix(source)
    if matrix.shape[0] != matrix.shape[1]:
        raise source.error(f"the matrix is not square: its shape is {matrix.shape}")
    states: Any = range(matrix.shape[0])
    if named := re.search(f"^{_NAMES}(.*)$", source.text, re.M):
        try:
            states = list(map(state_from_json, json.loads(named[1])))
        except (ValueError, TypeError, RecursionError):
            states = []
        if len(states) != matrix.shape[0]:
            raise source.error("the comment with the states' names does not fit the matrix")

    def place(k: int) -> str:
        return f"{source.name}, row {matrix.row[k] + 1}, cell {matrix.col[k] + 1}"

    return assemble(
        source, Found(states, matrix.row, matrix.col, list(map(repr, matrix.data.tolist())), place)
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
