"""Nothing waits for a log or a terminal."""

import os
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest

from spectrod_processing.formats import write_spectra
from tests.daemon.harness import ALARM, FOLDER_STATION, mixture, write_station
from tests.receivers import webhook
from tests.support import SPECTROD, eventually

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a shell and a terminal")


def full_pipe(stack):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while os.write(writer, b"x" * 512):
            pass
    os.set_blocking(writer, True)
    stack.callback(os.close, reader)
    return [], writer


def stopped_terminal(stack):
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcflow(terminal, termios.TCOOFF)  # what Ctrl-S does
    stack.callback(os.close, screen)
    return [], terminal


def closed(stack):
    return ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"], os.open(os.devnull, os.O_WRONLY)


@pytest.mark.parametrize("streams", [full_pipe, stopped_terminal, closed])
def test_it_alarms_and_stops_whatever_its_streams_do(tmp_path, streams):
    with ExitStack() as stack:
        hook = stack.enter_context(webhook())
        text = FOLDER_STATION + ALARM + f'[notify.duty]\nurl = "{hook.url}"'
        station = write_station(tmp_path, text)
        write_spectra(tmp_path / "inbox/spill.csv", [mixture(benzene=9)])
        before, stream = streams(stack)
        stack.callback(os.close, stream)
        command, env = [*before, *SPECTROD, "run", station], os.environ | {"TERM": "xterm"}
        daemon = stack.enter_context(
            subprocess.Popen(command, stdout=stream, stderr=stream, env=env)
        )
        stack.callback(daemon.kill)
        eventually(lambda: hook.messages or daemon.poll() is not None, 60)
        daemon.terminate()
        assert daemon.wait(30) == 0
    assert hook.messages[0]["title"] == "well-7: high raised (high)"
