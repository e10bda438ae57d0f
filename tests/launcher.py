"""Runs each short command in a fresh process, forked from one that has loaded the libraries.

Loading them takes most of a command's time, and the tests give over a hundred. None of spectrod's
own modules is loaded beforehand.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

CAN_FORK = sys.platform == "linux"
_LIBRARIES = [
    *("numpy", "numpy.random", "scipy.linalg", "scipy.optimize", "scipy.signal", "scipy.stats"),
    *("pydantic", "pydantic.main", "sqlalchemy", "sqlalchemy.dialects.sqlite", "alembic.command"),
    *("serial", "typer", "rich.console", "rich.progress", "rich.table", "jinja2", __name__),
]


def _become_command(arguments, folder, cwd, env):
    for number, name in enumerate(("in", "out", "err")):
        os.dup2(os.open(Path(folder, name), os.O_RDWR), number)
    sys.stdin = os.fdopen(0, encoding="utf-8", closefd=False)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = ["spectrod", *arguments]
    runpy.run_module("spectrod", run_name="__main__")


def run_forked(arguments, timeout, cwd=None, env=None, input=""):  # noqa: A002
    """As `subprocess.run` of `python -m spectrod`, with its output captured as text."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LIBRARIES)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {"in": input, "out": "", "err": ""}.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        surroundings = folder, cwd or Path.cwd(), dict(env or os.environ)
        process = context.Process(target=_become_command, args=(arguments, *surroundings))
        process.start()
        process.join(timeout)
        process.kill()
        process.join()
        out, err = (Path(folder, name).read_text("utf-8") for name in ("out", "err"))
    return subprocess.CompletedProcess(arguments, process.exitcode, out, err)
