"""Chains and targets from plain CSV files."""

import csv
import itertools
import json
from pathlib import Path

from chains.chain import Chain
from chains.errors import InputError
from chains.files import native
from chains.files.atomic import FilePath
from chains.files.names import parse_state
from chains.numbers.scalars import Number, export, parse_at
from chains.space import Space, State


def _rows(path: FilePath) -> list[list[str]]:
    try:
        return [row for row in csv.reader(Path(path).read_text("utf-8-sig").splitlines()) if row]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def load(path: FilePath) -> Chain:
    """The chain in a file."""
    if str(path).endswith(".json"):
        return native.read(json.loads(Path(path).read_text("utf-8")))
    return Chain.from_matrix(_rows(path))


def load_target(path: FilePath, chain: Chain | None = None) -> dict[State, Number]:
    """The target in a file of `state,weight` rows."""
    rows = _rows(path)
    Space([row[0] for row in rows], str(path))
    if chain is None:
        return {parse_state(r[0]): export(parse_at(r[1], r[0])) for r in rows}
    names = {str(state): state for state in chain.states}
    return {
        names.get(row[0], row[0]): export(parse_at(",".join(row[1:]), f"{path}, {row[0]}")) for row in rows
    }


def load_steps(path: FilePath, pairs: bool = False) -> list[tuple[str, str]]:
    rows = _rows(path)
    return [(a, b) for a, b in rows] if pairs else [(a[0], b[0]) for a, b in itertools.pairwise(rows)]
