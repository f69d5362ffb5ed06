"""Every example in the README, the docs and examples/ runs, and prints what the `text` block under it shows."""

import doctest
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import v2vopt as vo
from v2vopt.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
TAKES_MINUTES = ("bench", "reproduce")  # other tests run these at a small size; here their flags are checked


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples(page, run, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, code, expected in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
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
    if words[0] in TAKES_MINUTES:
        main.commands[words[0]].make_context(words[0], words[1:])
        return ""
    done = run(*words)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_an_example_script(script, capsys):
    runpy.run_path(str(script))
    assert "optimal" in capsys.readouterr().out


def test_links_lead_somewhere_and_every_public_name_is_documented():
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
    for page, text in texts.items():
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert [name for name in vo.__all__ if not re.search(rf"(`|vo\.){name}\b", "".join(texts.values()))] == []
