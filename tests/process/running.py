"""A daemon as a whole process."""

import csv
import io
import json
import signal
import subprocess
from contextlib import contextmanager

from spectrod.control.client import is_running
from spectrod.control.overview import current_status
from spectrod.settings import load_settings
from tests.support import SPECTROD, eventually, spectrod


@contextmanager
def started(*args, log, **options):
    """A command in the background, with its output in `log`. It is killed after the block."""
    with log.open("ab") as output:
        process = subprocess.Popen(
            [*SPECTROD, *map(str, args)], stdout=output, stderr=subprocess.STDOUT, **options
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def running(station, **options):
    """`spectrod run`, once it answers. Unless the test ends it, it must stop cleanly on SIGTERM."""
    log = station.parent / "run.log"
    settings = load_settings(station, need_secrets=False)
    with started("run", station, log=log, **options) as process:
        eventually(lambda: process.poll() is not None or is_running(settings), 60)
        assert process.poll() is None, log.read_text()
        yield process
        if process.poll() is None:
            process.send_signal(signal.SIGTERM)
            assert process.wait(30) == 0, log.read_text()
    assert "Traceback" not in log.read_text()


def status_of(station):
    return current_status(load_settings(station, need_secrets=False))


def exported(station, what="results", *options):
    return list(
        csv.DictReader(io.StringIO(spectrod("export", station, "--what", what, *options).stdout))
    )


def exported_json(station, what):
    return json.loads(spectrod("export", station, "--what", what, "--format", "json").stdout)
