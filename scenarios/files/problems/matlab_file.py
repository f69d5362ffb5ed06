"""The variables of a MATLAB file. SciPy reads what it can, and mat-io the rest: version 7.3, and `string`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from scipy import sparse

from v2vopt.formulations.support.errors import InputError

_NUMBERS = ("double", "single", "logical", "sparse", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))


class MatlabFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        with _any_failure():
            listed = {name: facts for name, facts in self._listing().items() if not name.startswith("__")}
        self.shapes = {name: tuple(shape) for name, (shape, _) in listed.items()}
        self.not_numbers = {name for name, (_, kind) in listed.items() if kind not in _NUMBERS}

    def load(self, name: str) -> Any:
        with _any_failure():
            value = self._load(name)
        return value.toarray() if sparse.issparse(value) else value

    def _listing(self) -> dict[str, tuple[tuple[int, ...], str]]:
        from scipy.io import whosmat

        with suppress(NotImplementedError, TypeError), self._path.open("rb") as file:
            return {name: (shape, kind) for name, shape, kind in whosmat(file)}
        import matio

        return matio.whosmat(self._path)

    def _load(self, name: str) -> Any:
        from scipy.io import loadmat
        from scipy.io.matlab import MatlabOpaque

        with suppress(NotImplementedError, KeyError), self._path.open("rb") as file:
            value = loadmat(file, variable_names=[name], spmatrix=False)[name]
            parts = [value, *value.ravel()] if value.dtype == object else [value]
            if not any(isinstance(part, MatlabOpaque) for part in parts):
                return value
        import matio

        return matio.load_from_mat(self._path, variable_names=[name])[name]


@contextmanager
def _any_failure() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about variables that are not needed
        try:
            yield
        except Exception as error:  # a damaged file can fail in any way
            raise InputError(f"this is not a readable .mat file ({error})") from None
