"""Large tables of printed floats in the plainest layouts, read by NumPy. The general reader takes the rest."""

import csv
import io
import re
import warnings
from typing import Any

import numpy as np

from chains.errors import InputError
from chains.files import spelling
from chains.files.assembly import Found, require_size
from chains.files.decimals import Decimals
from chains.files.formats.edge_list import READ_AS_EDGES
from chains.files.names import states_of
from chains.files.roles import column_roles
from chains.files.source import Source
from chains.files.totals import TOTAL
from chains.numbers.grouping import Floats, Ints
from chains.stochastic import nonzero_entries

SMALLEST_FILE = 1 << 18
_SAMPLED_LINES, _SAMPLED_CELLS = 200, 20
_NAME = re.compile(r"[^\s#%/`|](?:.*\S)?")


def entries(source: Source) -> Found | None:
    data, options = source.data, source.options
    chosen = options.encoding, options.separator, options.decimal, options.header, options.totals
    if len(data) < SMALLEST_FILE or set(chosen) != {None} or options.arithmetic == "exact":
        return None
    if options.format not in (None, "matrix", "edges") or source.suffix in (".tra", ".drn", ".json"):
        return None
    try:
        with warnings.catch_warnings(action="error"):
            return _Bulk(source).entries()
    except (ValueError, Warning, IndexError, csv.Error) as error:
        if isinstance(error, InputError) and type(error) is not InputError:
            raise
        return None


class _Bulk:
    def __init__(self, source: Source) -> None:
        self.source, data = source, source.data
        self.count = data.count(b"\n") + (not data.endswith(b"\n"))
        starts = {data.rfind(b"\n", 0, k * len(data) // _SAMPLED_LINES) + 1 for k in range(_SAMPLED_LINES)}
        lines = [
            data[k : data.find(b"\n", k) % (len(data) + 1)].decode().rstrip("\r") for k in sorted(starts)
        ]
        self.separator = next((mark for mark in ",\t;" if mark in lines[-1]), " ")
        self.first = self._split(lines[0])
        self.sample = [
            self._split(line[:2000])[: _SAMPLED_CELLS if len(line) < 2000 else -1] for line in lines[1:]
        ]

    def _split(self, line: str) -> list[str]:
        return line.split() if self.separator == " " else next(csv.reader([line], delimiter=self.separator))

    def _loaded(self, skip: int, **options: Any) -> Any:
        separator = None if self.separator == " " else self.separator
        stream = io.BytesIO(self.source.data)
        found = np.loadtxt(
            stream,
            delimiter=separator,
            skiprows=skip,
            comments=None,
            quotechar='"',
            encoding="latin-1",
            **options,
        )
        if len(found) != self.count - skip:
            raise ValueError("blank lines")
        return found

    def entries(self) -> Found | None:
        width, wanted = len(self.first), self.source.options.format
        if width == self.count and wanted != "edges":
            return self._matrix()
        return self._edges() if width == 3 and self.count > 6 and wanted != "matrix" else None

    def _found(
        self, states: Any, rows: Ints, columns: Ints, values: Floats, cells: list[str], place: Any
    ) -> Found | None:
        data = self.source.data
        if not (0 <= values.min() <= values.max() < 1e300) or not all(map(spelling.PLAIN.fullmatch, cells)):
            return None
        if _may_underflow(data):
            return None
        reading = Decimals(self.source, cells, place, True).like_these(values)
        return Found(states, rows, columns, reading, place)

    def _matrix(self) -> Found | None:
        named = int(not spelling.is_number(self.first[0]))
        size = self.count - named
        require_size(self.source, size, size * size)
        labels: list[str] = []

        def label(text: str) -> float:
            labels.append(text.encode("latin-1").decode())
            return 0

        cells = [cell for row in self.sample for cell in row[named:]]
        if not Decimals(self.source, cells, str, True).are_floats():
            return None
        dense = self._loaded(named, converters={0: label} if named else None)[:, named:]
        if named and (
            labels != self.first[1:] or not all(map(_NAME.fullmatch, labels)) or "to" in self.first[0].lower()
        ):
            return None
        sums = dense.sum(axis=1)
        if any(np.mean(np.abs(2 * dense[:, k] - sums) <= sums / 30) > 0.5 for k in (0, -1)):
            return None  # perhaps totals
        rows, columns, values = nonzero_entries(dense)
        del dense

        def place(k: int) -> str:
            return f"{self.source.name}, line {rows[k] + named + 1}, cell {columns[k] + named + 1}"

        return self._found(states_of(labels) if named else range(size), rows, columns, values, cells, place)

    def _edges(self) -> Found | None:
        skip = int(not spelling.is_number(self.first[2]))
        if self.first == ["0", "1", "2"] or (
            skip and (column_roles(self.first) != [0, 1, 2] or "rate" in self.first[2].lower())
        ):
            return None
        require_size(self.source, 1, self.count - skip)
        cells = [row[2] for row in self.sample]
        if not Decimals(self.source, cells, str, True).are_floats():
            return None
        width = 8 * (1 + max(len(cell.encode()) for row in self.sample for cell in row[:2]) // 8)
        table = self._loaded(skip, dtype=[("from", f"S{width}"), ("to", f"S{width}"), ("value", float)])
        values, ends = table["value"].copy(), np.concatenate((table["from"], table["to"]))
        del table
        codes, distinct = _numbered(ends)
        names = [name.decode() for name in distinct.tolist()]
        if max(map(len, distinct.tolist())) == width or not all(map(_NAME.fullmatch, names)):
            return None  # a name may have been cut short
        if self.source.options.normalise and any(map(TOTAL.fullmatch, names)):
            return None
        if any("." in name and spelling.is_number(name) for name in names[:10]):
            return None
        found = self._found(
            states_of(names),
            codes[: len(values)],
            codes[len(values) :],
            values,
            cells,
            lambda k: f"{self.source.name}, line {k + skip + 1}, cell 3",
        )
        if found is None:
            return None
        self.source.note(READ_AS_EDGES)
        return found.by_appearance()


def _may_underflow(data: bytes) -> bool:
    """NumPy would read 1e-400 as 0, and so lose a move."""
    return b"0" * 300 in data or re.search(rb"-(?:[3-9]|[0-9]{2})[0-9]{2}", data) is not None


def _numbered(names: Any) -> tuple[Ints, Any]:
    """Each name's number, in the order of first appearance. Whole numbers sort much faster than text does."""
    words = names.view(np.uint64).reshape(len(names), -1)
    keys = words[:, 0]
    for word in words.T[1:]:
        keys = keys * np.uint64(0x9E3779B97F4A7C15) + word
    order = np.argsort(keys)
    keys = keys[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    del keys
    first = np.minimum.reduceat(order, starts)
    codes = np.empty(len(names), dtype=np.int32)
    codes[order] = np.repeat(
        np.argsort(np.argsort(first)).astype(np.int32), np.diff(starts, append=len(names))
    )
    distinct = names[np.sort(first)]
    if words.shape[1] > 1 and (distinct[codes] != names).any():
        raise ValueError("two names share a key")
    return codes, distinct
