"""Every wire driver, under every fault: an error or a right value, and then recovery."""

import importlib
import os
from pathlib import Path

import pytest

from spectrod_drivers.errors import DriverError, NoAnswerError, StoppedError
from tests.drivers.trial import THOROUGH, TIMEOUT, Trial

RIGS = sorted(path.stem for path in Path(__file__).with_name("rigs").glob("[!_]*.py"))


@pytest.fixture(params=RIGS)
def set_up(request, tmp_path):
    """Makes the trial on the wire asked for, or on TCP where there can be no terminal."""
    rig = importlib.import_module(f"tests.drivers.rigs.{request.param}").Rig()
    if request.param == "usb_older":
        request.getfixturevalue("no_boot_wait")
    trials = []

    def make(wire, timeout=TIMEOUT):
        wire = wire if rig.over_pty and os.name == "posix" else "tcp"
        trials.append(Trial(rig, wire, tmp_path, timeout))
        return trials[-1]

    yield make
    for trial in trials:
        trial.end()


def inject(trial, server, fault, after, once):
    before = server.struck
    return trial.strike(lambda: server.inject(fault, after, once), lambda: server.struck > before)


def each_target(trial):
    trial.recover()
    return [(server, after) for server in trial.servers for after in trial.targets(server)]


@pytest.mark.parametrize(
    ("fault", "wire"), [("silence", "pty"), ("hang", "tcp"), ("endless", "tcp")]
)
def test_a_device_that_stops_answering_is_an_error(set_up, fault, wire):
    trial = set_up(wire)
    for server, after in each_target(trial):
        # A driver that reads no answer to its last request notices in the next operation.
        assert inject(trial, server, fault, after, once=False) or trial.attempt()
        server.heal()
        trial.recover()


@pytest.mark.parametrize(
    ("fault", "wire"), [("half", "pty"), ("garbage", "tcp"), ("trickle", "tcp"), ("late", "pty")]
)
def test_a_spoilt_answer_gives_no_wrong_value(set_up, fault, wire):
    trial = set_up(wire)
    for server, after in each_target(trial):
        error = inject(trial, server, fault, after, once=fault != "trickle")
        server.heal()
        if error or trial.attempt():
            trial.recover()


def test_a_stale_measurement_is_never_taken_for_a_new_one(set_up):
    trial = set_up("tcp")
    trial.recover()
    for server in trial.servers:
        server.device.stale = True
    trial.attempt()
    trial.attempt(reopen=True)
    for server in trial.servers:
        server.heal()
    trial.recover()


def test_a_device_that_stays_busy_is_an_error(set_up):
    trial = set_up("tcp")
    trial.recover()
    errors = []
    for server in trial.servers:
        server.device.busy = True
        errors.append(trial.attempt())
        server.heal()
        trial.recover()
    assert any(errors)


@pytest.mark.parametrize("wire", ["pty", "tcp"] if THOROUGH else ["pty"])
def test_unplugging_is_an_error_and_replugging_heals_it(set_up, wire):
    trial = set_up(wire)
    trial.recover()
    for server in trial.servers:
        server.unplug()
        assert trial.attempt()
        assert trial.attempt(reopen=True)
        server.plug()
        trial.recover()


def test_a_power_cycle_between_operations_gives_no_wrong_value(set_up):
    trial = set_up("tcp")
    trial.recover()
    for server in trial.servers:
        server.power_cycle()
        if trial.attempt() or trial.attempt():
            trial.recover()


def test_a_power_cycle_within_an_operation_gives_no_wrong_value(set_up):
    trial = set_up("tcp")
    for server, after in each_target(trial):
        if cycle_within(trial, server, after) or trial.attempt():
            trial.recover()


def cycle_within(trial, server, after):
    """The device restarts once it has given `after` answers, ahead of the next request."""
    device, answer = server.device, server.device.answer
    cycles = []

    def restart_first(request):
        if len(server.sizes) >= after and not cycles:
            server.power_cycle()
            cycles.append(request)
        return answer(request)

    def arm():
        server.sizes.clear()
        device.answer = restart_first

    try:
        return trial.strike(arm, lambda: cycles)
    finally:
        del device.answer


def test_absence_at_start_up_is_an_error_until_the_device_comes(set_up):
    trial = set_up("tcp")
    for server in trial.servers:
        server.unplug()
    trial.driver.close()
    for server in trial.servers:
        with pytest.raises(DriverError, match="under-test"):
            trial.driver.open()
        trial.close()
        server.plug()
    trial.recover()


def test_stopping_ends_an_operation_and_close_still_works(set_up):
    trial = set_up("tcp", timeout="10s")
    trial.recover()
    server = trial.servers[0]
    answer = server.device.answer

    def stop_first(request):
        trial.context.stop.set()
        return answer(request)

    server.device.answer = stop_first
    with pytest.raises(StoppedError):
        trial.operate()
    trial.driver.close()
    trial.driver.close()


@pytest.mark.parametrize("set_up", [rig for rig in RIGS if rig.startswith("usb")], indirect=True)
def test_a_call_that_hangs_inside_the_vendor_s_library_is_an_error(set_up):
    trial = set_up("tcp")
    trial.recover()
    unit = trial.servers[0].device
    unit.hangs = True
    try:
        assert isinstance(trial.attempt(), NoAnswerError)
        trial.close()
    finally:
        unit.hangs = False
    trial.recover()
