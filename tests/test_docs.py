"""Every example in the README, the docs and the docstrings runs, and prints what the `text` block under it shows."""

import doctest
import inspect
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import v2vopt as vo
import v2vopt.formulations
from v2vopt.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
INCLUDED = re.compile(r'--8<-- "(.*)"')
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (vo, v2vopt.formulations)
    for name in package.__all__
}
MADE_BY_A_CALL = ("Model", "PowerResult", "Reception", "Report", "Result", "Schedule", "Simulation", "Verdict")
TAKES_MINUTES = ("bench", "reproduce")  # other tests run these at a small size; here their flags are checked


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples(page, run, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, code, expected in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            code = INCLUDED.sub(lambda found: (ROOT / found[1]).read_text(encoding="utf-8"), code)
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        else:
            commands = [
                shlex.split(line, comments=True)[1:] for line in code.splitlines() if line.startswith("v2vopt ")
            ]
            printed = "".join(output_of(words, run) for words in commands)
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert not expected or doctest.OutputChecker().check_output(expected, printed, flags), printed


def output_of(words, run):
    if words[0] in TAKES_MINUTES or "--seeds" in words:
        main.commands[words[0]].make_context(words[0], words[1:])
        return ""
    done = run(*words)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_arguments_and_an_example_in_the_reference(name, tmp_path, monkeypatch):
    thing, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    assert f"::: {name}\n" in "".join(page.read_text(encoding="utf-8") for page in PAGES)
    if not (thing.__name__ in MADE_BY_A_CALL or (inspect.isclass(thing) and issubclass(thing, Exception))):
        assert [
            word for word in inspect.signature(thing).parameters if not re.search(rf"^ +\**{word}:", text, re.M)
        ] == []

    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"vo": vo, "np": np}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


def test_links_lead_somewhere():
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
    for page, text in texts.items():
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
