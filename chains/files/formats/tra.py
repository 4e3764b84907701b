"""Transition lists of the model checkers PRISM and Storm, and PRISM's .sta file of state names."""

import json
import re
from collections.abc import Sequence

import numpy as np

from chains.chain import Chain
from chains.errors import brief
from chains.files import spelling
from chains.files.assembly import Found, assemble, require_size
from chains.files.formats.native_values import state_from_json, state_to_json
from chains.files.source import Options, Source
from chains.files.text_numbers import number_texts
from chains.space import State

_CONTINUOUS, _DECISIONS = "a continuous-time chain (CTMC)", "a Markov decision process (MDP)"
OTHER_MODELS = {
    "ctmc": _CONTINUOUS,
    **dict.fromkeys(("mdp", "pomdp", "imdp", "smg"), _DECISIONS),
    **dict.fromkeys(("ma", "markov automaton"), "a Markov automaton, with continuous time and decisions"),
    "idtmc": "a chain with intervals for probabilities (IDTMC)",
}
_INDEX = re.compile("[0-9]{1,30}")


def refuse_other_model(source: Source, kind: str, line: int | None = None) -> None:
    if kind.lower() in OTHER_MODELS:
        raise source.error(
            f"this is {OTHER_MODELS[kind.lower()]}; only discrete-time chains (DTMC) are read", line
        )


def _lines(text: str) -> list[tuple[int, list[str]]]:
    return [
        (k, words)
        for k, line in enumerate(text.split("\n"), 1)
        if (words := line.split()) and words[0][0] != "#"
    ]


def matches(source: Source) -> bool:
    if source.suffix in (".tra", ".pexp") or re.match(r"\s*# Transitions", source.text):
        return True
    first, *rest = [words for _, words in _lines(source.text[:4000])][:2] or [[]]
    if len(first) == 1:
        return first[0].lower() in ("dtmc", *OTHER_MODELS) and bool(rest) and len(rest[0]) >= 3
    counts = len(first) in (2, 3) and all(map(_INDEX.fullmatch, first)) and bool(rest) and rest[0][0] == "0"
    return (
        counts
        and len(rest[0]) > len(first)
        and int(first[-1]) == len(_lines(source.text)) - 1 >= int(first[0]) > 0
    )


def _sections(source: Source) -> dict[str, str]:
    """The parts of PRISM's combined export. Each keeps its place, so that its line numbers are the file's."""
    marks = list(re.finditer(r"^# (Transitions|States|Labels|Reward|Observations)\b", source.text, re.M))
    ends = [*(mark.start() for mark in marks[1:]), len(source.text)][: len(marks)]
    parts = {
        mark[1]: "\n" * source.text.count("\n", 0, mark.start()) + source.text[mark.start() : end]
        for mark, end in zip(marks, ends, strict=True)
    }
    if "Transitions" not in parts:
        return {}
    for name in sorted(parts.keys() - {"Transitions", "States"}):
        source.note(f"the section {name!r} was left out.")
    return parts


def _move(word: str) -> list[str]:
    """In PRISM's row form a move is `probability:state`, perhaps with an action after it."""
    return word.split(":")[1::-1]


def read(source: Source) -> Chain:
    for declared in re.findall(r"^\s*# Transitions \((\w+)\)", source.text[:4000], re.M):
        refuse_other_model(source, declared)
    sections = _sections(source)
    lines = _lines(sections.get("Transitions", source.text))
    if not lines:
        raise source.error("the file has no data")
    (number, header), *body = lines
    if len(header) == 3 and all(len(words) == 3 for _, words in body) and spelling.is_number(header[2]):
        raise source.error(
            "the header line is missing. Add `states transitions` or `dtmc`, or use --format edges", number
        )
    if any(":" in word for _, words in body[:5] for word in words[1:2]):
        body = [(k, [words[0], *_move(word)]) for k, words in body for word in words[1:]]
    refuse_other_model(
        source, "mdp" if len(header) == 3 and all(map(_INDEX.fullmatch, header)) else " ".join(header), number
    )
    size = None
    if len(header) == 2 and all(map(_INDEX.fullmatch, header)):
        size, count = map(int, header)
        require_size(source, size, count)
        if count != len(body):
            raise source.error(f"the header promises {count:,} transitions, and {len(body):,} follow", number)
    elif [word.lower() for word in header] != ["dtmc"]:
        raise source.error(f"expected `states transitions` or `dtmc`; got {brief(' '.join(header))}", number)
    for number, words in body:
        if len(words) not in (3, 4) or not (_INDEX.fullmatch(words[0]) and _INDEX.fullmatch(words[1])):
            raise source.error(f"expected `from to probability`; got {brief(' '.join(words))}", number)
        if size is not None and max(int(words[0]), int(words[1])) >= size:
            raise source.error(f"the states are 0 to {size - 1}; got {brief(' '.join(words))}", number)
    ends = [[int(words[end]) for _, words in body] for end in (0, 1)]
    size = size or max([-1, *ends[0], *ends[1]]) + 1
    require_size(source, size, len(body))
    rows, columns = np.array(ends, dtype=np.int32)
    values = [words[2] for _, words in body]
    return assemble(
        source,
        Found(
            _names(source, size, sections.get("States")),
            rows,
            columns,
            values,
            lambda k: f"{source.name}, line {body[k][0]}, cell 3",
        ),
    )


def _names(source: Source, size: int, section: str | None) -> Sequence[State]:
    beside = source.path and source.path.with_suffix(".sta")
    if section is not None:
        names = Source(source.name, section.encode(), Options())
    elif beside is not None and beside.is_file() and beside != source.path:
        names = Source.open(beside, Options(encoding=source.options.encoding))
        source.note(f"the states' names are from {beside.name}.")
    else:
        return range(size)
    states: list[State] = []
    for number, line in enumerate(map(str.strip, names.text.split("\n")), 1):
        if line and line[0] not in "#(":
            match = re.fullmatch(r"([0-9]+)\s*:\s*\((.*)\)", line)
            try:
                values = (
                    state_from_json(json.loads(f"[{match[2]}]"))
                    if match and match[1] == str(len(states))
                    else ()
                )
            except (ValueError, TypeError, RecursionError):
                values = ()
            if not values:
                raise names.error(f"expected `{len(states)}:(values)`; got {brief(line)}", number)
            states.append(values if len(values) > 1 else values[0])
    if len(states) != size:
        raise names.error(f"it names {len(states):,} states, and {source.name} has {size:,}")
    return states


def write(chain: Chain) -> str:
    matrix = chain.matrix
    lines = map(
        "{} {} {}\n".format, matrix.rows.tolist(), matrix.columns.tolist(), number_texts(matrix.values)
    )
    return f"{len(chain)} {len(matrix.columns)}\n{''.join(lines)}"


def write_names(chain: Chain) -> str:
    """The .sta file. PRISM's variables are numbers and booleans; any other state is written in JSON."""
    widths = {len(state) if isinstance(state, tuple) else 1 for state in chain.states}
    width = max(widths.pop(), 1) if len(widths) == 1 else 1
    values = (
        json.dumps(state_to_json(x if width > 1 else (x,)), separators=(",", ":"))[1:-1] for x in chain.states
    )
    return f"({','.join(f'x{j}' for j in range(width))})\n" + "".join(
        f"{k}:({text})\n" for k, text in enumerate(values)
    )
