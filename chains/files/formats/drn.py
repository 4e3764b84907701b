"""Storm's explicit format."""

import re

import numpy as np

from chains.chain import Chain
from chains.errors import brief
from chains.files.assembly import Found, assemble, require_size
from chains.files.formats.tra import refuse_other_model
from chains.files.source import Source


def matches(source: Source) -> bool:
    return source.suffix == ".drn" or re.search(r"^@type:", source.text[:4000], re.M) is not None


def _sections(lines: list[tuple[int, str]]) -> dict[str, list[tuple[int, str]]]:
    """The lines under each @name. A section's value may be on its own line, and may be empty."""
    sections: dict[str, list[tuple[int, str]]] = {}
    current: list[tuple[int, str]] = []
    for number, line in lines:
        if line[0] == "@":
            name, _, line = (part.strip() for part in line[1:].partition(":"))
            current = sections.setdefault(name, [])
        if line:
            current.append((number, line))
    return sections


def read(source: Source) -> Chain:
    stripped = enumerate(map(str.strip, source.text.split("\n")), 1)
    sections = _sections([(k, line) for k, line in stripped if line and not line.startswith("//")])
    kind, states = (" ".join(text for _, text in sections.get(name, ())) for name in ("type", "nr_states"))
    intervals = any("interval" in text.lower() for _, text in sections.get("value_type", ()))
    refuse_other_model(source, "idtmc" if intervals and kind.upper() == "DTMC" else kind)
    if kind.upper() != "DTMC" or not re.fullmatch("[0-9]{1,30}", states):
        raise source.error(
            f"expected `@type: DTMC` and a number under @nr_states; got {brief(kind)} and {brief(states)}"
        )
    if sections.get("parameters"):
        raise source.error(
            "the model has parameters; give them values in Storm first", sections["parameters"][0][0]
        )
    size, model = int(states), sections.get("model", [])
    require_size(source, size, len(model))
    entries: list[tuple[int, int, str, int]] = []
    state, actions = -1, 0
    for number, line in model:
        if match := re.match(r"state\s+([0-9]{1,9})(?!\S)", line):
            state, actions = int(match[1]), 0
        elif re.fullmatch(r"[0-9]+\s*:\s*\[.*,.*\]", line):
            refuse_other_model(source, "idtmc", number)
        elif line.startswith("action"):
            actions += 1
            refuse_other_model(source, "mdp" if actions > 1 else "dtmc", number)
        elif (
            (match := re.fullmatch(r"([0-9]{1,9})\s*:\s*(\S+)", line))
            and 0 <= state < size
            and int(match[1]) < size
        ):
            entries.append((state, int(match[1]), match[2], number))
        else:
            raise source.error(
                f"expected a state, an action or `to : probability`, within {size} states; got {brief(line)}",
                number,
            )
    rows, columns = (np.array([entry[end] for entry in entries], dtype=np.int32) for end in (0, 1))
    values = [entry[2] for entry in entries]
    return assemble(
        source, Found(range(size), rows, columns, values, lambda k: f"{source.name}, line {entries[k][3]}")
    )
