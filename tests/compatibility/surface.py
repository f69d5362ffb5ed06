"""The public surface as plain data. `python tests/compatibility/surface.py` prints it, for a release's record."""

import dataclasses
import inspect
import json

import click

import v2vopt
import v2vopt.formulations
from v2vopt.cli import main


def surface():
    names = {
        f"{package.__name__}.{name}": _describe(getattr(package, name))
        for package in (v2vopt, v2vopt.formulations)
        for name in package.__all__
    }
    commands = {name: {" ".join(p.opts): _flag(p) for p in command.params} for name, command in main.commands.items()}
    return {"names": names, "commands": commands}


def _describe(thing):
    if not inspect.isclass(thing):
        return {"parameters": _parameters(thing)}
    if issubclass(thing, BaseException):
        return {"bases": [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]}
    members = {name for name in dir(thing) if not name.startswith("_") or name in ("__add__", "__len__", "_repr_html_")}
    members |= {name for base in thing.__mro__ for name in inspect.get_annotations(base) if not name.startswith("_")}
    methods = {name: getattr(thing, name, None) for name in sorted(members)}
    described = {"members": {name: _parameters(m) if callable(m) else None for name, m in methods.items()}}
    if dataclasses.is_dataclass(thing):
        described["parameters"] = _parameters(thing)
    return described


def _parameters(function):
    """Each as "name", "name=default", "*, name=default" or "**name"."""
    marks = {"KEYWORD_ONLY": "*, ", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def _flag(parameter):
    default = parameter.to_info_dict()["default"]
    return {
        "spellings": parameter.opts + parameter.secondary_opts,
        "choices": list(parameter.type.choices) if isinstance(parameter.type, click.Choice) else [],
        "default": default if isinstance(default, bool | int | float | str) else None,
        "required": parameter.required,
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
