"""What a release promised still holds. The files in `release_1` were written by commit cdda56d; never rewrite them."""

import dataclasses
import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import v2vopt as vo
from compatibility.surface import surface
from processes import command
from v2vopt.experiments.fingerprint import ADDED_FIELDS, fingerprint

RELEASE = Path(__file__).with_name("release_1")
RECORD = json.loads((RELEASE / "surface.json").read_text())
SINR = Path(__file__).parents[2] / "examples" / "sinr.csv"


def accepts_old_calls(now, then):
    """Positional parameters keep their places, keywords stay, and whatever is new has a default."""
    positional = [parameter for parameter in then if not parameter.startswith("*")]
    added = [parameter for parameter in now if parameter not in then]
    return (
        now[: len(positional)] == positional
        and set(then) <= set(now)
        and all("=" in parameter or parameter.startswith("**") for parameter in added)
    )


@pytest.mark.parametrize("now", [["b", "a"], ["a"], ["a", "b", "c"], ["a", "c=1", "b"], ["a", "*, b"]])
def test_the_check_notices_a_break(now):
    assert accepts_old_calls(["a", "b", "c=1", "*, d=2"], ["a", "b"])
    assert not accepts_old_calls(now, ["a", "b"])


@pytest.mark.parametrize("name", RECORD["names"])
def test_a_released_name_keeps_its_signature_and_members(name):
    now, then = surface()["names"][name], RECORD["names"][name]
    assert accepts_old_calls(now.get("parameters", []), then.get("parameters", []))
    assert set(then.get("bases", [])) <= set(now.get("bases", []))
    for member, parameters in then.get("members", {}).items():
        assert member in now["members"]
        assert parameters is None or accepts_old_calls(now["members"][member], parameters), member


@pytest.mark.parametrize("name", RECORD["commands"])
def test_a_released_command_keeps_its_flags(name):
    now, then = surface()["commands"][name], RECORD["commands"][name]
    assert not any(flag["required"] for key, flag in now.items() if not then.get(key, {}).get("required"))
    for key, flag in then.items():
        assert set(flag["spellings"]) <= set(now[key]["spellings"])
        assert set(flag["choices"]) <= set(now[key]["choices"])
        assert flag["default"] == now[key]["default"]


def test_a_checkpoint_whose_factory_reads_our_classes_resumes(tmp_path):
    study = runpy.run_path(str(RELEASE / "study.py"))
    table = study["run"](shutil.copy(RELEASE / "study.sqlite", tmp_path))
    assert len(study["STARTED"]) == 2  # the other four trials are in the file
    columns = ["boost", "trial", "method", "status", "objective", "served", "worst_rate"]
    pd.testing.assert_frame_equal(table[columns], pd.read_csv(RELEASE / "study.csv")[columns], check_dtype=False)


def test_a_released_checkpoint_can_grow_at_once(tmp_path):
    study = runpy.run_path(str(RELEASE / "study.py"))
    checkpoint = shutil.copy(RELEASE / "study.sqlite", tmp_path)
    table = vo.sweep(study["factory"], {"boost": [9, 5, 0]}, ["ilp", "auto"], 4, workers=1, checkpoint=checkpoint)
    assert len(study["STARTED"]) == 12 - 4
    both = table.merge(pd.read_csv(RELEASE / "study.csv"), on=["boost", "trial", "method"])
    assert both.objective_x.tolist() == pytest.approx(both.objective_y.tolist())
    assert len(both) == 12


def test_a_run_resumes(tmp_path):
    shutil.copytree(RELEASE / "run", tmp_path / "run")
    (tmp_path / "run" / "figure7.csv").unlink()
    command("reproduce", "--out", "run", "--trials", 2, "--only", "figure7", "--workers", 1, cwd=tmp_path)
    pd.testing.assert_frame_equal(*(pd.read_csv(folder / "run" / "figure7.csv") for folder in (tmp_path, RELEASE)))
    assert_same_keys(*(json.loads((folder / "run" / "run.json").read_text()) for folder in (tmp_path, RELEASE)))


def test_a_schedule_opens_and_means_the_same(tmp_path):
    first = vo.read_schedules(RELEASE / "schedule.csv")[0.0]
    assert first.vehicles == ("a", "=b", "c d", "ü")
    assert (first.subframe.tolist(), first.subchannel.tolist()) == ([1, 2, 1, 0], [0, 0, 1, 0])

    words = ["--time", "all", "--subframes", 3, "--subchannels", 2, "--no-baselines", "--json", "-o", "now.csv"]
    printed = command("schedule", RELEASE / "trace.csv", "--evaluate", RELEASE / "schedule.csv", *words, cwd=tmp_path)
    now, then = json.loads(printed), json.loads((RELEASE / "schedule.json").read_text())
    assert_same_keys(now, then)
    assert now["schedulers"][-1].items() >= (then["schedulers"][0] | {"scheduler": "yours"}).items()
    assert set(pd.read_csv(tmp_path / "now.csv")) >= set(pd.read_csv(RELEASE / "schedule.csv"))


def test_the_json_and_csv_of_solve_and_compare_keep_their_fields(tmp_path):
    solved = command("solve", SINR, "--levels-dbm", "17,23", "--budget-w", 0.5, "-o", "now.csv", "--json", cwd=tmp_path)
    assert_same_keys(json.loads(solved), json.loads((RELEASE / "solve.json").read_text()))
    then = pd.read_csv(RELEASE / "allocation.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "now.csv")[then.columns], then)
    compared = command("compare", SINR, "--json", cwd=tmp_path)
    assert_same_keys(json.loads(compared), json.loads((RELEASE / "compare.json").read_text()))


def assert_same_keys(now, then):
    """Every key of the released document is still there, with a value of the same type."""
    assert type(now) is type(then)
    if isinstance(then, dict):
        assert now.get("format_version") == then.get("format_version")
        for key, value in then.items():
            assert_same_keys(now[key], value)
    elif isinstance(then, list) and then:
        assert_same_keys(now[0], then[0])


def test_a_new_field_of_our_classes_leaves_old_checkpoints_valid(monkeypatch):
    fields = [(field.name, field.type, field.default) for field in dataclasses.fields(vo.PowerControl)]
    grown = dataclasses.make_dataclass("PowerControl", [*fields, ("step_db", float, 0.0)])
    grown.__module__ = "v2vopt.somewhere.new"
    monkeypatch.setitem(ADDED_FIELDS, "PowerControl", ("step_db",))
    assert fingerprint(grown(20)) == fingerprint(vo.PowerControl(20)) != fingerprint(grown(20, step_db=1.0))
