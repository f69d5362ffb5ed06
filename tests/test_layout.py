import ast
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["formulations", "solvers", "scenarios", "experiments"]


@pytest.mark.parametrize("depth", range(len(LAYERS)))
def test_a_layer_imports_only_those_below_it(depth):
    nodes = [node for path in (ROOT / LAYERS[depth]).rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    own = {".".join(module.split(".")[:2]) for module in modules if module.split(".")[0] in ("v2vopt", *LAYERS)}
    assert own <= {f"v2vopt.{layer}" for layer in LAYERS[: depth + 1]}


def test_every_package_is_in_the_wheel():
    folders = [
        path.parent.relative_to(ROOT).parts
        for top in (*LAYERS, "interface")
        for path in (ROOT / top).rglob("__init__.py")
    ]
    names = {".".join(("v2vopt", *parts)).replace(".interface", "") for parts in folders}
    assert names == set(tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"])
