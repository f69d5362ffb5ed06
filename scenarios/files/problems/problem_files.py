"""`read_problem`: a user's file as a `Problem`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from v2vopt.formulations.demand import Demand
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import one_of, whole_number
from v2vopt.formulations.support.atomic import PathLike
from v2vopt.formulations.support.errors import InputError
from v2vopt.scenarios.files.problems import long_table
from v2vopt.scenarios.files.problems.array_files import array_format, read_arrays
from v2vopt.scenarios.files.problems.grid_data import QUANTITIES, GridData, split_subchannels
from v2vopt.scenarios.files.problems.matrix_table import read_matrix
from v2vopt.scenarios.files.problems.vehicle_columns import overridden_by
from v2vopt.scenarios.files.tables.table import Table, check_file_size
from v2vopt.scenarios.files.text import reading


def read_problem(
    path: PathLike,
    *,
    values: str | None = None,
    subchannels: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **keywords: Any,
) -> Problem:
    """Read a long table or a matrix (CSV, TSV, xlsx), or a .npy, .npz or .mat file.

    Args:
        values: "sinr_db", "sinr_linear" or "rate", where the file does not say.
        subchannels: How many adjacent columns of a matrix make one subframe. The default is 1.
        sheet: The worksheet, where several hold a table.
        encoding: The text's encoding, where it is not Unicode or Windows-1252.
        decimal: "." or ",", where the numbers leave it in doubt.
        keywords: For `Problem`, or for `Problem.from_sinr` if the file holds SINR. They override the file's.
            `demand` may be a dict of some of a `Demand`'s fields, which leaves the file's columns for the others.
    """
    path = Path(path)
    if values is not None:
        one_of(values, list(QUANTITIES), "values")
    if subchannels is not None:
        whole_number(subchannels, "subchannels", at_least=1)
    with reading(path):
        check_file_size(path)
        kind = array_format(path)
        if kind is not None:
            if sheet or encoding or decimal:
                raise InputError(f"--sheet, --encoding and --decimal are for tables, not for a .{kind} file")
            data = read_arrays(path, kind, values)
        else:
            table = Table(path, long_table.NAMES, long_table.REQUIRED, encoding=encoding, sheet=sheet, decimal=decimal)
            if table.header is None:
                data = read_matrix(table, values)
            else:
                data = long_table.read_long_table(table, values, overridden_by(keywords))
        if isinstance(keywords.get("demand"), dict):
            keywords["demand"] = replace(data.keywords.get("demand", Demand()), **keywords["demand"])
        return _problem(data, subchannels, keywords)


def _problem(data: GridData, subchannels: int | None, keywords: dict[str, Any]) -> Problem:
    grid = split_subchannels(data.values, subchannels)
    if np.shape(data.keywords.get("allowed", ())) == data.values.shape:
        data.keywords["allowed"] = data.keywords["allowed"].reshape(grid.shape)
    keywords = data.keywords | keywords
    if data.quantity == "rate":
        if keywords.pop("power", None) is not None or "bandwidth_hz" in keywords:
            raise InputError("power control and a bandwidth need the SINR, but this file holds rates")
        return Problem(grid, **keywords)
    if data.quantity == "sinr_linear":
        if (grid < 0).any():
            raise InputError("a linear SINR cannot be negative; if these are decibels, use --values sinr_db")
        grid = 10 * np.log10(np.maximum(grid, 1e-30))
    return Problem.from_sinr(grid, **keywords)
