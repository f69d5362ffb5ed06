"""Open a file however it was compressed or encoded."""

import codecs
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from v2vopt.formulations.support.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reading(origin: Path | Any) -> Iterator[None]:
    """Name the file in every error, and turn what goes wrong in reading it into an `InputError`."""
    path = origin if isinstance(origin, Path) else "the data frame"
    try:
        if isinstance(path, Path) and path.exists() and not path.is_file():
            raise InputError("it is a folder, not a file" if path.is_dir() else "it is not a regular file")
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: the file is truncated or damaged ({error})") from None
    except UnicodeError as error:
        raise InputError(f"{path}: the text cannot be decoded ({error}); name its encoding with --encoding") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def open_bytes(path: Path) -> gzip.GzipFile | IO[bytes]:
    with path.open("rb") as file:
        compressed = file.read(2) == b"\x1f\x8b"
    return gzip.GzipFile(path) if compressed else path.open("rb")


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with open_bytes(path) as file:
        return file.read(count)


def open_text(path: Path, encoding: str | None = None) -> IO[str]:
    """A byte-order mark decides, then `encoding`; then UTF-16 if it looks so; then UTF-8, or else Windows-1252."""
    head = first_bytes(path)
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    errors = "strict"
    if marked or head.startswith(codecs.BOM_UTF8):
        encoding = marked or "utf-8-sig"
    elif encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    elif encoding is None:
        encoding, errors = "utf-8", "v2vopt-windows-1252"
    try:
        "".encode(encoding)
    except LookupError:
        raise InputError(f"there is no text encoding called {encoding!r}") from None
    if "\0" in head.decode(encoding, "ignore").rstrip("\0"):
        raise InputError("this is not a text file, nor any other format that v2vopt reads")
    return io.TextIOWrapper(open_bytes(path), encoding, errors, newline="")


def is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with open_bytes(path) as file:
        try:
            while block := file.read(1 << 20):
                decoder.decode(block)
        except UnicodeError:
            return False
    return True


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    warn("the file is not UTF-8, so it was read as Windows-1252; if names look wrong, pass --encoding")
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("v2vopt-windows-1252", _as_windows_1252)
