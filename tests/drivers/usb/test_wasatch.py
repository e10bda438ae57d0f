"""`wasatch`, through the maker's package and pyusb, against the maker's mock."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from pydantic import ValidationError
from wasatch.MockUSBDevice import MockUSBDevice

from spectrod_drivers.errors import (
    DriverError,
    InstrumentError,
    KeySwitchError,
    LinkError,
    StoppedError,
)
from spectrod_drivers.simulators.raman import OPTIONS
from tests.drivers.usb.wasatch_mock import LitMock, StockMock

LASER = {"power_mw": 100}


def opened(lab, unit, **keys):
    driver = lab.driver("wasatch", **{"serial": unit.serial, "laser": LASER} | keys)
    driver.open()
    return driver


def while_lit(unit, act):
    """Do something once, as a spectrum is taken with the laser on."""
    spectrum, pending = unit.spectrum, [act]

    def acting():
        if unit.power_mw() and pending:
            pending.pop()()
        return spectrum()

    unit.spectrum = acting


def test_the_maker_s_own_mock_with_a_real_unit_s_eeprom(lab, real_data, monkeypatch):
    monkeypatch.chdir(real_data / "wasatch")
    unit = lab.plug(StockMock(lab.sample, MockUSBDevice("WP-00887", "WP-00887-mock.json")))
    unit.serial, lit = "WP-00887", []
    unit.spectrum = lambda: lit.append(unit.mock.laser_enable) or unit.mock.read()
    driver = opened(lab, unit, exposure="5ms", cool_down="0", require_light=False)
    spectrum = driver.acquire()
    assert (spectrum.x.size, spectrum.meta["laser_nm"]) == (1024, 785)
    assert spectrum.x[0] == pytest.approx(1e7 / 785 - 1e7 / 772.25, abs=0.01)
    assert (lit, unit.mock.laser_enable) == ([False] * 3 + [True] * 2, False)


@pytest.mark.parametrize("xs", [False, True])
@pytest.mark.parametrize("laser", [LASER, {"power_percent": 25}])
def test_a_spectrum_is_the_light_of_the_set_power_less_the_dark(lab, xs, laser):
    unit = lab.plug(LitMock(lab.sample, xs=xs))
    unit.mock.laser_enable = True
    driver = opened(lab, unit, exposures=4, laser=laser)
    assert unit.power_mw() == 0
    lab.sample.hold({"benzene": 876}, {"ambient": 100})
    spectrum = driver.acquire()
    light = unit.optics.rate({"benzene": 876}, lab.sample.options(OPTIONS) | {"ambient": 0}, 1, 0)
    np.testing.assert_allclose(spectrum.x, unit.optics.axis_cm1, atol=0.05)
    assert spectrum.y.max() == pytest.approx(light.max(), rel=0.005)
    assert np.mean(spectrum.y - light) == pytest.approx(0, abs=1)
    assert (unit.power_mw(), driver.health().condition) == (0, "good")
    assert spectrum.meta.get("detector_c") == (None if xs else pytest.approx(10, abs=0.1))


def test_the_watchdog_outlasts_an_acquisition_and_ends_the_light_if_the_host_cannot(lab):
    unit = lab.plug(LitMock(lab.sample, xs=True))
    driver = opened(lab, unit, exposure="1s", exposures=30)
    assert driver.acquire().meta["laser_watchdog_s"] == unit.watchdog_s < 120
    driver.laser.on()
    unit.server.unplug()
    with pytest.raises(LinkError, match="not confirmed off and may be emitting"):
        driver.close()
    assert unit.power_mw() == 100
    lab.clock.advance(unit.watchdog_s)
    assert unit.power_mw() == 0


def test_close_says_so_until_the_laser_is_confirmed_off(lab):
    unit = lab.plug(LitMock(lab.sample))
    driver = opened(lab, unit)
    driver.laser.on()
    unit.server.unplug()
    for _ in range(2):
        with pytest.raises(LinkError, match="probe: the laser is not confirmed off"):
            driver.close()
    unit.server.plug()
    driver.context.stop.set()
    driver.close()
    assert unit.power_mw() == 0


def test_make_safe_needs_no_open_driver_and_reports_a_laser_that_stays_on(lab):
    unit = lab.plug(LitMock(lab.sample))
    unit.mock.laser_enable = True
    lab.driver("wasatch", serial=unit.serial, laser=LASER).make_safe()
    assert unit.power_mw() == 0
    unit.power_mw = lambda: 100
    with pytest.raises(InstrumentError, match="still emits"):
        lab.driver("wasatch", serial=unit.serial, laser=LASER).make_safe()


@pytest.mark.parametrize("mishap", ["stop", "hang"])
def test_the_laser_goes_off_while_the_library_still_waits_for_a_frame(lab, mishap):
    unit = lab.plug(LitMock(lab.sample))
    driver = opened(lab, unit, exposure="10ms", timeout="10s" if mishap == "stop" else "1s")
    driver.perform("dark")
    driver.laser.on()
    unit.hangs = True
    if mishap == "stop":
        while_lit(unit, driver.context.stop.set)
    try:
        with pytest.raises(StoppedError if mishap == "stop" else DriverError):
            driver.acquire()
        assert unit.power_mw() == 0
    finally:
        unit.hangs = False


def test_a_call_that_was_given_up_cannot_light_the_laser_later(lab):
    unit = lab.plug(LitMock(lab.sample))
    driver = opened(lab, unit, timeout="1s")
    release, done, light = threading.Event(), threading.Event(), driver.laser._light

    def late():
        release.wait()
        try:
            light()
        finally:
            done.set()

    driver.laser._light = late
    with pytest.raises(DriverError, match="no answer"):
        driver.acquire()
    release.set()
    assert done.wait(10)
    assert unit.power_mw() == 0


def test_an_open_interlock_voids_the_measurement_and_asks_for_the_key(lab):
    unit = lab.plug(LitMock(lab.sample))
    driver = opened(lab, unit)
    while_lit(unit, lambda: setattr(unit, "interlock_open", True))
    for _ in range(2):
        with pytest.raises(KeySwitchError, match="turn the key"):
            driver.acquire()
    assert not unit.mock.laser_enable
    driver.close()
    with pytest.raises(KeySwitchError):
        driver.open()


def test_make_safe_puts_out_a_laser_whose_table_has_been_deleted(lab):
    unit = lab.plug(LitMock(lab.sample))
    unit.mock.laser_enable = True
    lab.driver("wasatch", serial=unit.serial).make_safe()
    assert unit.power_mw() == 0


def test_without_a_laser_table_it_stays_dark_and_its_offset_is_not_taken_for_light(lab):
    unit = lab.plug(LitMock(lab.sample))
    with pytest.raises(InstrumentError, match="no light reaches"):
        opened(lab, unit, laser=None).acquire()


def test_the_axis_is_cut_to_the_region_that_the_filter_passes(lab):
    unit = lab.plug(LitMock(lab.sample, roi_horizontal_start=150, roi_horizontal_end=1000))
    spectrum = opened(lab, unit).acquire()
    np.testing.assert_allclose(spectrum.x, unit.optics.axis_cm1[150:1001], atol=0.05)
    assert spectrum.x[spectrum.y.argmax()] == pytest.approx(1006, abs=2)


@pytest.mark.parametrize(
    ("eeprom", "keys", "message"),
    [
        ({}, {"laser": {"power_mw": 401}}, "gives 0 to 400 mW"),
        ({"max_laser_power_mW": 0}, {}, "give power_percent"),
        ({"has_laser": False}, {}, "is not fitted"),
        ({}, {"cooling_c": -10}, "cooling_c is 10 to 20"),
        ({}, {"laser_nm": 700}, "emits at 691 nm; correct laser_nm = 700"),
        ({}, {"exposure": "1ms"}, "exposes for 3 ms"),
        ({"wavelength_coeffs": [0] * 5}, {}, "no usable wavelength"),
    ],
)
def test_what_the_package_would_change_silently_is_refused(lab, eeprom, keys, message):
    with pytest.raises(InstrumentError, match=message):
        opened(lab, lab.plug(LitMock(lab.sample, **eeprom)), **keys)


def test_the_power_must_be_stated_once_and_the_extra_installed(lab, monkeypatch):
    with pytest.raises(ValidationError, match="either power_mw or power_percent"):
        lab.driver("wasatch", serial="A", laser={})
    monkeypatch.setitem(sys.modules, "wasatch.FeatureIdentificationDevice", None)
    with pytest.raises(LinkError, match=r"spectrod\[wasatch\]"):
        lab.driver("wasatch", serial="A").open()


def test_neither_a_finder_nor_bluetooth_is_even_imported():
    program = """
import sys, spectrod_drivers.raman.wasatch_usb, spectrod_drivers.raman.ocean_usb
assert not {"usb", "wasatch", "seabreeze"} & set(sys.modules), "the base install needs no extra"
import wasatch.FeatureIdentificationDevice, wasatch.DeviceID
assert not [name for name in sys.modules if "Finder" in name or "bleak" in name]
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=60)
