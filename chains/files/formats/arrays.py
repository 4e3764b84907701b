"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is unpickled."""

import io
import math
import warnings
import zipfile
from typing import Any

import numpy as np
from scipy import sparse

from chains.chain import Chain
from chains.errors import InputError
from chains.files.assembly import Found, assemble, require_size
from chains.files.decimals import Reading
from chains.files.source import Source
from chains.files.totals import position_of_totals
from chains.numbers.collector import collect
from chains.numbers.scalars import as_written
from chains.numbers.vector import Vector
from chains.stochastic import nonzero_entries, tolerance_of


def matches(source: Source) -> bool:
    return source.data.startswith(b"\x93NUMPY") or any(name.endswith(".npy") for name in source.members)


def _array(source: Source, data: bytes) -> Any:
    stream, formats = io.BytesIO(data), np.lib.format
    version = formats.read_magic(stream)
    shape, _, dtype = (formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        raise source.error("the array holds pickled objects, which are never loaded; save it as floats")
    if math.prod(shape) * max(dtype.itemsize, 1) > len(data) - stream.tell():
        raise source.error(f"the header claims the shape {shape}, but the data is shorter")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _sparse(source: Source, parts: dict[str, Any]) -> Any:
    kind, shape = parts["format"].astype(str).item(), tuple(map(int, parts["shape"]))
    require_size(source, max(shape), parts["data"].size)
    if kind == "coo":
        coordinates = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
        return sparse.coo_array((parts["data"], tuple(coordinates)), shape=shape)
    if kind == "dia":
        return sparse.dia_array((parts["data"], parts["offsets"]), shape=shape).tocoo()
    build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[kind]
    matrix = build((parts["data"], parts["indices"], parts["indptr"]), shape=shape)
    matrix.check_format(full_check=True)  # SciPy's compiled code trusts the indices
    return matrix.tocoo()


def read_array(source: Source) -> Any:
    """The one array in the file, dense or sparse."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if not source.members:
                return _array(source, source.data)
            archive = zipfile.ZipFile(io.BytesIO(source.data))
            files = {name.removesuffix(".npy"): name for name in source.members}
            if {"format", "shape", "data"} <= set(files):
                return _sparse(
                    source, {key: _array(source, archive.read(name)) for key, name in files.items()}
                )
            return _array(source, archive.read(files[chosen(source, list(files), list(files))]))
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise almost anything
        raise source.error(f"cannot read the array: {type(error).__name__}: {error}") from None


def chosen(source: Source, candidates: list[str], names: list[str]) -> str:
    """The array that was asked for, or the only one."""
    name = source.options.sheet or (candidates[0] if len(candidates) == 1 else None)
    if name is None or name not in candidates:
        raise source.error(
            f"choose an array with --sheet; it has {', '.join(candidates) or 'none with numbers'}"
        )
    if len(names) > 1:
        source.note(f"read the array {name!r}, and none of the others.")
    return name


def read(source: Source) -> Chain:
    return chain_of(source, read_array(source))


def chain_of(source: Source, array: Any) -> Chain:
    if array.ndim == 3:
        raise source.error("an array of several matrices is a Markov decision process (MDP), not a chain")
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.dtype.kind not in "fiub":
        raise source.error(
            f"expected a square matrix of real numbers; got the shape {array.shape} of {array.dtype}"
        )
    if not sparse.issparse(array) and array.dtype.kind != "b":
        margin = position_of_totals(source, [""] * len(array), lambda x, y: f"{array[x, y]:.12g}")
        array = array if margin is None else np.delete(np.delete(array, margin, 0), margin, 1)
    rows, columns, entries = (
        (array.row, array.col, array.data) if sparse.issparse(array) else nonzero_entries(array)
    )

    def place(k: int) -> str:
        return f"{source.name}, row {rows[k]}, cell {columns[k]}"

    values = collect(entries, place)
    if source.options.arithmetic == "exact" and values.is_float:
        distinct, positions = values.distinct()
        values = Vector.of(map(as_written, distinct), positions)
    elif source.options.arithmetic == "float":
        values = values.to_float()
    reading = Reading(values, tolerance=tolerance_of(array))
    return assemble(source, Found(range(array.shape[0]), rows, columns, reading, place))
