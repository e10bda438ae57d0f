"""The SpectraPro and the SR830: their exact dialogues, and what the driver must notice."""

import pytest

from spectrod_drivers.base import Context
from spectrod_drivers.errors import InstrumentError, ProtocolError
from spectrod_drivers.fluorescence.spectrapro import SpectraPro, SpectraProSettings
from spectrod_drivers.fluorescence.sr830 import SR830, SR830Settings
from spectrod_drivers.simulators import Server
from spectrod_drivers.simulators.fluorescence import emitted
from spectrod_drivers.simulators.modular import VOLTS
from tests.drivers.fluorescence.benches import BAP, modular_bench, visa_address
from tests.drivers.transcript import Transcript
from tests.support import FakeClock

GRATINGS = b"\r\n\x1a1 1200 g/mm BLZ=  500NM \r\n 2  Not Installed     \r\n ok\r\n"


class LineFeedTranscript(Transcript):
    terminator = b"\n"


def scan(rig):
    rig.driver.open()
    return rig.driver.acquire()


@pytest.mark.parametrize("echo", [True, False])
def test_the_monochromator_s_dialogue(echo):
    dialogue = [
        (b"?GRATINGS", GRATINGS),  # the first clears the line of any late answer
        (b"?GRATINGS", GRATINGS),
        (b"?GRATING", b" 1  ok\r\n"),
        (b"FRONT-ENT-SLIT", b" ok\r\n"),
        (b"?MICRONS", b" 100 um  ok\r\n"),
        (b"480 MICRONS", b" ok\r\n"),
        (b"?GRATING", b" 1  ok\r\n"),
        (b"FRONT-ENT-SLIT", b" ok\r\n"),
        (b"?MICRONS", b" 480 um  ok\r\n"),
        (b"546.070 GOTO", b" ok\r\n"),
        (b"?NM", b" 546.07 nm  ok\r\n"),
        (b"?NM", b" ?\r\n"),
    ]
    dialogue = [(request, request * echo + answer) for request, answer in dialogue]
    with Transcript(dialogue) as device, Server(device) as server:
        settings = SpectraProSettings(port=server.address, slits_um={"front-ent": 480})
        unit = SpectraPro(settings, Context(), "emission")
        unit.open()
        unit.prepare(600)
        with unit.moving_to(546.07):
            pass
        assert unit.wavelength_nm() == 546.07
        with pytest.raises(InstrumentError, match=r"emission monochromator refused '\?NM'"):
            unit.wavelength_nm()
        unit.close()


@pytest.mark.parametrize(("interface", "end"), [("rs232", b"\r"), ("gpib", b"\n")])
def test_the_lock_in_s_dialogue(interface, end):
    settings = b"FMOD?;RSLP?;HARM?;ISRC?;OFLT?;OFSL?;PHAS?"
    dialogue = [
        (
            b"OUTX %d;*IDN?" % (interface == "gpib"),
            b"Stanford_Research_Systems,SR830,s/n55581,ver1.07 |",
        ),
        (b"ERRS?", b"0|"),
        (settings, b"1|0|1|0|8|1|0.00|"),
        (b"*CLS;FMOD 0;RSLP 1;OFSL 3;SENS 26;SENS?", b"26|"),
        (settings, b"0|1|1|0|8|3|0.00|"),
        (b"*ESR?;SENS?", b"0|26|"),
        (b"LIAS?", b"0|"),
        (b"LIAS?", b"0|"),
        (b"SNAP? 1,3,6;LIAS?", b"4.0e-003,4.1e-003,2.000|0|"),
        (b"SENS 20;SENS?", b"20|"),
        (b"LIAS?", b"16|"),
        (b"SNAP? 1,3,6;LIAS?", b"4.012345e-003,0.0041,2.000|0|"),
        (b"LIAS?", b"0|"),
        (b"SNAP? 1,3,6;LIAS?", b"0.004,0.0041|0|"),
    ]
    dialogue = [(request, answer.replace(b"|", end)) for request, answer in dialogue]
    clock = FakeClock()
    with LineFeedTranscript(dialogue) as device, Server(device) as server:
        address = visa_address(server.address)
        settings = SR830Settings(address=address, interface=interface, phase_deg=0, lamp_input=2)
        unit = SR830(settings, Context(clock=clock))
        unit.open()
        unit.prepare()
        assert unit.read().value == pytest.approx(4.012345e-3 / 2)
        assert clock.elapsed == pytest.approx(2 * 10 * 0.1)  # ten time constants at 24 dB/octave
        with pytest.raises(ProtocolError):
            unit.read()
        unit.close()


@pytest.mark.parametrize("slope_db", [6, 24])
def test_the_range_follows_the_signal_and_the_lamp_is_divided_out(slope_db):
    with modular_bench(lockin={"lamp_input": 1, "slope_db": slope_db}) as rig:
        rig.driver.open()
        for amount, lamp in ((0.01, 1.0), (300, 0.5), (1, 2.0)):
            rig.sample.hold({BAP: amount}, {"lamp": lamp})
            found = rig.driver.acquire()
            pairs = rig.driver.settings.scan.pairs(0.001)
            light = [VOLTS / 2 * emitted({BAP: amount}, *pair) for pair in pairs]
            assert found.y == pytest.approx(light, rel=0.015)
            assert (found.y_unit, found.saturated.any()) == ("V/V", False)


@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        ({"options": {"chopper_hz": 0}}, "no reference; check the chopper"),
        ({"options": {"lamp": 0}, "lockin": {"lamp_input": 1}}, "check the lamp"),
        ({"unit": {"grating": 5}}, "no grating 5; set grating to one of 1, 2"),
        ({"unit": {"slits_um": {"side-exit": 100}}}, "no motor on its side-exit slit"),
        (
            {"scan": {"mode": "emission", "excitation_nm": 400, "start_nm": 1399, "stop_nm": 1401}},
            "reaches 1400 nm with this grating",
        ),
    ],
)
def test_what_would_falsify_a_scan_is_an_error(setup, cause):
    with modular_bench(**setup) as rig, pytest.raises(InstrumentError, match=cause):
        scan(rig)


def test_a_move_that_is_answered_but_not_made_is_noticed():
    with modular_bench() as rig:
        emission = rig.devices[1]
        honest = emission.answer
        emission.answer = lambda request: b" ok\r\n" if b"415" in request else honest(request)
        with pytest.raises(InstrumentError, match=r"emission monochromator is at 410\.\d+ nm, not"):
            scan(rig)


def test_a_hand_on_the_lock_in_during_a_scan_is_noticed():
    def turn_knob(done, total):
        if done == 2:
            rig.devices[2].settings["PHAS"] = 40.0

    with (
        modular_bench(context={"progress": turn_knob}) as rig,
        pytest.raises(InstrumentError, match=r"did not keep its settings \(PHAS\)"),
    ):
        scan(rig)


@pytest.mark.parametrize(("amount", "overloaded"), [(1.0, False), (50.0, True)])
def test_the_100_megohm_input_keeps_to_the_ranges_that_have_that_gain(amount, overloaded):
    with modular_bench(lockin={"input": "current-100m", "lamp_input": 1}) as rig:
        rig.sample.hold({BAP: amount})
        spectrum = scan(rig)
        assert rig.devices[2].settings["ISRC"] == 3
    assert spectrum.saturated[1] == overloaded
    if not overloaded:
        light = emitted({BAP: amount}, *rig.driver.settings.scan.pairs(0.001)[1])
        assert spectrum.y[1] == pytest.approx(1e-6 * VOLTS / 2 * light, rel=0.02)
