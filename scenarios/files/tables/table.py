"""Stream the rows of a CSV, TSV or xlsx table as people save them."""

import csv
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

from v2vopt.formulations.support.arrays import listing
from v2vopt.formulations.support.errors import InputError, warn
from v2vopt.scenarios.files.tables.numbers import decimal_mark
from v2vopt.scenarios.files.text import first_bytes, open_text

MAX_BYTES = 2**30
_MAX_LINE = 2**24
HEAD_ROWS = 60  # how far down a header or the first row of data is looked for
_DELIMITERS = ("\t", ";", "|", ",", " ")
_INVISIBLE = " \t\r\n\0\x1a\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{IDEOGRAPHIC SPACE}"

Row = tuple[int, list[str]]  # its number in the file, counted from 1, and its cells
Names = Mapping[str, Collection[str]]  # each column's accepted headings, as `heading` writes them

VEHICLE_HEADINGS = ("vehicle", "vehicleid", "vehicles", "veh", "vehid", "id")
RESOURCE_HEADINGS = {
    "vehicle": VEHICLE_HEADINGS,
    "subframe": ("subframe", "subframes", "subframeid", "subframeindex"),
    "subchannel": ("subchannel", "subchannels", "subchannelid", "subchannelindex"),
}


def heading(cell: str) -> str:
    """Only the letters and digits, in lower case: SINR (dB) is sinrdb."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", cell).casefold())


def warn_of_lookalikes(names: Iterable[str], kind: str) -> None:
    """Names that differ only in case, spacing or a closing stop stay distinct, but may be typing errors."""
    seen: dict[str, str] = {}
    for name in names:
        twin = seen.setdefault("".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,"), name)
        if twin != name:
            return warn(f"{twin!r} and {name!r} look alike, but were read as two {kind}s")


@dataclass(frozen=True)
class Header:
    row: int
    cells: list[str]
    position: dict[str, int]


class Table:
    """A table whose header, if it has one, holds the `required` columns among those in `names`."""

    def __init__(
        self,
        path: Path,
        names: Names,
        required: Collection[str],
        *,
        encoding: str | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
        self._path, self._names, self._required = path, names, required
        self._encoding, self._decimal = encoding, decimal
        self._delimiter, self._sheet = "", None
        magic = first_bytes(path, 4)
        if magic == b"\xd0\xcf\x11\xe0":
            raise InputError("this is an old .xls or a password-protected workbook; save it as .xlsx or CSV")
        if magic == b"PK\x03\x04":
            self._sheet = self._choose_sheet(sheet)
        elif sheet is not None:
            raise InputError("--sheet is for xlsx workbooks")
        else:
            self._delimiter = self._choose_delimiter()
        self.header = self._find_header(self._all_rows())

    def rows(self) -> Iterator[Row]:
        """Every row that is neither blank nor a comment."""
        return (row for row in self._all_rows() if not _is_remark(row[1]))

    def _all_rows(self) -> Iterator[Row]:
        return self._text_rows(self._delimiter) if self._sheet is None else _sheet_rows(self._path, self._sheet)

    def body(self) -> Iterator[Row]:
        """The rows under the header, each as wide as the header."""
        assert self.header is not None
        header, last_used = self.header, max(self.header.position.values())
        width = len(header.cells)
        for row, cells in self.rows():
            if row <= header.row or cells == header.cells:
                continue
            if len(cells) != width:
                if self._sheet is None and (len(cells) <= last_used or any(cells[width:])):
                    why = "is the file truncated?" if len(cells) < width else "is a decimal comma left unquoted?"
                    raise InputError(f"row {row} has {len(cells)} cells, but the header has {width}; {why}")
                cells += [""] * (width - len(cells))
            yield row, cells

    def decimal_mark(self, rows: Iterator[Row], columns: Callable[[list[str]], list[str]]) -> str:
        cells = ((row, cell) for row, whole in rows for cell in columns(whole))
        return self._decimal or decimal_mark(cells, self._delimiter)

    def _find_header(self, rows: Iterator[Row]) -> Header | None:
        for row, cells in islice(rows, HEAD_ROWS):
            cells = cells[cells[0] == "#" and self._delimiter == " " :]  # as numpy.savetxt writes a header
            headings = [heading(cell) for cell in cells]
            position = {}
            for name, accepted in self._names.items():
                best = next((word for word in accepted if word in headings), None)
                if best is not None:
                    position[name] = headings.index(best)
            if all(name in position for name in self._required):
                for index in position.values():
                    if headings.count(headings[index]) > 1:
                        raise InputError(f"row {row}: two columns are headed {cells[index]!r}")
                while not cells[-1]:
                    cells.pop()
                return Header(row, cells, position)
        return None

    def _choose_delimiter(self) -> str:
        heads = {}
        for delimiter in _DELIMITERS:
            self._delimiter = delimiter
            try:
                heads[delimiter] = list(islice(self._text_rows(delimiter), HEAD_ROWS))
            except _Unparsable:
                continue
            if self._find_header(iter(heads[delimiter])):
                return delimiter
        for delimiter, rows in heads.items():
            head = [row for row in rows if not _is_remark(row[1])]
            if head and len(head[-1][1]) > 1 and 2 * sum(len(cells) > 1 for _, cells in head) >= len(head):
                return delimiter
        return ","

    def _text_rows(self, delimiter: str) -> Iterator[Row]:
        with open_text(self._path, self._encoding) as file:
            reader = csv.reader(_lines(file, delimiter), delimiter=delimiter, skipinitialspace=True)
            try:
                for raw in reader:
                    cells = list(map(_tidy, raw))
                    if any(cells):
                        yield reader.line_num, cells
            except csv.Error as error:
                raise _Unparsable(f"row {reader.line_num} cannot be split into cells: {error}") from None

    def _choose_sheet(self, wanted: str | None) -> str:
        with zipfile.ZipFile(self._path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"the workbook unpacks to more than the limit of {MAX_BYTES >> 30} GiB")
        with self._path.open("rb") as file:
            names = [sheet.title for sheet in _workbook(file).worksheets]
        if wanted is not None:
            if wanted not in names:
                raise InputError(f"there is no sheet {wanted!r}; the sheets are {listing(names)}")
            return wanted
        found = [name for name in names if self._find_header(_sheet_rows(self._path, name))]
        found = found or [name for name in names if next(_sheet_rows(self._path, name), None)]
        if len(found) > 1:
            raise InputError(f"several sheets hold a table ({listing(found)}); choose one with --sheet")
        return (found or names)[0]


def check_file_size(path: Path) -> None:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 30} GiB")


class _Unparsable(InputError):
    pass


def _is_remark(cells: list[str]) -> bool:
    """An id may begin with #, so in a row of several cells a space must follow it."""
    return cells[0][:2] in ("#", "# ") or (cells[0].startswith(("#", "sep=")) and not any(cells[1:]))


def _lines(file: IO[str], delimiter: str) -> Iterator[str]:
    while line := file.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise InputError(f"a line is longer than the limit of {_MAX_LINE:,} characters")
        yield line.replace("\t", " ").strip() + "\n" if delimiter == " " else line


def _workbook(file: IO[bytes]) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        try:
            return openpyxl.load_workbook(file, read_only=True, data_only=True)
        except (KeyError, ValueError, TypeError, SyntaxError, OSError) as error:
            raise InputError(f"this is not a readable xlsx workbook ({error})") from None


def _sheet_rows(path: Path, name: str) -> Iterator[Row]:
    with path.open("rb") as file:
        sheet = _workbook(file)[name]
        sheet.reset_dimensions()  # some programs record them wrongly
        try:
            for row, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                cells = ["" if value is None else _cell_text(value) for value in values]
                if any(cells):
                    yield row, cells
        except (SyntaxError, ValueError, IndexError) as error:
            raise InputError(f"sheet {name!r} is damaged ({error})") from None


def _cell_text(value: object) -> str:
    return _tidy(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip(_INVISIBLE))
