import csv
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_drivers.raman import obp
from spectrod_drivers.raman.obp import Message
from spectrod_drivers.simulators import Sample
from spectrod_drivers.simulators.raman import NEAT, CoboltSimulator, QEProSimulator, raman_spectrum
from spectrod_drivers.simulators.raman.detector import expose
from spectrod_processing.errors import InputError
from tests.support import FakeClock

CLEAN = {"noise": False, "fluorescence": 0, "window": 0}


def centre(spectrum, near):
    band = np.abs(spectrum.x - near) < 25
    return np.average(spectrum.x[band], weights=spectrum.y[band] ** 2)


def ask(unit, message, data=b"", flags=0):
    raw = unit.answer(obp.encode(obp.Frame(message, data, flags)))
    return obp.decode(raw) if raw else None


@pytest.mark.parametrize("name", NEAT)
def test_nothing_saturates_in_the_btex_setting(name):
    spectrum = raman_spectrum({name: NEAT[name]})
    assert spectrum.x[0] < 200
    assert spectrum.x[-1] > 3400
    assert spectrum.y.max() > 3000
    assert not spectrum.saturated.any()


def test_ethanol_is_in_water_and_does_not_saturate_in_its_setting():
    setting = {"laser_nm": 514, "exposure_s": 10, "exposures": 3}
    strong, weak = (raman_spectrum({"ethanol": c}, **setting) for c in (100, 5))
    assert strong.x[-1] > 4000
    assert not strong.saturated.any()
    assert strong.x[strong.y.argmax()] == pytest.approx(2937, abs=4)
    assert 3200 < weak.x[weak.y.argmax()] < 3500


@given(st.floats(0, 1), st.floats(0.5, 1.2))
def test_spectra_add_up_and_follow_the_power(share, power):
    benzene, xylene = (raman_spectrum({n: NEAT[n]}, **CLEAN).y for n in ("benzene", "p-xylene"))
    amounts = {"benzene": 876 * share, "p-xylene": 861 * (1 - share)}
    mixture = raman_spectrum(amounts, laser_power=power, **CLEAN).y
    assert mixture == pytest.approx(power * (share * benzene + (1 - share) * xylene), rel=1e-6)


@pytest.mark.parametrize("laser_nm", [514, 691, 785])
def test_silicon_shows_the_axis_error(laser_nm):
    spectrum = raman_spectrum({"silicon": 1}, laser_nm=laser_nm, axis_shift=1.5, **CLEAN)
    assert centre(spectrum, 521) == pytest.approx(522.2, abs=0.1)


def test_a_seed_repeats_and_seeds_drift():
    spectra = [raman_spectrum({"silicon": 1}, seed, axis_drift=2) for seed in (0, 0, 1, 2, 3, 4)]
    assert (spectra[0].y == spectra[1].y).all()
    assert 0.5 < np.ptp([centre(spectrum, 521) for spectrum in spectra]) < 4


def test_the_detector_has_shot_noise_dark_current_and_rays():
    rng = np.random.default_rng(0)
    dim, bright = (expose(np.full(1024, rate), 1, rng)[10:1034] for rate in (2e3, 32e3))
    assert bright.std() / dim.std() == pytest.approx(4, rel=0.1)
    cold, warm = (expose(np.zeros(1024), 10, None, temperature_c=c) for c in (-10, 2))
    assert (warm[500] - warm[0]) / (cold[500] - cold[0]) == pytest.approx(4, rel=1e-3)
    hits = [(expose(np.zeros(1024), 1, rng, 0.5) > 1560).any() for _ in range(200)]
    assert np.mean(hits) == pytest.approx(1 - np.exp(-0.5), abs=0.1)


@pytest.mark.parametrize("arguments", [{"amounts": {"benzene": -1}}, {"amounts": {"tolune": 1}}])
def test_bad_amounts(arguments):
    with pytest.raises(InputError):
        raman_spectrum(**arguments)


@pytest.mark.parametrize(
    ("file", "name"),
    [("pure-785nm", n) for n in ("benzene", "toluene", "ethanol", "cyclohexane", "polystyrene")]
    + [("pure-solvents", "chloroform")],
)
def test_it_resembles_the_real_spectrum(real_data, file, name):
    with (real_data / "raman" / f"{file}.csv").open() as table:
        rows = {row[0]: row[1:] for row in csv.reader(table)}
    x, y = np.array(rows["sample"], float), np.array(rows[name], float)
    simulated = raman_spectrum({name: NEAT[name]}, laser_nm=785, **CLEAN)
    inside = (simulated.x > 320) & (simulated.x < 1800)
    # The instruments' axes differ by a few cm-1.
    shifted = (np.interp(simulated.x[inside] + shift, x, y) for shift in np.arange(-8, 8, 0.5))
    assert max(np.corrcoef(real, simulated.y[inside])[0, 1] for real in shifted) > 0.95


def test_the_unit_refuses_as_documented():
    unit = QEProSimulator(Sample(clock=FakeClock()), 785)
    assert ask(unit, Message.ABORT) is None
    assert ask(unit, Message.EMPTY_BUFFER, flags=4).flags == 3
    refusals = [
        ask(unit, 0x12345),
        ask(unit, Message.SET_EXPOSURE, b"\1", 4),
        ask(unit, Message.SET_EXPOSURE, struct.pack("<I", 7999), 4),
        ask(unit, Message.GET_SPECTRUM),
        ask(unit, Message.WAVELENGTH_COEFFICIENT, b"\4"),
    ]
    assert [(frame.flags, frame.error) for frame in refusals] == [(9, n) for n in (2, 5, 6, 7, 12)]


def test_the_buffer_gives_the_oldest_first_with_the_light_of_its_time():
    clock = FakeClock()
    sample = Sample(clock=clock)
    laser = CoboltSimulator(sample, 785)
    unit = QEProSimulator(sample, 785, laser)
    ask(unit, Message.SET_BUFFER_SIZE, struct.pack("<I", 3))
    clock.advance(0.85)
    laser.answer(b"l0")
    clock.advance(0.16)
    assert ask(unit, Message.SPECTRA_WAITING).data == struct.pack("<I", 3)
    frames = [np.frombuffer(ask(unit, Message.GET_SPECTRUM).data, "<u4") for _ in range(3)]
    assert [frame[0] for frame in frames] == [8, 9, 10]
    heights = np.array([frame[8:].max() - 1500.0 for frame in frames])
    assert heights / heights[0] == pytest.approx([1, 0.5, 0], abs=0.1)


@given(st.binary(max_size=200))
def test_the_unit_finds_a_request_behind_noise(noise):
    unit = QEProSimulator(Sample(), 785)
    request = obp.encode(obp.Frame(Message.SERIAL_NUMBER))
    assert unit.take_request(bytearray(noise + request)) == request
