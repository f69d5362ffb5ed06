"""Printing tables and JSON."""

import json
import math
import re
from typing import TYPE_CHECKING, Any

import click
import numpy as np

if TYPE_CHECKING:
    import pandas as pd

JSON_VERSION = 1


def echo(text: str, err: bool = False) -> None:
    """Control characters in a user's ids are shown, not obeyed."""
    click.echo(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text), err=err)


def echo_frame(frame: "pd.DataFrame", digits: int = 6) -> None:
    cells = (
        frame.astype(object).map(lambda v: f"{v:.{digits}g}" if isinstance(v, float) else v).where(frame.notna(), "-")
    )
    echo(cells.to_string(index=False))


def records(frame: "pd.DataFrame") -> list[dict[str, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def echo_json(document: dict[str, Any]) -> None:
    click.echo(json.dumps(_plain({"format_version": JSON_VERSION} | document), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """JSON has no infinity, so that becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
