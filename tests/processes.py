"""Run v2vopt as users do, in a process of its own."""

import subprocess
import sys
import textwrap
import time

import psutil

_HUNG_SECONDS = 120


def command(*words, cwd=None):
    """What `v2vopt WORDS` prints. It must succeed."""
    return _output(["-m", "v2vopt", *map(str, words)], cwd)


def script(code, *arguments, cwd=None):
    """What a Python program prints. It must succeed."""
    return _output(["-c", textwrap.dedent(code), *map(str, arguments)], cwd)


def all_end(processes):
    """Whether these `psutil.Process`es end by themselves. Any that do not are killed."""
    deadline = time.monotonic() + _HUNG_SECONDS / 4
    while any(map(_is_running, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)
    survivors = list(filter(_is_running, processes))
    for process in survivors:
        process.kill()
    return not survivors


def _is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _output(words, cwd):
    done = subprocess.run([sys.executable, *words], cwd=cwd, capture_output=True, text=True, timeout=_HUNG_SECONDS)
    assert done.returncode == 0, done.stderr
    return done.stdout
