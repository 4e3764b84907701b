"""JSON: our own format, PyDTMC's list of transitions, a list of rows, or {from: {to: probability}}."""

import json
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from chains.chain import Chain
from chains.errors import InputError, brief
from chains.files import pasted
from chains.files.assembly import Found, assemble
from chains.files.formats import native
from chains.files.names import states_of
from chains.files.source import Source
from chains.files.totals import position_of_totals


def matches(source: Source) -> bool:
    start = source.text.lstrip()
    if not (start[0] == "{" or (start[0] == "[" and (source.suffix == ".json" or start.rstrip()[-1] == "]"))):
        return False
    if re.match(r'[\[\s]*\{\s*"|\{\s*-?[0-9]+\s*:', start[:200]):
        return True
    try:
        json.loads(source.text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError):
        return pasted.rows_of(replace(source, notes=[])) is None
    return True


_PYTHON = re.compile(r"""("(?:[^"\\]|\\.)*")|'([^'\\]*)'|([-+.0-9][-+./0-9eE]*)|,(?=\s*[}\]])""")


def _as_json(text: str) -> str:
    """A dict as Python prints it has other quotes, and numbers for keys."""
    if not re.match(r"\s*\{\s*(?:'|-?[0-9]+\s*:)", text):
        return text
    return _PYTHON.sub(lambda m: m[1] or ("" if m[0] == "," else json.dumps(m[3] or m[2])), text)


def parse(source: Source, numbers_as_text: bool = True) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise source.error(
                f"duplicate key {brief(Counter(key for key, _ in pairs).most_common(1)[0][0])}"
            )
        return found

    as_text: dict[str, Any] = dict.fromkeys(("parse_float", "parse_int", "parse_constant"), str)
    try:
        return json.loads(
            _as_json(source.text), object_pairs_hook=unique, **(as_text if numbers_as_text else {})
        )
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise source.error(f"not valid JSON at column {error.colno}: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError) as error:
        raise source.error(f"not usable JSON: {error}") from None


def _named_matrix(
    source: Source, data: dict[str, Any]
) -> tuple[list[str], list[tuple[Any, Any, Any]]] | None:
    """An object with one square list of rows, and perhaps the states' names."""
    lists = {key: value for key, value in data.items() if isinstance(value, list) and value}
    squares = [
        k for k, rows in lists.items() if all(isinstance(r, list) and len(r) == len(rows) for r in rows)
    ]
    if len(squares) != 1:
        return None
    rows, key = (
        data[squares[0]],
        next((k for k in lists if re.search("states?$|names$|labels$|^index$", k, re.I)), None),
    )
    names = data[key] if key else list(map(str, range(len(rows))))
    if not all(isinstance(name, str) for name in names) or not len(set(names)) == len(names) == len(rows):
        raise source.error(f"expected {len(rows)} different names under {brief(key)}")
    columns = data.get("columns", names) if key == "index" else names  # as pandas splits a frame
    if not isinstance(columns, list) or sorted(map(str, columns)) != sorted(names):
        raise source.error(f"the columns {brief(columns)} are not the rows {brief(names)}")
    if rest := [
        other for other in data if other not in (key, squares[0], "columns" if key == "index" else key)
    ]:
        source.note(f"the matrix is {brief(squares[0])}; {brief(rest)} were left out.")
    return names, [
        (x, y, p) for x, row in zip(names, rows, strict=True) for y, p in zip(columns, row, strict=True)
    ]


def _transitions(source: Source, data: Any) -> tuple[list[str], list[tuple[Any, Any, Any]]]:
    """The states named before any transition, and the triples."""
    if isinstance(data, dict) and all(isinstance(row, dict) for row in data.values()):
        if source.options.normalise and source.options.transpose is None:
            source.note(
                "each outer key was taken as the state that moves start from. If pandas wrote this by columns, as its "
                "to_json() and to_dict() do, use --transpose."
            )
        return list(data), [(x, y, p) for x, row in data.items() for y, p in row.items()]
    if isinstance(data, dict) and (found := _named_matrix(source, data)) is not None:
        return found
    if isinstance(data, list) and all(isinstance(row, list) and len(row) == len(data) for row in data):
        return [], [(str(x), str(y), p) for x, row in enumerate(data) for y, p in enumerate(row)]
    keys = ("state_from", "state_to", "probability")
    if isinstance(data, list) and all(isinstance(item, dict) and set(keys) <= set(item) for item in data):
        return [], [(item[keys[0]], item[keys[1]], item[keys[2]]) for item in data]
    raise source.error(
        f"expected a saved chain, a square list of rows, {{from: {{to: p}}}}, or objects with {', '.join(keys)}"
    )


def read(source: Source) -> Chain:
    data = parse(source)
    if isinstance(data, dict) and data.get("format") == native.FORMAT:
        if source.options.transpose:
            raise source.error("a saved chain is never by columns; leave out --transpose")
        del data
        try:
            chain = native.read(parse(source, numbers_as_text=False))
        except InputError as error:
            raise type(error)(f"{source.name}: {error}") from None
        return chain.to_float() if source.options.arithmetic == "float" else chain
    named, triples = _transitions(source, data)
    for triple in triples:
        if not all(isinstance(part, str) for part in triple):
            raise source.error(f"expected two names and a number; got {brief(triple)}")
    names = dict.fromkeys([*named, *(x for x, _, _ in triples), *(y for _, y, _ in triples)])
    cells, listed = {(x, y): p for x, y, p in triples}, list(names)
    if len(cells) == len(triples):
        margin = position_of_totals(source, listed, lambda x, y: cells.get((listed[x], listed[y]), ""))
        if margin is not None:
            del names[listed[margin]]
            triples = [triple for triple in triples if listed[margin] not in triple[:2]]
    positions = {name: k for k, name in enumerate(names)}
    rows, columns = (np.array([positions[triple[end]] for triple in triples], dtype=int) for end in (0, 1))

    def place(k: int) -> str:
        return f"{source.name}, cell {brief(triples[k][0])} to {brief(triples[k][1])}"

    found = Found(states_of(names), rows, columns, [p for _, _, p in triples], place)
    return assemble(
        source,
        found.by_appearance()
        if isinstance(data, list) and any(isinstance(x, dict) for x in data[:1])
        else found,
    )
