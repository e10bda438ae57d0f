import os
import threading
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from spectrod_drivers.base import Context
from spectrod_drivers.errors import LinkError, NoAnswerError, ProtocolError, StoppedError
from spectrod_drivers.simulators import PTY, Sample, Server, SimulatedDevice
from spectrod_drivers.transport import Line, LineSettings, Probe, socket_address
from spectrod_processing.errors import InputError
from tests.support import free_port

TCP = "socket://127.0.0.1:0"
posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
both_wires = pytest.mark.parametrize("wire", [TCP, pytest.param(PTY, marks=posix)])


class Shouter(SimulatedDevice):
    """Repeats a line in capitals, and ends a line wherever it finds a bar."""

    def power_on(self):
        pass

    def answer(self, request):
        return request.upper().replace(b"|", b"\r") + b"\r"


@contextmanager
def connected(wire=TCP, context=None, device=Shouter, **options):
    with Server(device(Sample()), wire) as server:
        options = {"timeout_s": 10, "probe": Probe(b"id\r", b"ID\r")} | options
        line = Line(server.address, context or Context(name="box"), **options)
        line.open()
        try:
            yield server, line
        finally:
            line.close()


@both_wires
def test_every_byte_value_passes_unchanged(wire):
    class Mirror(Shouter):
        def take_request(self, buffer):
            request = bytes(buffer)
            buffer.clear()
            return request

        def answer(self, request):
            return request

    data = bytes(range(256)) * 8
    with connected(wire, device=Mirror, probe=None) as (_, line), line.exchange():
        line.write(data)
        assert line.read(len(data)) == data


@both_wires
@pytest.mark.parametrize("reopen", [False, True])
def test_a_late_answer_is_not_taken_for_the_next(wire, reopen):
    with connected(wire) as (server, line):
        assert line.query(b"one\r", b"\r") == b"ONE"
        server.inject("late", once=True)
        with pytest.raises(NoAnswerError, match="box: no answer"):
            line.query(b"two\r", b"\r", 0.05)
        if reopen:
            line.open()
        assert line.query(b"three\r", b"\r") == b"THREE"


def test_an_answer_that_the_driver_rejects_also_leads_to_a_probe():
    with connected() as (server, line):
        line.query(b"one\r", b"\r")
        server.inject("late", once=True)

        def rejected():
            with line.exchange():
                line.write(b"two\r")
                raise ProtocolError("not as expected")

        with pytest.raises(ProtocolError):
            rejected()
        assert line.query(b"three\r", b"\r") == b"THREE"


def test_input_that_nobody_asked_for_is_dropped():
    with connected() as (_, line):
        assert line.query(b"one|extra\r", b"\r") == b"ONE"
        assert line.query(b"two\r", b"\r") == b"TWO"


@both_wires
def test_a_trickle_does_not_stretch_the_deadline(wire):
    with connected(wire) as (server, line):
        line.query(b"one\r", b"\r")
        server.inject("trickle")
        with pytest.raises(NoAnswerError):
            line.query(b"x" * 1000 + b"\r", b"\r", 0.1)


def test_the_size_limit_is_exact():
    with connected() as (_, line):
        assert line.query(b"12345\r", b"\r", limit=5) == b"12345"
        with pytest.raises(ProtocolError, match="too long"):
            line.query(b"123456\r", b"\r", limit=5)


def test_reading_to_the_close():
    class OneShot(Shouter):
        closes_after_answer = True

    with connected(device=OneShot) as (_, line):
        with line.exchange(resync=False):
            line.write(b"a|b\r")
            assert line.read_to_close(10) == b"A\rB\r"
        line.open()
        with line.exchange(resync=False):
            line.write(b"a" * 11 + b"\r")
            with pytest.raises(ProtocolError, match="too long"):
                line.read_to_close(10)


@both_wires
def test_a_port_that_vanishes_is_a_link_error(wire):
    with connected(wire) as (server, line):
        line.query(b"one\r", b"\r")
        server.unplug()
        with pytest.raises(LinkError, match="lost the connection"):
            line.query(b"two\r", b"\r")
        assert not line.is_open


@both_wires
def test_a_write_that_nobody_takes_ends(wire):
    class Deaf(Shouter):
        def take_request(self, buffer):
            self.work(1000)

    with connected(wire, device=Deaf, timeout_s=0.2) as (_, line), line.exchange(resync=False):  # noqa: SIM117
        with pytest.raises(LinkError):
            line.write(bytes(32 << 20))


def test_a_stop_ends_a_long_wait_but_not_a_safety_command():
    waits = []
    context = Context(expect=waits.append)
    with connected(context=context) as (server, line):
        line.query(b"one\r", b"\r")
        server.inject("late", once=True)
        with line.exchange(3600):
            line.write(b"two\r")
            threading.Timer(0.05, context.stop.set).start()
            with pytest.raises(StoppedError):
                line.read(1)
        assert waits[-1] == 3600
        line.open()
        assert line.query(b"off\r", b"\r", stoppable=False) == b"OFF"


@posix
def test_a_port_in_use_is_named_as_such():
    with connected(PTY) as (server, _), pytest.raises(LinkError, match="another program"):
        Line(server.address, Context()).open()


@posix
def test_a_missing_port_gives_cause_and_remedy(tmp_path):
    with pytest.raises(LinkError, match=r"box: cannot open .*ttyUSB9: there is no such port; plug"):
        Line(str(tmp_path / "ttyUSB9"), Context(name="box")).open()
    (tmp_path / "file").touch()
    with pytest.raises(LinkError, match="check that it is a serial port"):
        Line(str(tmp_path / "file"), Context()).open()
    with pytest.raises(LinkError, match="nothing listens there"):
        Line(f"socket://127.0.0.1:{free_port()}", Context()).open()


@pytest.mark.parametrize(
    "port", ["", "socket://host", "socket://host:99999", "socket://a..b:1", "spy://COM3", "a\0b"]
)
def test_what_is_no_port_is_refused_in_the_settings(port):
    with pytest.raises(ValidationError, match="is not a port"):
        LineSettings(port=port)


@given(st.text())
def test_any_socket_text_is_an_address_or_an_input_error(text):
    try:
        host, number = socket_address(f"socket://{text}")
    except InputError:
        return
    assert host
    assert 0 < number < 65536
