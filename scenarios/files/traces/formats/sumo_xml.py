"""Stream SUMO's floating-car data from XML. Entities are refused, never expanded."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from v2vopt.formulations.support.errors import InputError, warn
from v2vopt.scenarios.files.tables.numbers import parse_number
from v2vopt.scenarios.files.text import open_bytes, open_text
from v2vopt.scenarios.files.traces.trace_steps import RawStep, parse_time
from v2vopt.scenarios.radio.snapshot import check_vehicle_count

_CHUNK = 1 << 16
_QUICK_BYTES = 1 << 24
_GEO = re.compile(r"""<fcd-output\.geo\s+value=["'](true|1|yes|on|x|t)["']""", re.IGNORECASE)
_DECLARED = re.compile(r"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""", re.IGNORECASE)


def is_xml(path: Path, encoding: str | None) -> bool:
    with open_text(path, encoding) as file:
        return file.read(256).lstrip().startswith("<")


def xml_steps(path: Path, encoding: str | None) -> Iterator[RawStep]:
    with open_bytes(path) as raw:
        declared = _DECLARED.match(raw.read(256).decode("latin-1"))
    reader = _Reader()
    cut_short = _is_cut_short(path)
    with open_text(path, encoding or (declared[1] if declared else None)) as file:
        chunk = file.read(_CHUNK).lstrip()
        while True:
            failure = reader.feed(chunk)
            for step in reader.take():
                if cut_short:
                    cut_short = False
                    warn(f"{path} is truncated; the steps before the cut can still be read")
                yield step
            if failure is not None:
                raise failure
            if not chunk:
                return
            chunk = file.read(_CHUNK)


def _is_cut_short(path: Path) -> bool:
    """A look at the end of the file, where that is quick."""
    if path.stat().st_size > _QUICK_BYTES and path.suffix == ".gz":
        return False
    try:
        with open_bytes(path) as file:
            file.seek(max(file.seek(0, 2) - 4096, 0))
            return not re.search(rb"</[\w-]*export\s*>|export[^<]*/>", file.read().replace(b"\0", b""))
    except EOFError:
        return True


class _Reader:
    def __init__(self) -> None:
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CommentHandler, self._parser.EntityDeclHandler = self._comment, self._entity
        self._finished: list[RawStep] = []
        self._step: RawStep | None = None
        self._degrees: bool | None = None
        self._root: str | None = None
        self._last_time = float("-inf")

    def feed(self, chunk: str) -> InputError | None:
        """An empty chunk is the end. The error is returned, so that the steps before it can be used first."""
        try:
            self._parser.Parse(chunk, not chunk)
        except expat.ExpatError as error:
            after = f", after the step at time {self._last_time:.15g}" * (self._last_time > float("-inf"))
            return InputError(f"the XML is damaged{after}: {error}" if chunk else f"the file is truncated{after}")
        except InputError as error:
            return InputError(re.sub(r"^row", "line", str(error)))
        return None

    def take(self) -> list[RawStep]:
        steps, self._finished = self._finished, []
        return steps

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self._parser.CurrentLineNumber
        if self._root is None:
            self._root = tag
            if tag != "fcd-export":
                raise InputError(f"this XML holds <{tag}>, not <fcd-export>; have SUMO write it with --fcd-output")
        elif tag == "timestep":
            self._step = RawStep(parse_time(attributes.get("time", "").strip(), ".", line), [], [], self._degrees)
            if self._step.time <= self._last_time:
                raise InputError(f"line {line}: the time {self._step.time:.15g} does not follow {self._last_time:.15g}")
        elif tag == "vehicle":
            if self._step is None or not attributes.get("id"):
                raise InputError(f"line {line}: a <vehicle> needs an id, and a <timestep> around it")
            x, y = (parse_number(attributes.get(axis, ""), ".", line, axis) for axis in "xy")
            self._step.vehicles.append(attributes["id"])
            self._step.points.append((x, y))
            check_vehicle_count(len(self._step.points))

    def _end(self, tag: str) -> None:
        if tag == "timestep" and self._step is not None:
            self._finished.append(self._step)
            self._last_time, self._step = self._step.time, None

    def _comment(self, text: str) -> None:
        if _GEO.search(text):
            self._degrees = True

    def _entity(self, name: str, *_: object) -> None:
        raise InputError(f"the XML declares the entity {name!r}; entities are never expanded")
