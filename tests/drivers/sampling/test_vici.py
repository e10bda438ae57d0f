import os
from contextlib import ExitStack

import pytest
import serial
from pydantic import ValidationError

from spectrod_drivers.base import Context
from spectrod_drivers.errors import InstrumentError, ProtocolError
from spectrod_drivers.sampling.vici import ViciSettings, ViciValve
from spectrod_drivers.simulators import PTY, Sample, Scenario, Server
from spectrod_drivers.simulators.vici import ViciSimulator, build
from spectrod_processing.errors import InputError
from tests.drivers.transcript import Transcript
from tests.support import FakeClock, eventually

SCENARIO = Scenario(speed=1e5, sample={"ethanol": 40}, streams={2: {}, 3: {"ethanol": 100}})


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def actuator():
    return ViciSimulator(Sample(SCENARIO))


@pytest.fixture
def connect(stack):
    """A driver for the device, not yet open."""

    def make(device, **table):
        port = stack.enter_context(Server(device)).address
        valve = ViciValve(ViciSettings(**{"positions": 10, "port": port} | table), Context())
        stack.callback(valve.close)
        return valve

    return make


@pytest.mark.parametrize(
    ("table", "prefix"), [({}, b""), ({"id": 1}, b"1"), ({"id": "Z", "rs485": True}, b"/Z")]
)
def test_transcript(connect, table, prefix):
    dialogue = [
        (b"IFM0", b"IFM = 0\r"),
        (b"LG0", b""),
        (b"AM", b"AM3\r"),
        (b"AM", b"AM3\r\n"),
        (b"NP", b"NP = 10\r"),
        (b"CP", b"CP01\r"),
        (b"CP", b"Position is  = 1\r"),
        (b"SMA", b""),
        (b"GO3", b""),
        (b"CP", b"CP2\r"),
        (b"CP", b"moving 3\r"),
        (b"AM", b"AM3\r"),
        (b"CP", prefix + b"CP03\n"),
    ]
    with Transcript([(prefix + ask, reply) for ask, reply in dialogue]) as device:
        valve = connect(device, **table)
        valve.open()
        valve.select(3)
    assert valve.health().values == {"position": 3}


def test_the_valve_switches_the_stream(connect, actuator):
    valve = connect(actuator)
    valve.open()
    for position, gas in ((3, {"ethanol": 100}), (2, {}), (1, {"ethanol": 40})):
        valve.select(position)
        assert actuator.sample.composition() == gas


@pytest.mark.parametrize(
    ("table", "ports"),
    [
        ({}, [2, 3, 4]),
        ({"avoid": [3]}, [10, 9, 8, 7, 6, 5, 4]),
        ({"avoid": [4]}, [2, 3, 4]),
        ({"avoid": [3, 8]}, [2, 3, 4]),
        ({"direction": "down"}, [10, 9, 8, 7, 6, 5, 4]),
    ],
)
def test_the_way_round(connect, actuator, table, ports):
    valve = connect(actuator, **table)
    valve.open()
    valve.select(4)
    assert actuator.visited == ports


def test_a_two_position_valve_counts_a_and_b(connect):
    actuator = ViciSimulator(Sample(SCENARIO), positions=2)
    valve = connect(actuator, positions=2)
    valve.open()
    valve.select(2)
    assert (actuator.mode, actuator.position, valve.position()) == (1, 2, 2)


@pytest.mark.parametrize(("mode", "positions"), [(1, 10), (3, 8)])
def test_an_actuator_set_up_for_another_valve_is_not_moved(connect, actuator, mode, positions):
    actuator.mode, actuator.positions = mode, positions
    valve = connect(actuator, rest=2)
    with pytest.raises(InstrumentError, match=f"mode {mode} with"):
        valve.open()
    valve.close()
    assert (actuator.mode, actuator.positions, actuator.position) == (mode, positions, 1)


def test_a_jam_and_impossible_positions_are_errors(connect, actuator):
    valve = connect(actuator)
    valve.context = Context(clock=FakeClock())
    valve.open()
    with pytest.raises(InstrumentError, match="1 to 10, not 11"):
        valve.select(11)
    actuator.sample.hold(None, {"stuck": 1})
    with pytest.raises(InstrumentError, match="position 3 within 10s: it is at 1"):
        valve.select(3)
    assert valve.health().condition == "failure"
    actuator.position = 0
    with pytest.raises(ProtocolError, match="position 00"):
        valve.position()


def test_stopping_or_a_crash_leaves_no_cylinder_open(connect, actuator):
    valve = connect(actuator, rest=1)
    actuator.position = 3
    valve.make_safe()
    assert actuator.position == 1
    valve.open()
    valve.select(3)
    valve.context.stop.set()
    valve.close()
    eventually(lambda: actuator.position == 1)


@pytest.mark.parametrize(
    "table", [{"positions": 7}, {"rest": 11}, {"avoid": [0]}, {"id": "1\rHM"}, {"rs485": True}]
)
def test_settings_that_cannot_work_are_refused(table):
    with pytest.raises(ValidationError):
        ViciSettings(**{"port": "COM3", "positions": 10} | table)


def test_a_stream_beyond_the_valve_is_refused():
    with pytest.raises(InputError, match="stream 3"):
        build(ViciSettings(port="socket://127.0.0.1:1", positions=2), Sample(SCENARIO))


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_third_party_client_can_run_the_simulator(stack, actuator, monkeypatch):
    valves = pytest.importorskip("matterlab_valves", reason="needs matterlab-valves")
    # The client pauses half a second before it reads, although its reads wait for the reply.
    query = valves.ValcoSelectionValve.query
    monkeypatch.setattr(
        valves.ValcoSelectionValve, "query", lambda *args, **kw: query(*args, read_delay=0, **kw)
    )
    terminal = stack.enter_context(Server(actuator, PTY)).address
    with serial.Serial(terminal) as line:
        line.write(b"LG0\r")  # it reads short replies only
    client = valves.ValcoSelectionValve(terminal, 10)
    client.port = 7
    assert (client.port, actuator.position, actuator.positions) == (7, 7, 10)


@pytest.mark.parametrize(
    ("positions", "reply"), [(10, "CP00"), (10, "Position is near to = 3"), (10, ""), (2, "CP0")]
)
def test_a_valve_between_two_ports_is_still_parked_and_moved(connect, positions, reply):
    actuator = ViciSimulator(Sample(SCENARIO), positions)
    valve = connect(actuator, positions=positions, rest=1, timeout="2s" if reply else "500ms")
    actuator.position, actuator.between_ports = 2, reply
    valve.make_safe()
    assert (actuator.position, actuator.between_ports) == (1, None)
    actuator.between_ports = reply
    valve.open()
    assert valve.health().condition == "out-of-spec"
    valve.select(2)
    assert (actuator.position, valve.health().condition) == (2, "good")
