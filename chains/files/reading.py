"""Chains and targets from plain CSV files."""

import csv
from pathlib import Path

from chains.chain import Chain
from chains.errors import InputError
from chains.files.atomic import FilePath
from chains.numbers.scalars import Number, export, parse_at
from chains.space import Space, State


def _rows(path: FilePath) -> list[list[str]]:
    try:
        return [row for row in csv.reader(Path(path).read_text("utf-8-sig").splitlines()) if row]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def load(path: FilePath) -> Chain:
    """The chain in a file."""
    return Chain.from_matrix(_rows(path))


def load_target(path: FilePath, chain: Chain) -> dict[State, Number]:
    """The target in a file of `state,weight` rows."""
    rows = _rows(path)
    Space([row[0] for row in rows], str(path))
    names = {str(state): state for state in chain.states}
    return {
        names.get(row[0], row[0]): export(parse_at(",".join(row[1:]), f"{path}, {row[0]}")) for row in rows
    }
