"""MATLAB's and Octave's .mat files, through SciPy. Only numeric arrays are opened."""

import io
import math
import warnings
from typing import Any

from scipy import sparse

from chains.chain import Chain
from chains.errors import InputError
from chains.files.assembly import require_size
from chains.files.formats import arrays
from chains.files.source import Source

_NUMERIC = ("double", "single", "sparse", "logical", "int", "uint")


def matches(source: Source) -> bool:
    return source.data.startswith(b"MATLAB ") and source.data[126:128] in (b"IM", b"MI")


def read_array(source: Source) -> Any:
    from scipy.io import loadmat, whosmat

    if source.data.startswith(b"MATLAB 7.3"):
        raise source.error("this is a version 7.3 .mat file, which is HDF5; save it with the option -v7")
    try:
        with warnings.catch_warnings(action="ignore"):
            listed = {name: (shape, kind) for name, shape, kind in whosmat(io.BytesIO(source.data))}
            numeric = [name for name, (_, kind) in listed.items() if kind.startswith(_NUMERIC)]
            shape, kind = listed[name := arrays.chosen(source, numeric, list(listed))]
            require_size(source, max(shape), 0 if kind == "sparse" else math.prod(shape))
            array = loadmat(io.BytesIO(source.data), variable_names=[name])[name]
            if sparse.issparse(array):
                array.check_format(full_check=True)  # SciPy's compiled code trusts the indices
                return array.tocoo()
            return array
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise almost anything
        raise source.error(f"cannot read the .mat file: {type(error).__name__}: {error}") from None


def read(source: Source) -> Chain:
    return arrays.chain_of(source, read_array(source))
