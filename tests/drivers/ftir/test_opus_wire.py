"""The bytes on the wire: a transcript, the data parser, and another project's client."""

import socket

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_drivers.base import Context
from spectrod_drivers.ftir.opus import Opus
from spectrod_drivers.ftir.protocol import parse_data
from spectrod_drivers.ftir.settings import OpusSettings
from spectrod_drivers.simulators import Server
from spectrod_drivers.transport.ports import socket_address
from tests.drivers.transcript import Transcript
from tests.support import FakeClock

OK = b"OK\n\r\n"
FILE = b'"C:\\M\xfcller\\gas.7" 1'
ARGUMENTS = b"%20(0,{EXP='gas.xpm',XPP='C:\\My%20XPM',MDM=0,"


class OpusTranscript(Transcript):
    terminator = b"\r\nHost: localhost\r\n\r\n"
    closes_after_answer = True


def test_transcript():
    dialogue = [
        (b"GET_VERSION_EXTENDED", b"8.2 Build: 8, 2, 28 20190310\n\r\n"),
        (b"DIAG_STATUS", b"OK\n0\n"),
        (b"GET_SELECTED", b"No file selected\n"),
        (b"DIAG_STATUS", OK + b"0\n\r\n"),
        (b"COMMAND_LINE%20MeasureReference" + ARGUMENTS + b"NSR=64});", OK + b"0\n\r\n"),
        (b"DIAG_STATUS", OK + b"0\n\r\n"),
        (b"COMMAND_LINE%20MeasureSample" + ARGUMENTS + b"NSS=16,SNM='spectrod-5000'});", OK),
        (b"GET_SELECTED", OK + FILE + b" :AB\n\r\n"),
        (b"READ_FROM_FILE%20" + FILE.replace(b" ", b"%20"), OK),
        (b"READ_FROM_BLOCK%20AB", OK),
        (b"DATA_VALUES", OK),
        (b"READ_DATA", OK + b"3\n3997.5\n399.5\n2\n-0.00813768\n1e-2\n3\n\r\nOK\n"),
        (b"FILE_PARAMETERS", OK),
        (b"READ_PARAMETER%20SNM", OK + b"spectrod-5000\n\r\n"),
        (b"READ_PARAMETER%20PKA", OK + b"-2838\n\r\n"),
        (b"READ_PARAMETER%20HUM", b"Error ID: 9\n"),
        (b"READ_PARAMETER%20TSC", OK + b"36.3\n\r\n"),
        (b"READ_PARAMETER%20GFW", OK + b"12\n\r\n"),
        (b"READ_PARAMETER%20BFW", OK + b"4\n\r\n"),
        (b"UNLOAD_FILE%20" + FILE.replace(b" ", b"%20"), OK),
    ]
    device = OpusTranscript([(b"GET /OpusCommand.htm?" + ask, reply) for ask, reply in dialogue])
    with Server(device) as server, device:
        settings = OpusSettings(port=server.address, experiment=r"C:\My XPM\gas.xpm")
        driver = Opus(settings, Context(clock=FakeClock(start=5.0)))
        driver.open()
        driver.perform("background-unchecked")
        spectrum = driver.acquire()
        driver.close()
    assert spectrum.x.tolist() == [399.5, 2198.5, 3997.5]
    assert spectrum.y.tolist() == [6.0, 0.02, -0.01627536]
    assert spectrum.saturated.tolist() == [True, False, False]
    assert spectrum.meta["opus_file"] == r"C:\Müller\gas.7"
    assert driver.health().values["interferogram_peak"] == -2838
    assert "4 scans were rejected" in driver.health().message


@given(st.lists(st.floats(-6, 6), min_size=2, max_size=40), st.data())
def test_only_exactly_the_stated_number_of_values_is_a_spectrum(values, data):
    lines = [str(len(values)), "4000", "400", "1", *map(repr, values)]
    assert parse_data(lines)[1].tolist() == values
    at = data.draw(st.integers(0, len(lines) - 1))
    for spoilt in (lines[:at], [*lines, "0"], [*lines[:at], "0,5", *lines[at + 1 :]]):
        with pytest.raises(ValueError, match=r"values for|incomplete|not a number"):
            parse_data(spoilt)


def test_a_value_that_is_not_finite_is_missing():
    assert np.isnan(parse_data(["3", "9", "7", "1", "inf", "nan", "1"])[1]).tolist() == [1, 1, 0]


@pytest.fixture
def client(analyser, monkeypatch):
    opus = pytest.importorskip("tum_esm_utils.opus", reason="needs tum-esm-utils")
    address, opened = socket_address(analyser.server.address), []

    class Redirected(socket.socket):
        """The client has localhost:80 built in."""

        def connect(self, _):
            opened.append(self)
            super().connect(address)

    monkeypatch.setattr(socket, "socket", Redirected)
    yield opus.OpusHTTPInterface
    for connection in opened:
        connection.close()


def test_a_third_party_client_can_run_the_simulator(analyser, client):
    assert client.is_working()
    assert client.get_version() == "20190310"
    assert client.get_path("opus") == r"C:\OPUS"
    client.load_experiment(r"C:\OPUS\XPM\my gas.xpm")
    client.set_parameter_mode("opus")
    assert client.read_parameter("EXP") == "my gas.xpm"
    client.write_parameter("NSS", 4)
    assert client.command_line("MeasureReference (0,{NSR=8});") is None
    for spelling in ("MeasureSample(, {EXP=gas.xpm, NSS=2})", "MeasureSample (0,{NSS=1});"):
        *_, file = client.request_without_retry(spelling, expect_ok=True)
    client.request_without_retry(f"READ_FROM_FILE {file};", expect_ok=True)
    client.request_without_retry("READ_FROM_BLOCK AB", expect_ok=True)
    assert client.request_without_retry("READ_DATA")[:5] == ["OK", "8916", "5000", "700", "1"]
    assert (analyser.device.backgrounds, len(analyser.device.loaded)) == (1, 2)
    client.unload_all_files()
    assert not analyser.device.loaded
    assert client.request_without_retry("NONSENSE") == ["Error ID: 2"]
    assert client.request_without_retry("MeasureSample(0,{XYZ=1})") == ["Error ID: 5"]


def test_the_simulator_takes_an_http_version_and_no_host_line(analyser):
    with socket.create_connection(socket_address(analyser.server.address)) as connection:
        connection.sendall(b"GET /OpusCommand.htm?DIAG_STATUS HTTP/1.1\r\n\r\n")
        with connection.makefile("rb") as reply:
            assert reply.read() == OK + b"0\n\r\n"
