"""Run the command line, in this process or in a real one."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pytest

from carrysim.cli.app import main

COMMAND = [sys.executable, "-m", "carrysim"]


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def carrysim(*arguments):
    """In process. An exception that would be a traceback fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return Outcome(ending.value.code or 0, out.getvalue(), err.getvalue())


def succeeds(*arguments):
    outcome = carrysim(*arguments)
    assert outcome.code == 0, outcome.err
    return outcome


def refusal(*arguments):
    """The message of a command that must fail."""
    outcome = carrysim(*arguments)
    assert outcome.code != 0, outcome.out
    return outcome.err


def start(*arguments, **options):
    """A real process."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def finish(process, timeout=120):
    try:
        out, err = process.communicate(timeout=timeout)
    finally:
        process.kill()
    return Outcome(process.returncode, out, err)
