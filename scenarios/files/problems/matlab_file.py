"""The variables of a MATLAB file of any version, through mat-io. It reads 7.3 with h5py, and knows `string`."""

import warnings
from pathlib import Path
from typing import Any

from scipy import sparse

from v2vopt.formulations.support.errors import InputError

_NUMBERS = ("double", "single", "logical", "sparse", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))


class MatlabFile:
    def __init__(self, path: Path) -> None:
        import matio

        self._path = path
        listed = {name: facts for name, facts in self._call(matio.whosmat).items() if not name.startswith("__")}
        self.shapes = {name: tuple(shape) for name, (shape, _) in listed.items()}
        self.not_numbers = {name for name, (_, kind) in listed.items() if kind not in _NUMBERS}

    def load(self, name: str) -> Any:
        import matio

        value = self._call(matio.load_from_mat, variable_names=[name])[name]
        return value.toarray() if sparse.issparse(value) else value

    def _call(self, function: Any, **keywords: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about variables that are not needed
            try:
                return function(self._path, **keywords)
            except Exception as error:  # a damaged file can fail in any way
                raise InputError(f"this is not a readable .mat file ({error})") from None
