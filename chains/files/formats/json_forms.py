"""JSON: our own format, PyDTMC's list of transitions, a list of rows, or {from: {to: probability}}."""

import json
from typing import Any

import numpy as np

from chains.chain import Chain
from chains.errors import InputError, brief
from chains.files.assembly import Found, assemble
from chains.files.formats import native
from chains.files.names import states_of
from chains.files.source import Source


def matches(source: Source) -> bool:
    start = source.text.lstrip()
    return start[0] == "{" or (start[0] == "[" and (source.suffix == ".json" or start.rstrip()[-1] == "]"))


def parse(source: Source, numbers_as_text: bool = True) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise source.error(f"duplicate key {brief(next(k for k in found if keys.count(k) > 1))}")
        return found

    as_text: dict[str, Any] = dict.fromkeys(("parse_float", "parse_int", "parse_constant"), str)
    try:
        return json.loads(source.text, object_pairs_hook=unique, **(as_text if numbers_as_text else {}))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise source.error(f"not valid JSON at column {error.colno}: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError) as error:
        raise source.error(f"not usable JSON: {error}") from None


def _transitions(source: Source, data: Any) -> tuple[list[str], list[tuple[Any, Any, Any]]]:
    """The states named before any transition, and the triples."""
    if isinstance(data, dict) and all(isinstance(row, dict) for row in data.values()):
        return list(data), [(x, y, p) for x, row in data.items() for y, p in row.items()]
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
    positions = {name: k for k, name in enumerate(names)}
    rows, columns = (np.array([positions[triple[end]] for triple in triples], dtype=int) for end in (0, 1))

    def place(k: int) -> str:
        return f"{source.name}, cell {brief(triples[k][0])} to {brief(triples[k][1])}"

    return assemble(source, Found(states_of(names), rows, columns, [p for _, _, p in triples], place))
