"""A problem from a plain matrix with one row for each vehicle."""

from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from v2vopt.formulations.errors import InputError
from v2vopt.scenarios.grid_data import QUANTITIES, VALUES_FLAG, GridData, check_size
from v2vopt.scenarios.numbers import is_number, parse_number
from v2vopt.scenarios.tables import RESOURCE_HEADINGS, VEHICLE_HEADINGS, Row, Table, heading
from v2vopt.scenarios.text import warn

_HEAD_ROWS = 60
_LONG_HEADINGS = {
    word
    for words in (RESOURCE_HEADINGS["subframe"], RESOURCE_HEADINGS["subchannel"], *QUANTITIES.values())
    for word in words
}


def read_matrix(table: Table, wanted: str | None) -> GridData:
    head = list(islice(table.rows(), _HEAD_ROWS))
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
    for row, cells in rows[:start]:
        if len(cells) > 1 and _LONG_HEADINGS & set(map(heading, cells)):
            raise InputError(
                f"row {row}: a table needs columns headed vehicle and subframe, but has {', '.join(cells)}"
            )

    row, cells = rows[start]
    rest = [cell for _, later in rows[start + 1 :] for cell in later[1:]]
    if rest and _is_corner(cells[0]) and (cells[0] or _counts_up(cells[1:])):
        start += 1
    elif _counts_up(cells) and not all(cell.lstrip("-").isdecimal() for cell in rest):
        warn(f"row {row} counts the columns, so it was read as a header")
        start += 1
    labelled = start > 0 and len(rows[start - 1][1]) == width and _is_corner(rows[start - 1][1][0])
    named = not any(is_number(cells[0]) for _, cells in rows[start:])
    return rows[start][0], margin, (labelled or named) and width > 1


def _is_corner(cell: str) -> bool:
    return heading(cell) in ("", *VEHICLE_HEADINGS)


def _counts_up(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cells == [str(first + j) for j in range(len(cells))] for first in (0, 1))
