import subprocess
import sys
import time
from itertools import pairwise

import pytest

from spectrod_drivers.errors import DriverError, InstrumentError, LinkError, StoppedError
from tests.support import eventually


def listen(device):
    heard, answer = [], device.answer
    device.answer = lambda request: heard.append(request.decode()) or answer(request)
    return heard


def while_lit(b, act):
    """Do something once, as the spectrometer is asked for a spectrum with the laser on."""
    answer, pending = b.unit.answer, [act]

    def acting(request):
        if request[8:12] == b"\x28\x09\x10\x00" and b.cobolt.power_w() and pending:
            pending.pop()()
        return answer(request)

    b.unit.answer = acting


both_kinds = pytest.mark.parametrize("kind", [{"autostart": False}, {"pauses": True}])
"""The lasers that go dark between spectra."""


@pytest.mark.parametrize(
    ("kind", "requests"),
    [
        ({"autostart": False}, "ilk?,f?,cp,p 0.2500,l1,l?,pa?,l?,pa?,l0,l?,pa?"),
        ({}, "ilk?,f?,p?,gom?,las:paus 0,l?,pa?,leds?,l?,pa?,leds?,las:paus 1,pa?"),
        ({"key": True, "pauses": False}, "ilk?,f?,p?,gom?,l?,pa?,leds?,l?,pa?,leds?"),
    ],
)
def test_the_requests_of_one_acquisition(bench, kind, requests):
    b = bench(laser={"power_mw": 250}, kind=kind)
    b.driver.open()
    b.driver.acquire()
    heard = listen(b.cobolt)
    b.driver.acquire()
    assert heard == requests.split(",")
    assert b.cobolt.power_w() == (0.25 if kind.get("key") else 0)


def test_opening_switches_it_off_even_without_the_spectrometer(bench):
    b = bench(laser={})
    b.unit_wire.unplug()
    assert b.cobolt.power_w() > 0
    with pytest.raises(LinkError):
        b.driver.open()
    assert b.cobolt.power_w() == 0


@both_kinds
@pytest.mark.parametrize("mishap", ["stop", "spectrometer lost"])
def test_an_interrupted_measurement_leaves_it_off(bench, mishap, kind):
    b = bench(laser={}, kind=kind, timeout="1s", exposure="10ms")
    b.driver.open()
    while_lit(b, b.context.stop.set if mishap == "stop" else lambda: b.unit_wire.inject("garbage"))
    with pytest.raises(StoppedError if mishap == "stop" else DriverError):
        b.driver.acquire()
    assert b.cobolt.power_w() == 0


@both_kinds
def test_close_works_while_stopping_with_a_dead_spectrometer_and_a_replugged_laser(bench, kind):
    b = bench(laser={}, kind=kind)
    b.driver.open()
    b.unit_wire.unplug()
    b.laser_wire.unplug()
    b.cobolt.answer(b"las:paus 0" if b.cobolt.autostart else b"l1")
    assert b.cobolt.power_w() > 0
    b.laser_wire.plug()
    b.context.stop.set()
    b.driver.close()
    assert b.cobolt.power_w() == 0


def test_close_says_so_until_the_laser_is_confirmed_off(bench):
    b = bench(laser={})
    b.driver.open()
    b.laser_wire.unplug()
    for _ in range(2):
        with pytest.raises(LinkError, match="probe: the laser is not confirmed off"):
            b.driver.close()
    b.laser_wire.plug()
    b.driver.close()


def test_a_laser_that_is_not_heard_is_still_told_to_stop(bench):
    b = bench(laser={"timeout": "50ms"}, kind={"pauses": False})
    b.laser_wire.inject("silence")
    with pytest.raises(DriverError, match="not confirmed off"):
        b.driver.make_safe()
    eventually(lambda: b.cobolt.power_w() == 0)


def test_a_laser_that_says_ok_and_stays_on_is_reported(bench):
    b = bench(laser={}, kind={"autostart": False})
    b.cobolt.answer(b"l1")
    answer = b.cobolt.answer
    b.cobolt.answer = lambda request: b"OK\r\n" if request == b"l0" else answer(request)
    with pytest.raises(InstrumentError, match="still emits"):
        b.driver.open()


def test_make_safe_from_a_fresh_process_after_half_a_command(bench):
    b = bench(laser={})
    b.unit_wire.unplug()
    leftover, take = [b"p 0.1"], b.cobolt.take_request

    def take_after_leftover(buffer):
        buffer[:0] = leftover.pop() if leftover else b""
        return take(buffer)

    b.cobolt.take_request = take_after_leftover
    keys = b.driver.settings.model_dump(include={"port": 1, "baud": 1, "laser_nm": 1})
    keys["laser"] = {"port": b.laser_wire.address, "power_mw": 100}
    program = (
        "from spectrod_drivers.registry import find_driver; D = find_driver('ocean-qepro');"
        f"D(D.settings_type(**{keys})).make_safe()"
    )
    subprocess.run([sys.executable, "-c", program], check=True, timeout=60)
    assert b.cobolt.power_w() == 0


def test_a_dark_is_reused_until_it_is_old(bench):
    b = bench(laser={}, dark_every="1m", options={"fluorescence": 0})
    b.driver.open()
    level = b.driver.acquire().y.mean()
    b.sample.hold(None, {"ambient": 500})
    assert b.driver.acquire().y.mean() > level + 400
    b.clock.advance(60)
    assert b.driver.acquire().y.mean() == pytest.approx(level, abs=5)


def test_daylight_that_saturates_the_dark_is_an_error(bench):
    b = bench(laser={}, options={"ambient": 1e6})
    b.driver.open()
    with pytest.raises(InstrumentError, match="daylight"):
        b.driver.acquire()


def test_a_laser_that_restarts_during_a_dark_spoils_no_spectrum(bench):
    b = bench(laser={}, exposure="60s")
    b.driver.open()
    answer = b.unit.answer

    def restart_with_the_exposure(request):
        if request[8:12] == b"\x02\x09\x10\x00":
            b.cobolt.power_on()
        return answer(request)

    b.unit.answer = restart_with_the_exposure
    with pytest.raises(InstrumentError, match="came on by itself"):
        b.driver.acquire()
    assert b.cobolt.power_w() == 0


@pytest.mark.parametrize("clear_faults", [False, True])
def test_an_interlock_voids_the_measurement_and_is_reset_only_if_allowed(bench, clear_faults):
    b = bench(laser={"clear_faults": clear_faults})
    b.driver.open()
    while_lit(b, lambda: b.cobolt.set_interlock(True))
    with pytest.raises(InstrumentError, match="interlock open"):
        b.driver.acquire()
    b.cobolt.set_interlock(False)
    b.driver.close()
    b.driver.open()
    if clear_faults:
        assert b.driver.acquire().y.max() > 10_000
    else:
        with pytest.raises(InstrumentError, match="clear_faults"):
            b.driver.acquire()


def test_a_fading_laser_asks_for_maintenance_and_then_fails(bench):
    b = bench(laser={"warm_up": "1s"})
    b.driver.open()
    b.cobolt.output = 0.96
    assert b.driver.acquire().meta["laser_mw"] == 96
    assert b.driver.health().condition == "maintenance"
    b.cobolt.output = 0.9
    with pytest.raises(InstrumentError, match="gives 90 of 100 mW"):
        b.driver.acquire()
    assert b.cobolt.power_w() == 0


def test_a_power_beyond_the_laser_is_an_error(bench):
    b = bench(laser={"power_mw": 900})
    b.driver.open()
    with pytest.raises(InstrumentError, match="out of range"):
        b.driver.acquire()


def test_a_laser_of_another_wavelength_is_refused(bench):
    with pytest.raises(InstrumentError, match="emits at 691 nm; correct laser_nm = 785"):
        bench(laser={}, laser_nm=785).driver.open()


def test_empty_answers_and_a_bare_one_are_asked_again(bench):
    b = bench(laser={})
    b.driver.open()
    quirks, answer = {b"l?": b"\r\n", b"pa?": b"1\r\n"}, b.cobolt.answer
    b.cobolt.answer = lambda request: quirks.pop(request, None) or answer(request)
    assert b.driver.acquire().meta["laser_mw"] == 100
    assert not quirks


def test_the_laser_gets_its_rest_between_requests(bench):
    b = bench(laser={"pause": "50ms"})
    b.driver.open()
    times, answer = [], b.cobolt.answer
    b.cobolt.answer = lambda request: times.append(time.monotonic()) or answer(request)
    b.driver.close()
    assert min(later - earlier for earlier, later in pairwise(times)) >= 0.05
