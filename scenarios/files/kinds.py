"""Tell what kind of file this is from its first bytes, and name those that v2vopt does not read."""

import zipfile
from pathlib import Path

from v2vopt.formulations.support.errors import InputError
from v2vopt.formulations.support.text_files import first_bytes

MAX_BYTES = 2**30
ARRAY_KINDS = ("npy", "npz", "mat")

_READ = {b"\x93NUMPY": "npy", b"MATLAB 5": "mat", b"MATLAB 7": "mat", b"PAR1": "parquet"}
_EXPORT, _UNPACK = "save its table as CSV or Parquet", "unpack it first (gzip needs no unpacking)"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": ("an old .xls or a password-protected workbook", "save it as .xlsx or CSV"),
    b"\x89HDF\r\n": ("an HDF5 file that MATLAB did not write", _EXPORT),
    b"SQLite format 3": ("an SQLite database", _EXPORT),
    b"ARROW1": ("a Feather file", _EXPORT),
    b"\x80\x04\x95": ("a Python pickle", _EXPORT),
    b"\x80\x05\x95": ("a Python pickle", _EXPORT),
    b"BZh91AY": ("a bzip2 archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    b"Rar!\x1a": ("a RAR archive", _UNPACK),
}


def kind_of(path: Path) -> str:
    """One of `ARRAY_KINDS`, "parquet", "xlsx" or "text"."""
    head = first_bytes(path, 512)
    for magic, (what, remedy) in _NOT_READ.items():
        if head.startswith(magic):
            raise not_supported(what, remedy)
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise not_supported("a tar archive", _UNPACK)
    if b"".join(head.removeprefix(b"\xef\xbb\xbf").split()).startswith((b'{"', b"[{", b"[[")):
        raise not_supported("JSON", _EXPORT)
    if head.startswith(b"PK\x03\x04"):
        return _kind_of_zip(path)

    suffix = path.suffix.lower()[1:]
    marked = (kind for magic, kind in _READ.items() if head.startswith(magic))
    return next(marked, suffix if suffix in ARRAY_KINDS else "text")


def not_supported(what: str, remedy: str) -> InputError:
    return InputError(f"this is {what}, which is not supported; {remedy}")


def check_file_size(path: Path) -> None:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 30} GiB")


def _kind_of_zip(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if all(name.endswith(".npy") for name in names):
            return "npz"
        if "content.xml" in names:
            raise not_supported("an OpenDocument file", "save it as .xlsx or CSV")
        if "[Content_Types].xml" not in names:
            raise not_supported("a zip archive", _UNPACK)
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"the workbook unpacks to more than the limit of {MAX_BYTES >> 30} GiB")
    return "xlsx"
