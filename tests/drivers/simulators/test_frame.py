import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from spectrod_drivers.raman.settings import QEProSettings
from spectrod_drivers.simulators import Bench, Sample, Scenario
from spectrod_drivers.simulators.endpoints import loopback
from spectrod_drivers.transport import socket_address
from spectrod_processing.errors import InputError, SpectrodError
from tests.support import FakeClock, free_port

SPILL = {
    "sample": {"benzene": 10, "toluene": 800},
    "changes": [
        {"at": "30s", "sample": {"benzene": 0}, "over": "10s"},
        {"at": "10s", "sample": {"benzene": 410, "chloroform": 40}, "over": "40s"},
    ],
    "repeat": "100s",
}


def raman(port, laser_port=None):
    laser = laser_port and {"port": laser_port, "power_mw": 100}
    return [("ocean-qepro", QEProSettings(port=port, baud=9600, laser_nm=785, laser=laser))]


@pytest.mark.parametrize(
    ("seconds", "benzene", "chloroform"),
    [(0, 10, 0), (20, 110, 10), (30, 210, 20), (35, 105, 25), (99, 0, 40), (120, 110, 10)],
)
def test_changes_ramp_take_over_from_each_other_and_repeat(seconds, benzene, chloroform):
    amounts = {"chloroform": 0} | Scenario(**SPILL).sample_at(seconds, {})
    assert amounts == pytest.approx({"benzene": benzene, "toluene": 800, "chloroform": chloroform})


@given(st.floats(0, 1e7))
def test_amounts_stay_between_those_named(seconds):
    assert 0 <= Scenario(**SPILL).sample_at(seconds, {})["benzene"] <= 410


def test_a_change_that_would_never_happen_is_refused():
    with pytest.raises(ValidationError, match="never happen"):
        Scenario(**SPILL | {"repeat": "20s"})


def test_options_change_with_time_and_can_be_held():
    clock = FakeClock()
    sample = Sample(Scenario(changes=[{"at": "1m", "options": {"power": 0.8}}]), clock)
    clock.advance(60)
    assert sample.options({"power": 1, "glow": 3}) == {"power": 0.8, "glow": 3}
    sample.hold({}, {"glow": 0})
    assert sample.options({"power": 1, "glow": 3}) == {"power": 0.8, "glow": 0}
    sample.restart()
    assert sample.options({"power": 1, "glow": 3}) == {"power": 1, "glow": 3}


def test_valve_pump_and_standards():
    scenario = Scenario(sample={"a": 4}, streams={"2": {}}, stock={"b": 100}, volume_ml=3)
    sample = Sample(scenario)
    sample.spike(1000)
    assert sample.composition() == {"a": 3, "b": 25}
    sample.select(2)
    assert sample.composition({"a": 9}) == {}
    sample.select(1)
    assert sample.composition() == {"a": 4}
    sample.hold({"b": 1})
    assert sample.composition() == {"b": 1}


@pytest.mark.parametrize(
    "address", ["socket://localhost:71", "127.0.0.1:71", "TCPIP0::127.0.0.1::71::SOCKET"]
)
def test_loopback_addresses(address):
    assert loopback(address) == ("127.0.0.1", 71)


@pytest.mark.parametrize("port", ["socket://0.0.0.0:7001", "socket://lab-pc:7001", "COM3", "pty"])
def test_a_bench_is_never_built_for_another_address(port):
    with pytest.raises(InputError, match="loopback"):
        Bench(raman(port))


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"streams": {1: {"benzen": 1}}}, "no compound 'benzen'; did you mean 'benzene'"),
        ({"changes": [{"at": "1s", "options": {"zzz": 1}}]}, "no option 'zzz'; it has ambient"),
    ],
)
def test_a_name_that_the_simulator_would_ignore_is_refused(scenario, message):
    with pytest.raises(InputError, match=message):
        Bench(raman("socket://127.0.0.1:7001"), Scenario(**scenario))


def test_a_taken_port_is_named_and_the_others_are_released():
    free = f"socket://127.0.0.1:{free_port()}"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        bench = Bench(raman(free, f"socket://127.0.0.1:{taken.getsockname()[1]}"))
        with pytest.raises(SpectrodError, match="stop the program that listens"), bench:
            pass
    with Bench(raman(free)) as bench:
        assert bench.servers[0].address == free


def test_a_second_client_is_turned_away_while_the_first_is_served():
    ports = [f"socket://127.0.0.1:{free_port()}" for _ in range(2)]
    address = socket_address(ports[1])
    with Bench(raman(*ports)), socket.create_connection(address, 10) as first:
        with socket.create_connection(address, 10) as second:
            assert second.recv(1) == b""
        first.sendall(b"glm?\r\n")
        assert first.recv(99).startswith(b"0785-06-")
