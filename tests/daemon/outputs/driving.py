"""Runs an output of a stepped station by hand."""

from dataclasses import replace

from spectrod.service import explain
from spectrod.store.records import Acquisition
from spectrod.times import new_id
from spectrod_processing.errors import SpectrodError
from tests.daemon.harness import mixture, result, small_model


def output_of(bench, name):
    return next(service for service in bench.station.services if service.name == name)


def drain(output):
    """Step until nothing waits."""
    for _ in range(200):
        if output.step() > 0:
            return
    raise AssertionError("it never caught up")


def fault_of(output):
    """What `status` would say about the next failure."""
    try:
        drain(output)
    except SpectrodError as error:
        return explain(error)
    raise AssertionError("it did not fail")


def record(bench, **changes):
    """Store an acquisition of the test's own making."""
    bench.clock.advance(1)
    now = bench.station.recorder.now()
    results = [result("benzene", 1.0), result("toluene", 2.0)]
    usual = Acquisition(new_id(now), "btex", "probe", now, now, [mixture()], results)
    acquisition = replace(usual, **{"model": small_model()} | changes)
    bench.station.recorder.record([acquisition])
    return acquisition
