"""The syringe pump: its dialogue, one dose for one request, and the count of the syringe."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_drivers.base import Context
from spectrod_drivers.errors import InstrumentError
from spectrod_drivers.sampling.ne1000 import NE1000, NE1000Settings, four_digits, safe_frame
from spectrod_drivers.simulators import Sample, Scenario, Server
from spectrod_drivers.simulators.ne1000 import NE1000Simulator
from spectrod_processing.errors import InputError
from tests.drivers.transcript import Transcript
from tests.support import FakeClock

SAFE_0 = bytes.fromhex("02 09 30 53 41 46 30 59 AD 03")


class PumpTranscript(Transcript):
    def take_request(self, buffer):
        if not buffer.startswith(SAFE_0):
            return super().take_request(buffer)
        del buffer[: len(SAFE_0)]
        return SAFE_0


def driver(address, clock, folder=None, timeout="2s"):
    settings = NE1000Settings(port=address, diameter_mm=14.43, syringe_ul=100, timeout=timeout)
    return NE1000(settings, Context("fluor", state_dir=folder, clock=clock))


@pytest.fixture
def rig(tmp_path):
    clock = FakeClock()
    device = NE1000Simulator(Sample(Scenario(sample={"oil": 1}, stock={"dye": 1000}), clock))
    with Server(device) as server:
        pump = driver(server.address, clock, tmp_path, "500ms")
        pump.open()
        yield SimpleNamespace(pump=pump, device=device, server=server, clock=clock)
        pump.close()


def intercept(device, request, instead):
    honest = device.answer
    device.answer = lambda got: instead(honest, got) if got == request else honest(got)


def test_a_safe_frame_is_the_published_bytes():
    assert safe_frame("0SAF0") == SAFE_0


@given(st.floats(0.001, 9999))
def test_a_number_has_four_digits_at_most_and_stays_close(number):
    text = four_digits(number)
    assert sum(character.isdigit() for character in text) <= 4
    assert float(text) == pytest.approx(number, rel=5.1e-4, abs=5.1e-4)


def test_the_dialogue_of_one_dose_after_power_up():
    program = "DIA14.43 PHN2 FUNSTP PHN1 FUNRAT RAT30.00UM VOLUL VOL2.000 DIRINF CLDINF"
    steps = [("VER", "PNE1000V3.923"), ("", "P"), ("STP", "S"), ("VER", "SNE1000V3.923"), ("", "S")]
    steps += [(command, "S") for command in program.split()]
    steps += [("DIA", "S14.43"), ("RAT", "S30.00UM"), ("VOL", "S2.000UL"), ("DIR", "SINF")]
    steps += [("DIS", "SI0.000W0.000UL"), ("RUN", "I"), ("", "I"), ("", "S")]
    steps += [("DIS", "SI2.001W0.000UL")]
    dialogue = [(SAFE_0, b"\x0200A?R\x03"), (SAFE_0, bytes.fromhex("02 30 30 53 03"))]
    dialogue += [(f"0{ask}".encode(), f"\x0200{reply}\x03".encode()) for ask, reply in steps]
    with PumpTranscript(dialogue) as device, Server(device) as server:
        pump = driver(server.address, FakeClock())
        pump.open()
        assert pump.dose(2) == 2.001
        pump.close()


def test_a_dose_reaches_the_cuvette_and_no_stored_program_follows(rig):
    assert rig.pump.dose(20) == 20
    assert rig.device.sample.composition() == pytest.approx({"dye": 1000 / 101, "oil": 100 / 101})


def test_a_lost_reply_to_run_gives_one_dose(rig):
    intercept(rig.device, b"0RUN", lambda honest, request: honest(request)[:0])
    assert rig.pump.dose(2) == 2
    assert (rig.device.runs, rig.device.dispensed_ul) == (1, pytest.approx(2))


def test_a_lost_run_is_an_error_and_is_not_sent_again(rig):
    lost = []
    intercept(rig.device, b"0RUN", lambda honest, request: lost.append(request) or b"")
    with pytest.raises(InstrumentError, match="reports 0 µL, not 2 µL"):
        rig.pump.dose(2)
    assert (len(lost), rig.device.dispensed_ul) == (1, 0)


def test_a_stall_is_named(rig):
    def stall(honest, request):
        reply, rig.device.alarm = honest(request), "S"
        return reply

    intercept(rig.device, b"0RUN", stall)
    with pytest.raises(InstrumentError, match="stalled"):
        rig.pump.dose(2)


def test_a_volume_changed_on_the_line_is_never_pumped(rig):
    intercept(rig.device, b"0VOL2.000", lambda honest, request: honest(b"0VOL3.000"))
    with pytest.raises(InstrumentError, match="did not take its program"):
        rig.pump.dose(2)
    assert rig.device.runs == 0


@pytest.mark.parametrize("volume_ul", [0, 0.0004, -1, float("nan"), 10_000])
def test_a_volume_that_the_pump_would_misread_is_refused(rig, volume_ul):
    with pytest.raises(InputError, match=r"doses 0\.001 to 9999"):
        rig.pump.dose(volume_ul)


def test_the_count_outlives_the_process_and_stops_the_pump(rig, tmp_path):
    rig.pump.refill(16)
    rig.pump.dose(10)
    assert rig.pump.health().condition == "maintenance"
    with pytest.raises(InstrumentError, match="6 µL left, too little"):
        rig.pump.dose(10)
    later = driver(rig.server.address, rig.clock, tmp_path)
    assert (later.remaining_ul(), rig.device.runs) == (6, 1)
    (tmp_path / "syringe.json").write_text("{")
    assert later.remaining_ul() == 0
    with pytest.raises(InputError, match="holds 0 to 100"):
        later.refill(101)
    assert later.refill() == rig.pump.remaining_ul() == 100
