"""The RF-5301PC: bytes recorded from a real unit, the handshake, and the shutter."""

import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from spectrod_drivers.base import Context
from spectrod_drivers.errors import InstrumentError, ProtocolError, StoppedError
from spectrod_drivers.fluorescence.rf5301 import RF5301Settings
from spectrod_drivers.fluorescence.rf5301_link import RF5301Link, frame, unframe
from spectrod_drivers.simulators import Server
from spectrod_drivers.simulators.rf5301 import RF5301Simulator
from spectrod_drivers.transport import Line
from tests.drivers.fluorescence.benches import rf5301_bench
from tests.drivers.transcript import Transcript

# From the recordings in octopode/spectackler.
RECORDED = {
    "#": "02 23 83 20",
    "R": "02 52 83 51",
    "WM": "02 57 CD 83 19",
    "WA0D481130": "02 57 C1 B0 C4 34 38 31 31 B3 B0 83 6E",
    "N1": "02 CE 31 83 7C",
    "0": "02 B0 83 B3",
    "0WX0D48": "02 B0 57 58 B0 C4 34 38 83 C4",
    "0R\x08009CDB": "02 B0 52 08 B0 B0 B9 43 C4 C2 83 15",
}


class Handshakes(Transcript):
    take_request = RF5301Simulator.take_request


def replying(device, command, reply):
    honest = device._obey
    device._obey = lambda text: reply if text == command else honest(text)


@pytest.mark.parametrize("text", RECORDED)
def test_frames_are_the_recorded_bytes(text):
    assert frame(text) == bytes.fromhex(RECORDED[text])
    assert unframe(bytes.fromhex(RECORDED[text])) == (text, True)


@given(st.text("0123456789ABCDEFRWX", min_size=1, max_size=12), st.booleans(), st.data())
def test_any_flipped_bit_is_noticed(text, last, data):
    block = bytearray(frame(text, last))
    assert unframe(bytes(block)) == (text, last)
    block[data.draw(st.integers(0, len(block) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    assert unframe(bytes(block)) is None


def test_the_handshake_of_a_reading_and_of_a_damaged_one():
    reading = RECORDED["0R\x08009CDB"]
    command = [("85", "86"), (RECORDED["R"], "86"), ("04", "85")]
    dialogue = [("04", ""), ("85", "86"), ("04", "")]
    dialogue += [*command, ("86", reading), ("86", "04")]
    dialogue += [*command, ("86", reading.replace("B9", "B0"))]
    dialogue = [tuple(map(bytes.fromhex, pair)) for pair in dialogue]
    with Handshakes(dialogue) as device, Server(device) as server:
        line = Line(server.address, Context())
        link = RF5301Link(line)
        link.open()
        assert link.command("R") == ["0R\x08009CDB"]
        with pytest.raises(ProtocolError, match="damaged"):
            link.command("R")
        line.close()


def test_the_commands_of_a_start_and_a_scan():
    scan = {"mode": "emission", "excitation_nm": 340, "start_nm": 440, "stop_nm": 441}
    with rf5301_bench(scan, readings=1, emission_slit_nm=10) as rig:
        rig.driver.open()
        rig.driver.acquire()
    assert " ".join(rig.devices[0].commands) == (
        "# C V CR I WA0DAC0DAC E N2 N "
        "# E SX3 SM4 N2 N X WA0D481130 N1 N "
        "WA0D481130 R WX WM WA0D48113A R WX WM # N N2 N"
    )


@pytest.mark.parametrize(
    ("reply", "value", "saturated"),
    [
        ("0R\x08009CDB", 40.155, False),
        ("0R\x00FFFECF", -0.305, False),
        ("0R\x080F806A", 1015.914, True),
    ],
)
def test_readings_are_signed_thousandths(reply, value, saturated):
    with rf5301_bench() as rig:
        replying(rig.devices[0], "R", reply)
        rig.driver.open()
        scan = rig.driver.acquire()
    assert (scan.y[0], scan.saturated[0]) == (value, saturated)


def test_the_shutter_is_open_only_during_a_scan():
    stop, lit = threading.Event(), []

    def watch(done, total):
        lit.append(unit.shutter_open)
        if len(lit) == 6:
            stop.set()

    with rf5301_bench(context={"progress": watch, "stop": stop}) as rig:
        unit = rig.devices[0]
        assert unit.shutter_open
        rig.driver.open()
        rig.driver.acquire()
        with pytest.raises(StoppedError):
            rig.driver.acquire()
        assert lit == [False, True, True, True, False, True]
        rig.driver.close()
        assert not unit.shutter_open
        unit.shutter_open = True  # as after a crash
        rig.driver.make_safe()
        assert not unit.shutter_open


@pytest.mark.parametrize(
    ("command", "reply", "cause"),
    [("C", "0CR0", "memory check failed"), ("SX3", "1", "refused 'SX3'"), ("N1", "0", "shutter")],
)
def test_a_failure_of_the_unit_is_named(command, reply, cause):
    with rf5301_bench() as rig:
        replying(rig.devices[0], command, reply)
        with pytest.raises(InstrumentError, match=cause):
            rig.driver.open() or rig.driver.acquire()


def test_an_old_lamp_asks_for_maintenance():
    with rf5301_bench(lamp_life_h=300) as rig:
        rig.driver.open()
        health = rig.driver.health()
    assert (health.condition, health.values) == ("maintenance", {"lamp_h": 354})


@pytest.mark.parametrize(
    "scan",
    [
        {"mode": "emission", "excitation_nm": 219, "start_nm": 300, "stop_nm": 400},
        {"mode": "emission", "excitation_nm": 350, "start_nm": 800, "stop_nm": 901},
        {"mode": "constant-energy", "offset_cm1": 1400, "start_nm": 700, "stop_nm": 850},
    ],
)
def test_a_scan_beyond_the_monochromators_is_refused_in_the_station_file(scan):
    with pytest.raises(ValidationError, match="220 to 900 nm"):
        RF5301Settings(port="COM3", scan=scan)


def test_a_scan_may_reach_both_ends_of_the_scale():
    scan = {"mode": "emission", "excitation_nm": 220, "start_nm": 899, "stop_nm": 900}
    with rf5301_bench(scan) as rig:
        rig.driver.open()
        assert rig.driver.acquire().x.tolist() == [899, 900]
