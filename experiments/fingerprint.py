"""Describe a sweep's parameters in text that is the same in every process, and differs when they do."""

import dataclasses
import dis
import functools
import hashlib
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from v2vopt.formulations.problem import Problem

_SCALARS = (bool, int, float, str, type(None))


def fingerprint(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, _SCALARS):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"array{value.shape}:{_digest(value.dtype.str.encode() + value.tobytes())}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(sorted(f"{fingerprint(k)}: {fingerprint(v)}" for k, v in value.items())) + "}"
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(fingerprint, value))) + "}"
    if isinstance(value, list | tuple | range | np.ndarray):
        return "[" + ", ".join(map(fingerprint, value)) + "]"
    if isinstance(value, functools.partial):
        return fingerprint([value.func, value.args, value.keywords])
    if inspect.isfunction(value):
        return _function(value)
    if inspect.ismethod(value):
        return fingerprint([value.__func__, value.__self__])
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if not f.name.startswith("_")}
        return type(value).__name__ + fingerprint(
            fields | ({"clusters": value.clusters} if isinstance(value, Problem) else {})
        )
    import joblib

    return f"{type(value).__name__}:{joblib.hash(value)}"


def _function(function: Any) -> str:
    """Its name, source and defaults, and the plain values that it reads from outside; not what it calls."""
    if (function.__module__ or "").startswith("v2vopt."):  # so that a checkpoint outlives a release
        return function.__qualname__
    try:
        source = inspect.getsource(function)
    except OSError:  # typed at a prompt
        source = (
            repr([c for c in function.__code__.co_consts if isinstance(c, _SCALARS)]) + function.__code__.co_code.hex()
        )
    outside = inspect.getclosurevars(function)
    written = {step.argval for step in dis.get_instructions(function) if step.opname.startswith("STORE")}
    read = {
        name: value
        for name, value in {**outside.globals, **outside.nonlocals}.items()
        if name not in written and isinstance(value, (*_SCALARS, tuple, np.ndarray, np.generic))
    }
    text = source + fingerprint([function.__defaults__, function.__kwdefaults__, read])
    return f"{function.__qualname__}:{_digest(text.encode())}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
