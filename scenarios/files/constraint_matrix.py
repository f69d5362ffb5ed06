"""A bare constraint matrix from a file: a table of numbers, a .npy, Matrix Market, or a model in LP or MPS format."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from v2vopt.formulations.support.errors import InputError
from v2vopt.formulations.support.text_files import reading
from v2vopt.scenarios.files.kinds import check_file_size
from v2vopt.scenarios.files.problems.matrix_table import read_matrix
from v2vopt.scenarios.files.tables.table import Table


class NamedMatrix(NamedTuple):
    matrix: sparse.sparray | np.ndarray
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    integral_rhs: bool | None = None


def read_constraint_matrix(path: Path, id_column: bool | None = None, **table_options: Any) -> NamedMatrix:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    with reading(path):
        check_file_size(path)
        if suffix in (".lp", ".mps"):
            return _from_model(path)
        try:
            if suffix == ".npy":
                return NamedMatrix(np.load(path, allow_pickle=False))
            if suffix == ".mtx":
                from scipy.io import mmread

                return NamedMatrix(mmread(path))
        except (ValueError, EOFError) as error:
            raise InputError(f"this is not a readable {suffix} file ({error})") from None
        data = read_matrix(Table(path, [], **table_options), "rate", id_column)
        return NamedMatrix(data.values, data.keywords.get("vehicles"))


def _from_model(path: Path) -> NamedMatrix:
    import highspy

    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError or not highs.getNumCol():
        raise InputError("HiGHS finds no model in it")
    highs.ensureColwise()
    model = highs.getLp()
    entries = model.a_matrix_
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), (model.num_row_, model.num_col_))
    limits = np.concatenate([model.row_lower_, model.row_upper_, model.col_lower_, model.col_upper_])
    return NamedMatrix(
        matrix, model.row_names_ or None, model.col_names_ or None, bool((limits == limits.round()).all())
    )
