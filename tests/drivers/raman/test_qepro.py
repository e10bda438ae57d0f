import struct
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from spectrod_drivers.errors import InstrumentError, LinkError, ProtocolError
from spectrod_drivers.raman import obp
from spectrod_drivers.raman.qepro import QEPro
from spectrod_drivers.raman.settings import QEProSettings
from spectrod_drivers.simulators.raman import OPTIONS
from spectrod_drivers.simulators.raman.optics import RamanOptics

GET_SPECTRUM = 0x00100928


def rewrite(unit, message, change):
    """Pass the unit's answers to one message through `change`, which gives frames."""
    answer = unit.answer

    def rewritten(request):
        if obp.decode(request).message != message:
            return answer(request)
        return b"".join(map(obp.encode, change(obp.decode(answer(request)))))

    unit.answer = rewritten


def test_the_requests_of_one_acquisition(bench):
    b = bench()
    b.driver.open()
    sent, answer = [], b.unit.answer
    b.unit.answer = lambda request: sent.append(request) or answer(request)
    b.driver.acquire()
    assert [(r[8:12][::-1].hex(), r[4], r[24 : 24 + r[23]].hex()) for r in sent] == [
        ("00110000", 0, ""),  # exposure, cooler and set point as they were left?
        ("00420000", 0, ""),
        ("00420001", 0, ""),
        ("00100000", 4, ""),  # abort, empty the buffer, 1 s, start
        ("00100830", 4, ""),
        ("00110010", 4, "40420f00"),
        ("00100902", 4, ""),
        ("00100928", 0, ""),  # the first still has the old exposure
        ("00100928", 0, ""),
        ("00100000", 4, ""),
        ("00100830", 4, ""),
        ("00420004", 0, ""),  # temperature, and the settings once more
        ("00110000", 0, ""),
        ("00420000", 0, ""),
        ("00420001", 0, ""),
    ]


@pytest.mark.parametrize("checksum", [False, True])
def test_a_station_with_only_the_required_keys(bench, checksum):
    b = bench(checksum=checksum)
    b.driver.open()
    before = b.clock.now()
    spectrum = b.driver.acquire()
    assert (spectrum.x_unit, spectrum.y_unit, spectrum.exposure_s) == ("cm-1", "counts", 1.0)
    assert spectrum.x[spectrum.y.argmax()] == pytest.approx(1006, abs=2)
    assert not spectrum.saturated.any()
    assert spectrum.time.timestamp() == pytest.approx(before + 0.5, abs=0.05)
    assert spectrum.meta["laser_nm"] == 691.0
    assert spectrum.meta["dark"] == "electric"
    assert b.driver.health().condition == "good"
    assert b.driver.health().values["detector_c"] == -10


def test_the_counts_are_the_light_that_fell(bench):
    """Offset, dark current, room light and 2 % of nonlinearity must all come off."""
    still = {"fluorescence": 0, "axis_drift": 0, "laser_noise": 0}
    b = bench(laser={}, options=still | {"ambient": 100}, exposure="4s", exposures=8)
    b.sample.hold({"benzene": 876})
    b.driver.open()
    spectrum = b.driver.acquire()
    optics = RamanOptics(691.0, np.random.default_rng())
    light = 4 * optics.rate({"benzene": 876}, OPTIONS | still, 1.0, 0.0)
    assert spectrum.y.max() == pytest.approx(light.max(), rel=0.002)
    assert np.mean(spectrum.y - light) == pytest.approx(0, abs=2)
    assert spectrum.meta["laser_mw"] == 100


def test_what_waited_in_the_buffer_is_not_delivered(bench):
    b = bench(laser={}, exposure="100ms")
    b.clock.advance(60)
    b.driver.open()
    started = b.clock.monotonic()
    b.driver.acquire()
    assert b.clock.monotonic() - started >= 0.3


def test_opening_allows_for_a_long_exposure_left_by_another_program(bench):
    b = bench()
    for message, data in [(0x00110010, struct.pack("<I", 60_000_000)), (0x00100000, b"")]:
        b.unit.answer(obp.encode(obp.Frame(message, data)))
    waits = []
    driver = QEPro(b.driver.settings, replace(b.context, expect=waits.append))
    try:
        driver.open()
    finally:
        driver.close()
    assert max(waits) > b.clock.monotonic() > 60


def test_saturation_is_marked(bench):
    b = bench(exposure="20s")
    b.driver.open()
    spectrum = b.driver.acquire()
    assert spectrum.saturated[np.abs(spectrum.x - 1006).argmin()]
    assert not spectrum.saturated[spectrum.x > 1300].any()
    assert b.driver.health().condition == "maintenance"


def test_a_dead_laser_does_not_pass_for_a_clean_sample(bench):
    b = bench(exposure="30s", options={"laser_power": 0, "cosmic_rays": 0.05})
    b.driver.open()
    with pytest.raises(InstrumentError, match="no light reaches"):
        b.driver.acquire()
    b.sample.hold({}, {"laser_power": 1})
    assert b.driver.acquire().y.mean() > 1000


def test_darkness_can_be_recorded_on_request(bench):
    b = bench(options={"laser_power": 0}, require_light=False)
    b.driver.open()
    assert b.driver.acquire().y.mean() == pytest.approx(8, abs=4)


def test_a_power_cycle_is_noticed_and_the_detector_cooled_anew(bench):
    b = bench(cooling_c=-15)
    b.driver.open()
    b.unit.power_on()
    with pytest.raises(InstrumentError, match="lost its settings"):
        b.driver.acquire()
    b.driver.close()
    b.driver.open()
    assert b.driver.acquire().meta["detector_c"] == pytest.approx(-15, abs=0.2)


def test_a_power_cycle_is_noticed_even_if_the_settings_are_the_factory_ones(bench):
    b = bench(exposure="100ms", exposures=5)
    b.driver.open()
    b.driver.acquire()
    b.unit.power_on()
    with pytest.raises(ProtocolError, match="restarted"):
        b.driver.acquire()


def test_a_detector_that_stays_warm_is_out_of_specification(bench):
    b = bench(cool_down="10s")
    b.unit.coldest_c = 5.0
    b.driver.open()
    b.driver.acquire()
    assert b.driver.health().condition == "out-of-spec"
    assert "ventilation" in b.driver.health().message


@pytest.mark.parametrize(
    ("stored", "value", "message"),
    [
        ("wavelength_coefficients", [], "no usable wavelength"),
        ("wavelength_coefficients", [0.0, 1.0], "no usable wavelength"),
        ("wavelength_coefficients", [700.0, float("nan")], "no usable wavelength"),
        ("wavelength_coefficients", [400.0, 0.2], "correct laser_nm"),
        ("nonlinearity", [1.0, -1e-5], "linearise = false"),
        ("nonlinearity", [float("nan")] * 8, "linearise = false"),
    ],
)
def test_an_implausible_calibration_is_refused(bench, stored, value, message):
    b = bench()
    setattr(b.unit, stored, value)
    with pytest.raises(InstrumentError, match=message):
        b.driver.open()
    with pytest.raises(LinkError, match="not open"):
        b.driver.acquire()


def test_a_unit_without_nonlinearity_coefficients_asks_for_maintenance(bench):
    b = bench()
    b.unit.nonlinearity = [0.0] * 8
    b.driver.open()
    assert np.isfinite(b.driver.acquire().y).all()
    assert b.driver.health().condition == "maintenance"


@pytest.mark.parametrize(
    ("message", "change", "text"),
    [
        (0x00110010, {"flags": 0x09, "error": 6}, "refused 'set exposure' .value out of range"),
        (0x00110010, {"flags": 0x01}, "no acknowledgement"),
        (GET_SPECTRUM, {"flags": 0x11}, "hardware fault"),
        (GET_SPECTRUM, {"data": bytes(4204)}, "4204 bytes"),
        (GET_SPECTRUM, {"message": 0x00420004}, "another request"),
        (GET_SPECTRUM, {"error": 255}, None),
        (0x00420004, {"data": struct.pack("<f", float("nan"))}, "thermometer"),
    ],
)
def test_a_refusal_or_a_wrong_answer_is_an_error(bench, message, change, text):
    b = bench()
    b.driver.open()
    rewrite(b.unit, message, lambda reply: [replace(reply, **change)] * (1 if text else 9))
    with pytest.raises((InstrumentError, ProtocolError), match=text):
        b.driver.acquire()


def test_the_unused_upper_bits_of_a_pixel_are_ignored(bench):
    def with_upper_bits(reply):
        pixels = np.frombuffer(reply.data, "<u4", offset=32) | np.uint32(0xFFFC0000)
        return [replace(reply, data=reply.data[:32] + pixels.tobytes())]

    plain, marked = bench(), bench()
    rewrite(marked.unit, GET_SPECTRUM, with_upper_bits)
    plain.driver.open()
    marked.driver.open()
    assert marked.driver.acquire().y.tolist() == plain.driver.acquire().y.tolist()


def test_deferred_answers_and_older_firmware_are_coped_with(bench):
    b = bench()
    rewrite(b.unit, GET_SPECTRUM, lambda reply: [obp.Frame(GET_SPECTRUM, error=255), reply])
    for message in (0x00110000, 0x00420000, 0x00420001, 0x00420003):
        rewrite(b.unit, message, lambda reply: [obp.Frame(reply.message, flags=0x09, error=2)])
    b.driver.open()
    assert b.driver.acquire().y.max() > 10_000


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"exposure": "5ms"}, "8ms"),
        ({"exposure": 3}, "not a duration"),
        ({"baud": 12345}, "115200"),
        ({"laser": {"port": "COM3", "power_mw": 50}}, "port of its own"),
    ],
)
def test_impossible_settings(keys, message):
    with pytest.raises(ValidationError, match=message):
        QEProSettings(**{"port": "COM3", "baud": 9600, "laser_nm": 785} | keys)
