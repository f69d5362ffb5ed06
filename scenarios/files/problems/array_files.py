"""A problem from a .npy, .npz or MATLAB .mat file. Sizes are read before data, and nothing is unpickled."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from v2vopt.formulations.support.arrays import listing, real_array
from v2vopt.formulations.support.errors import InputError, warn
from v2vopt.scenarios.files.problems.grid_data import MAX_ENTRIES, QUANTITIES, GridData, check_size, choose_values
from v2vopt.scenarios.files.tables.table import heading

_COMPANIONS = ("allowed", "vehicles", "cluster")
_MAT_CONTAINERS = ("cell", "struct", "object", "function", "opaque", "unknown")

Shapes = dict[str, tuple[int, ...]]


def array_format(path: Path) -> str | None:
    with path.open("rb") as file:
        magic = file.read(10)
    if magic.startswith(b"\x93NUMPY"):
        return "npy"
    if magic.startswith(b"MATLAB ") and magic[7:8].isdigit():
        return "mat"
    if magic.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            return "npz" if all(name.endswith(".npy") for name in archive.namelist()) else None
    suffix = path.suffix.lower()[1:]
    return suffix if suffix in ("npy", "npz", "mat") else None


def read_arrays(path: Path, kind: str, wanted: str | None) -> GridData:
    from scipy.io.matlab import MatReadError

    try:
        if kind == "mat":
            return _read_mat(path, wanted)
        if kind == "npy":
            with path.open("rb") as file:
                shape = _npy_shape(file)
            return _assemble({path.name: shape}, lambda _: np.load(path, allow_pickle=False), wanted)
        with zipfile.ZipFile(path) as archive:
            shapes = {name.removesuffix(".npy"): _npy_shape(archive.open(name)) for name in archive.namelist()}
            return _assemble(shapes, lambda name: np.lib.format.read_array(archive.open(f"{name}.npy")), wanted)
    except InputError:
        raise
    except (ValueError, TypeError, IndexError, MatReadError, zlib.error, tokenize.TokenError) as error:
        raise InputError(f"this is not a readable .{kind} file ({error})") from None


def _npy_shape(file: IO[bytes]) -> tuple[int, ...]:
    header = np.lib.format
    read = header.read_array_header_1_0 if header.read_magic(file) == (1, 0) else header.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded; save plain numbers or text")
    if math.prod(shape) <= MAX_ENTRIES < math.prod(shape) * dtype.itemsize / 16:
        raise InputError(f"an array's entries of {dtype.itemsize} bytes take it past the size limit")
    return shape


def _read_mat(path: Path, wanted: str | None) -> GridData:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        try:
            listed = whosmat(file)
        except NotImplementedError:
            raise InputError("this is a MATLAB 7.3 (HDF5) file; save it with save(name, '-v7')") from None
        containers = [name for name, _, kind in listed if kind in _MAT_CONTAINERS]
        if containers:
            warn(f"cell arrays and structures are not read: {listing(containers)}")

        def load(name: str) -> Any:
            value = loadmat(file, variable_names=[name], spmatrix=False)[name]
            return value.toarray() if sparse.issparse(value) else value

        return _assemble({name: shape for name, shape, _ in listed if name not in containers}, load, wanted)


def _assemble(shapes: Shapes, load: Callable[[str], Any], wanted: str | None) -> GridData:
    companions = {heading(name).replace("clusters", "cluster"): name for name in shapes}
    companions = {key: companions[key] for key in _COMPANIONS if key in companions}
    named = {quantity: name for name in shapes for quantity, words in QUANTITIES.items() if heading(name) in words}
    others = [name for name in shapes if name not in (*companions.values(), *named.values())]
    grids = [name for name in others if len(shapes[name]) > 1 and math.prod(shapes[name]) > 1]
    name, quantity = choose_values(named, grids or others, wanted, "array")
    for used in (name, *companions.values()):
        check_size(shapes[used])
    if set(others) - {name}:
        warn(f"these arrays are not used: {listing(other for other in others if other != name)}")

    data = GridData(real_array(load(name), name), quantity)
    if "allowed" in companions:
        data.keywords["allowed"] = load(companions["allowed"])
    if "vehicles" in companions:
        data.keywords["vehicles"] = _labels(load(companions["vehicles"]))
    if "cluster" in companions:
        labels = _labels(load(companions["cluster"]))
        if (len(labels),) != data.values.shape[:1]:
            raise InputError(f"{companions['cluster']} must hold one cluster name or number for each vehicle")
        clusters = data.keywords["clusters"] = {}
        for vehicle, label in enumerate(labels):
            clusters.setdefault(label, []).append(vehicle)
    return data


def _labels(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "f" and np.isfinite(values).all() and not (values % 1).any():
        values = values.astype(np.int64)
    return [label.strip() for label in values.astype(str).ravel().tolist()]
