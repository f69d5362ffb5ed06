"""Run v2vopt as users do, in a process of its own."""

import subprocess
import sys
import textwrap

_HUNG_SECONDS = 120


def command(*words, cwd=None):
    """What `v2vopt WORDS` prints. It must succeed."""
    return _output(["-m", "v2vopt", *map(str, words)], cwd)


def script(code, *arguments, cwd=None):
    """What a Python program prints. It must succeed."""
    return _output(["-c", textwrap.dedent(code), *map(str, arguments)], cwd)


def _output(words, cwd):
    done = subprocess.run([sys.executable, *words], cwd=cwd, capture_output=True, text=True, timeout=_HUNG_SECONDS)
    assert done.returncode == 0, done.stderr
    return done.stdout
