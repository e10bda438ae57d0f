"""A Cobolt as it is delivered: with autostart on, and in a laboratory with a key."""

import pytest

from spectrod_drivers.errors import (
    DeclinedError,
    DriverError,
    InstrumentError,
    KeySwitchError,
    LinkError,
)

LABORATORY = {"key": True, "pauses": False}


def refuse(laser, *words):
    answer = laser.answer
    refusal = b"Syntax error: illegal command.\r\n"
    laser.answer = lambda request: refusal if request in words else answer(request)


def reconnect(b):
    b.driver.close()
    b.driver.open()


@pytest.mark.parametrize("key", [False, True])
@pytest.mark.parametrize("pauses", [False, True])
def test_spectra_follow_each_other_and_a_reconnection_without_a_new_start(bench, key, pauses):
    b = bench(laser={}, kind={"key": key, "pauses": pauses}, keep_warm=True)
    b.driver.open()
    for _ in range(2):
        for _ in range(2):
            spectrum = b.driver.acquire()
            assert spectrum.y.max() > 10_000
            assert spectrum.meta["dark"] == ("measured" if pauses else "electric")
            assert spectrum.meta["laser_between_spectra"] == ("paused" if pauses else "emitting")
            assert b.cobolt.power_w() == (0 if pauses else 0.1)
        reconnect(b)
    assert (b.cobolt.starts, b.clock.monotonic() < 30) == (0, True)


def test_the_other_dialect_of_pausing(bench):
    b = bench(laser={})
    answer = b.cobolt.answer
    words = {b"l0r": b"las:paus 1", b"l1r": b"las:paus 0", b"las:paus 1": b"unknown"}
    b.cobolt.answer = lambda request: answer(words.get(request, request))
    b.driver.open()
    assert b.driver.acquire().meta["dark"] == "measured"
    assert b.cobolt.power_w() == 0


def test_a_pause_that_is_accepted_and_does_nothing_gives_no_false_dark(bench):
    b = bench(laser={})
    answer = b.cobolt.answer
    b.cobolt.answer = lambda request: b"OK\r\n" if request == b"las:paus 1" else answer(request)
    b.driver.open()
    spectrum = b.driver.acquire()
    assert (spectrum.meta["dark"], spectrum.y.max() > 10_000) == ("electric", True)
    with pytest.raises(DeclinedError, match="cannot pause"):
        b.driver.perform("dark")
    b.driver.close()
    assert b.cobolt.power_w() == 0


@pytest.mark.parametrize("shows_lock", [True, False])
@pytest.mark.parametrize("pauses", [False, True])
def test_after_a_power_cut_nothing_is_measured_before_the_lock(bench, pauses, shows_lock):
    b = bench(laser={}, kind={"pauses": pauses})
    if not shows_lock:
        refuse(b.cobolt, b"leds?")
    b.cobolt.power_on()
    b.driver.open()
    if shows_lock:
        assert b.driver.health().message == "the laser is warming up"
    spectrum = b.driver.acquire()
    assert spectrum.meta["laser_mw"] == 100  # it gives 97 mW for the 90 s before it locks
    assert (b.cobolt.starts, b.driver.health().condition) == (1, "good")


def test_a_warm_up_that_outlasts_the_limit_is_not_begun_anew(bench):
    b = bench(laser={"warm_up": "2m"}, kind={"pauses": False}, keep_warm=True)
    b.cobolt.power_on()
    b.driver.open()
    with pytest.raises(InstrumentError, match="has not locked after 2m"):
        b.driver.acquire()
    reconnect(b)
    b.driver.acquire()
    assert b.cobolt.starts == 1


def test_a_lock_that_is_lost_voids_the_measurement(bench):
    b = bench(laser={}, kind=LABORATORY, exposures=3)
    b.driver.open()
    leds, answer = iter([b"7\r\n", b"7\r\n", b"3\r\n"]), b.cobolt.answer
    b.cobolt.answer = lambda request: (
        next(leds, b"3\r\n") if request == b"leds?" else answer(request)
    )
    with pytest.raises(InstrumentError, match="lost its lock"):
        b.driver.acquire()


@pytest.mark.parametrize("cause", ["power cut", "exit"])
def test_a_laser_that_waits_for_its_key_says_so_and_goes_on_once_it_is_turned(bench, cause):
    b = bench(laser={}, kind=LABORATORY, keep_warm=True)
    b.cobolt.power_on() if cause == "power cut" else b.driver.make_safe()
    for _ in range(2):
        with pytest.raises(KeySwitchError, match="probe: turn the key"):
            reconnect(b) or b.driver.acquire()
    assert b.clock.monotonic() < 10
    b.cobolt.turn_key()
    reconnect(b)
    assert b.driver.acquire().meta["laser_mw"] == 100
    assert b.cobolt.starts == 1


@pytest.mark.parametrize("how", ["close", "make_safe"])
@pytest.mark.parametrize("pauses", [False, True])
def test_at_exit_the_light_is_out_and_only_a_laser_that_cannot_pause_needs_its_key(
    bench, how, pauses
):
    b = bench(laser={}, kind={"key": True, "pauses": pauses})
    if how == "close":
        b.driver.open()
        b.driver.acquire()
    getattr(b.driver, how)()
    b.clock.advance(3600)
    assert b.cobolt.power_w() == 0
    b.driver.open()
    if pauses:
        b.driver.acquire()
    else:
        with pytest.raises(KeySwitchError):
            b.driver.acquire()


def test_a_laser_that_is_still_warming_at_exit_does_not_light_later(bench):
    b = bench(laser={}, kind={"pauses": False})
    b.cobolt.power_on()
    b.driver.open()
    b.driver.close()
    b.clock.advance(3600)
    assert b.cobolt.power_w() == 0


def test_a_spectrometer_that_fails_does_not_cost_a_turn_of_the_key(bench):
    b = bench(laser={}, kind=LABORATORY, keep_warm=True)
    b.driver.open()
    b.unit_wire.unplug()
    for attempt in (b.driver.acquire, b.driver.open):
        with pytest.raises(DriverError):
            attempt()
        b.driver.close()
    b.unit_wire.plug()
    b.driver.open()
    assert b.driver.acquire().meta["laser_mw"] == 100


@pytest.mark.parametrize("pauses", [False, True])
def test_a_laser_that_is_left_on_is_announced_in_status_log_and_errors(bench, caplog, pauses):
    b = bench(laser={}, kind={"key": True, "pauses": pauses}, keep_warm=True)
    b.driver.open()
    for _ in range(2):
        b.driver.acquire()
    health = b.driver.health()
    assert (health.condition, "stays on" in health.message) == ("good", not pauses)
    assert caplog.text.count("probe: the laser stays on") == (not pauses)
    b.unit_wire.unplug()
    for attempt in (b.driver.acquire, b.driver.open):
        with pytest.raises(LinkError) as caught:
            attempt()
        assert ("laser is left on" in str(caught.value)) == bool(b.cobolt.power_w()) == (not pauses)
        b.driver.close()


@pytest.mark.parametrize("kind", [LABORATORY, {"pauses": True}, {"autostart": False}])
def test_an_open_interlock_shows_on_connecting(bench, kind):
    b = bench(laser={}, kind=kind)
    b.cobolt.set_interlock(True)
    b.driver.open()
    health = b.driver.health()
    assert (health.condition, "interlock open" in health.message) == ("failure", True)


def test_a_laser_that_was_stopped_is_not_reported_as_ready(bench):
    b = bench(laser={}, kind=LABORATORY)
    b.driver.make_safe()
    b.driver.open()
    health = b.driver.health()
    assert (health.condition, "its key" in health.message) == ("check", True)


def test_a_pause_that_leaves_some_light_is_no_dark_and_is_not_safe(bench):
    b = bench(laser={})
    answer = b.cobolt.answer

    def dimming(request):
        if request.startswith(b"las:paus"):
            b.cobolt.output = 0.04 if request.endswith(b"1") else 1.0
            request = b"las:paus 0"
        return answer(request)

    b.cobolt.answer = dimming
    b.driver.open()
    assert b.driver.acquire().meta["dark"] == "electric"
    b.driver.close()
    assert b.cobolt.power_w() == 0


def test_a_laser_that_shows_no_lock_and_relit_unseen_is_still_waited_for(bench):
    b = bench(laser={}, kind={"pauses": False})
    refuse(b.cobolt, b"leds?")
    b.cobolt.power_on()
    b.clock.advance(100)  # the computer boots, and the laser lights but has not locked
    b.driver.open()
    assert b.driver.acquire().meta["laser_mw"] == 100
