import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["formulations", "solvers", "scenarios", "experiments"]


def test_every_package_is_in_the_wheel():
    folders = [
        path.parent.relative_to(ROOT).parts
        for top in (*LAYERS, "interface")
        for path in (ROOT / top).rglob("__init__.py")
    ]
    names = {".".join(("v2vopt", *parts)).replace(".interface", "") for parts in folders}
    assert names == set(tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"])
