"""NumPy's `.npy` and `.npz` files, and SciPy's sparse `.npz`. Nothing is ever unpickled."""

import math
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import Matrix
from devsmarkov.formats._archive import open_archive, parsed_as
from devsmarkov.formats._building import RATES, Meaning, build_chain
from devsmarkov.formats._source import BYTE_LIMIT, Source
from devsmarkov.formats._writing import Output
from devsmarkov.kernel._files import replace_file

NPY = b"\x93NUMPY"

_VERSION = 1  # Of the arrays that we add to an .npz: `states` and `kind`.
_VERSION_KEY = "devsmarkov_version"


def read_npy(source: Source, meaning: Meaning) -> Chain:
    with source.open() as file, parsed_as(source, ".npy file"):
        matrix = _read_array(source, file, source.size)
    return build_chain(source, meaning, _checked(source, matrix))


def read_npz(source: Source, meaning: Meaning) -> Chain:
    with open_archive(source, ".npz file") as archive:
        arrays = {}
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    arrays[member.filename.removesuffix(".npy")] = _read_array(source, file, member.file_size)
        source.check_version(int(arrays.get(_VERSION_KEY, _VERSION)), _VERSION)
        is_sparse = {"format", "shape", "data"} <= arrays.keys()
        matrix = _checked(source, _sparse(source, arrays) if is_sparse else _dense(source, arrays))
        states = _states(source, arrays["states"], matrix.shape[0]) if "states" in arrays else None
    return build_chain(source, RATES if str(arrays.get("kind")) == "continuous" else meaning, matrix, states)


def write_npy(output: Output) -> None:
    matrix = output.chain.matrix
    if sparse.issparse(matrix):
        if 8 * len(output.chain) ** 2 > BYTE_LIMIT:
            raise output.error(f"a dense matrix of {len(output.chain):,} states is too large. Use .npz.")
        matrix = matrix.toarray()
    with replace_file(output.path) as file:
        np.save(file, matrix, allow_pickle=False)


def write_npz(output: Output) -> None:
    """A sparse chain is laid out as `scipy.sparse.load_npz` expects, which passes over our arrays."""
    chain, matrix = output.chain, output.chain.matrix
    arrays: dict[str, Any] = {"matrix": matrix}
    if sparse.issparse(matrix):
        arrays = {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape")}
        arrays |= {"format": b"csr", "_is_array": True}
    arrays |= {"states": output.names(), "kind": chain.kind, _VERSION_KEY: _VERSION}
    with replace_file(output.path) as file:
        np.savez_compressed(file, **arrays)


def _read_array(source: Source, file: IO[bytes], size: int) -> Any:
    """An array whose header is checked first, since NumPy takes the memory that it claims."""
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise source.error("it holds pickled objects, which are never loaded. Save an array of numbers.")
    if len(shape) == 2:
        source.check_states(min(shape))
    claimed = math.prod(shape) * max(dtype.itemsize, 1)
    source.check_bytes(claimed, "the array")
    if claimed > size:
        raise source.error(f"an array of shape {shape} needs more bytes than there are. Is it cut short?")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _dense(source: Source, arrays: dict[str, Any]) -> Any:
    names = ["matrix"] if "matrix" in arrays else [name for name, array in arrays.items() if array.ndim == 2]
    if len(names) != 1:
        found = ", ".join(map(repr, arrays)) or "no array"
        raise source.error(f"expected one matrix, or one named 'matrix', but the archive holds {found}.")
    return arrays[names[0]]


def _sparse(source: Source, arrays: dict[str, Any]) -> Matrix:
    source.check_shape(tuple(arrays["shape"].tolist()))
    with source.open() as file:
        matrix = sparse.load_npz(file)
    if hasattr(matrix, "indptr"):  # SciPy's compiled routines trust these indices.
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise source.error("the sparse matrix is damaged: its rows overlap.")
    return matrix


def _checked(source: Source, matrix: Matrix) -> Matrix:
    source.check_shape(matrix.shape)
    if matrix.dtype.kind not in "fiub":
        raise source.error(f"the array holds {matrix.dtype}, not real numbers.")
    return matrix


def _states(source: Source, names: Any, size: int) -> list[str]:
    states = names.astype(str).tolist() if names.shape == (size,) else []
    if len(set(states)) != size:
        raise source.error(f"the array 'states' must hold {size:,} different names.")
    return states
