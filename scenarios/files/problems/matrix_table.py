"""A problem from a plain matrix with one row for each vehicle."""

from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from v2vopt.formulations.support.arrays import listing
from v2vopt.formulations.support.errors import InputError, warn
from v2vopt.scenarios.files.problems.grid_data import QUANTITIES, VALUES_FLAG, GridData, check_size, refuse_summary
from v2vopt.scenarios.files.tables.numbers import is_number, parse_number
from v2vopt.scenarios.files.tables.table import HEAD_ROWS, RESOURCE_HEADINGS, VEHICLE_HEADINGS, Row, Table, heading

_LEAST_COUNTED = 5  # fewer whole numbers may count up by chance
_LONG_HEADINGS = {
    word
    for words in (RESOURCE_HEADINGS["subframe"], RESOURCE_HEADINGS["subchannel"], *QUANTITIES.values())
    for word in words
} | {"sinr", "snr", "slot", "value"}


def read_matrix(table: Table, wanted: str | None) -> GridData:
    head = list(islice(table.rows(), HEAD_ROWS))
    if not head:
        raise InputError("the file is empty")
    top, margin, has_ids = _layout(head)
    if wanted is None:
        raise InputError(
            "found no header with the columns vehicle, subframe, subchannel and sinr_db or rate. If this is a "
            f"plain matrix, say whether it holds dB or rates with {VALUES_FLAG}"
        )

    def body() -> Iterator[Row]:
        return ((row, _trimmed(cells)[margin:]) for row, cells in table.rows() if row >= top)

    decimal = table.decimal_mark(body(), lambda cells: cells[has_ids:])
    ids: dict[str, int] = {}
    values, width = array("d"), len(next(body())[1])
    for count, (row, cells) in enumerate(body(), start=1):
        check_size((count, width - has_ids))
        if len(cells) != width:
            raise InputError(f"row {row} has {len(cells)} cells, but row {top} has {width}")
        if has_ids and (not cells[0] or ids.setdefault(cells[0], row) != row):
            raise InputError(
                f"row {row} duplicates the vehicle of row {ids[cells[0]]}"
                if cells[0]
                else f"row {row}: the vehicle is empty"
            )
        values.extend(parse_number(cells[j], decimal, row, f"column {j + margin + 1}") for j in range(has_ids, width))
    if ids:
        refuse_summary(*next(reversed(ids.items())))
    return GridData(np.asarray(values).reshape(-1, width - has_ids), wanted, {"vehicles": list(ids)} if has_ids else {})


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(j for j, cell in enumerate(cells) if cell) + 1]


def _layout(head: list[Row]) -> tuple[int, int, bool]:
    """The first row of data, how many blank columns lie left of it, and whether its first column holds ids."""
    margin = min(next(j for j, cell in enumerate(cells) if cell) for _, cells in head)
    rows = [(row, _trimmed(cells)[margin:]) for row, cells in head]
    width = len(rows[-1][1])
    is_data = [any(map(is_number, cells)) and (is_number(cells[0]) or 2 * len(cells) > width) for _, cells in rows]
    if not any(is_data):
        raise InputError("found neither a header with vehicle and subframe columns, nor rows of numbers")
    start = is_data.index(True)
    start += _numbers_the_columns(rows[start], [cells for _, cells in rows[start + 1 :]])
    for row, cells in rows[:start]:
        words = [heading(cell) for cell in cells]
        if len(cells) > 1 and (_LONG_HEADINGS & set(words) or {*VEHICLE_HEADINGS, "cluster"} & set(words[1:])):
            raise InputError(
                f"row {row}: a table needs columns headed vehicle and subframe, and a matrix one column for each "
                f"resource after its ids; this has {listing(cells)}"
            )
    labelled = start > 0 and len(rows[start - 1][1]) == width and _heads_ids(rows[start - 1][1])
    named = not any(is_number(cells[0]) for _, cells in rows[start:])
    return rows[start][0], margin, (labelled or named) and width > 1


def _heads_ids(header: list[str]) -> bool:
    """Whether the first heading is blank, names vehicles, or lacks the number that all the others have."""
    numbered = [any(map(str.isdigit, cell)) for cell in header]
    return heading(header[0]) in ("", *VEHICLE_HEADINGS) or (not numbered[0] and all(numbered[1:]))


def _numbers_the_columns(first: Row, later: list[list[str]]) -> bool:
    """Whether the first row with numbers is a header, as 0, 1, 2, ... is when pandas or a spreadsheet wrote it."""
    row, cells = first
    if not later:
        return False
    if cells[0] and heading(cells[0]) in VEHICLE_HEADINGS:
        return True
    skip = not is_number(cells[0])
    count = len(cells) - skip
    if count < 2 or not any(cells[skip:] == [str(base + j) for j in range(count)] for base in (0, 1)):
        return False
    if not cells[0]:
        return True
    whole = all(cell.lstrip("-").isdecimal() for cells in later for cell in cells[skip:])
    if whole and later[0][skip : skip + 1] == [str(int(cells[-1]) + 1)]:  # the count goes on, so these are data
        return False
    is_header = not whole or count >= _LEAST_COUNTED
    warn(f"row {row} counts the columns, and was read as {'a header' if is_header else 'a vehicle, not a header'}")
    return is_header
