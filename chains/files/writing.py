"""`save`: a chain to a file."""

import os
from collections.abc import Callable
from pathlib import Path

from chains.chain import Chain, require_chain
from chains.errors import InputError, brief
from chains.files.atomic import FilePath, write_atomically
from chains.files.formats import edge_list, graphviz, matrix_market, native, square, tra

WRITERS: dict[str, Callable[[Chain], str]] = {
    "json": native.write,
    "csv": square.write,
    "edges": edge_list.write,
    "mtx": matrix_market.write,
    "tra": tra.write,
    "dot": graphviz.write,
}


def format_for(path: FilePath, format: str | None) -> str:
    name = format or Path(path).suffix.lower().removeprefix(".").replace("gv", "dot")
    if name not in WRITERS:
        raise InputError(
            f"cannot write {os.fspath(path)} as {brief(name)}; choose from {', '.join(WRITERS)} (--to)"
        )
    return name


def to_text(chain: Chain, format: str) -> str:
    if require_chain(chain).unexplored and format not in ("json", "dot"):
        raise InputError(f"{format} cannot record that part of this chain is unexplored; save it as JSON")
    return WRITERS[format](chain)


def save(chain: Chain, path: FilePath, format: str | None = None) -> None:
    """Write a chain to a file, atomically.

    Parameters
    ----------
    chain
        The transition matrix, as a `Chain`.
    path
        The file.
    format
        By default that of the suffix. Only "json" keeps everything. The others are "csv", "edges", "mtx" (in
        floats), "tra" (with its .sta beside it) and "dot".

    Raises
    ------
    InputError
        If the format is unknown or cannot hold this chain, or the file cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from chains import Chain, load
    >>> chain = Chain.from_matrix([["2/3", "1/3"], [1, 0]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(chain, path := pathlib.Path(folder, "chain.json"))
    ...     load(path) == chain
    True
    """
    format = format_for(path, format)
    text = to_text(chain, format)
    if format == "tra":
        write_atomically(Path(path).with_suffix(".sta"), tra.write_names(chain))
    write_atomically(path, text)
