"""The scan engine, on both instruments."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from spectrod_drivers.errors import InstrumentError, StoppedError
from spectrod_drivers.fluorescence.plan import ScanPlan
from spectrod_drivers.simulators.fluorescence import emitted, lamp_spectrum
from spectrod_drivers.simulators.modular import VOLTS
from spectrod_drivers.simulators.rf5301 import INTENSITY
from tests.drivers.fluorescence.benches import BAP, modular_bench, rf5301_bench

both = pytest.mark.parametrize("bench", [modular_bench, rf5301_bench])
SPAN = {"start_nm": 390, "stop_nm": 400, "step_nm": 5}
SCANS = {
    "emission": ({"excitation_nm": 300}, [(300, 390), (300, 395), (300, 400)]),
    "excitation": ({"emission_nm": 440}, [(390, 440), (395, 440), (400, 440)]),
    "constant-wavelength": ({"offset_nm": 25}, [(390, 415), (395, 420), (400, 425)]),
    "constant-energy": ({"offset_cm1": 1400}, [(390, 412.524), (395, 418.122), (400, 423.729)]),
    "variable-angle": (
        {"emission_start_nm": 440, "emission_stop_nm": 420},
        [(390, 440), (395, 430), (400, 420)],
    ),
}


@pytest.mark.parametrize("mode", SCANS)
@pytest.mark.parametrize(
    ("bench", "gain", "decimals"), [(modular_bench, VOLTS, 3), (rf5301_bench, INTENSITY, 1)]
)
def test_each_mode_reads_the_light_at_the_wavelengths_that_it_stores(bench, gain, decimals, mode):
    keys, pairs = SCANS[mode]
    pairs = np.round(pairs, decimals)
    with bench({"mode": mode, **SPAN, **keys}) as rig:
        rig.driver.open()
        scan = rig.driver.acquire()
    other = "excitation_set_nm" if mode == "emission" else "emission_set_nm"
    stored = np.column_stack([scan.x, np.array(scan.meta[other].split(), dtype=float)])
    assert stored.tolist() == (pairs[:, ::-1] if mode == "emission" else pairs).tolist()
    light = [gain * lamp_spectrum(pair[0]) * emitted({BAP: 1.0}, *pair) for pair in pairs]
    assert scan.y == pytest.approx(light, abs=0.012 * max(light))
    assert (scan.x_unit, scan.meta["mode"], scan.saturated.any()) == ("nm", mode, False)


@given(st.floats(250, 600), st.floats(0.1, 5), st.floats(100, 5000))
def test_the_energy_gap_is_kept_to_one_rounding(start, step, gap):
    plan = ScanPlan(
        mode="constant-energy", start_nm=start, stop_nm=start + 20, step_nm=step, offset_cm1=gap
    )
    excitation, emission = np.transpose(plan.pairs(0.1))
    assert (np.abs(1e7 / excitation - 1e7 / emission - gap) <= 0.0501e7 / emission**2).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"offset_nm": None}, "needs offset_nm"),
        ({"offset_cm1": 1400}, "belongs to mode = 'constant-energy'"),
        ({"stop_nm": 380}, "this one has 0"),
        ({"stop_nm": 1000, "step_nm": 0.1}, "2 to 5000 points"),
        ({"offset_nm": 1400}, "beyond 1700 nm"),
    ],
)
def test_a_plan_that_cannot_be_scanned_is_refused(changes, cause):
    with pytest.raises(ValidationError, match=cause):
        ScanPlan(**{"mode": "constant-wavelength", "offset_nm": 20, **SPAN, **changes})


@both
def test_a_scan_shows_progress_and_ends_at_the_point_where_it_is_stopped(bench):
    stop, seen = threading.Event(), []

    def progress(done, total):
        seen.append((done, total))
        if len(seen) == 6:
            stop.set()

    with bench(context={"stop": stop, "progress": progress}) as rig:
        rig.driver.open()
        rig.driver.acquire()
        with pytest.raises(StoppedError):
            rig.driver.acquire()
    assert seen == [(0, 3), (1, 3), (2, 3), (3, 3), (0, 3), (1, 3)]


@both
def test_a_dark_scan_is_an_error_if_a_least_signal_is_set(bench):
    with bench(options={"lamp": 0}, least_signal=1e-4) as rig:
        rig.driver.open()
        with pytest.raises(InstrumentError, match="below least_signal"):
            rig.driver.acquire()


@both
def test_an_overloaded_detector_is_marked(bench):
    with bench(options={"lamp": 5000}) as rig:
        rig.driver.open()
        assert rig.driver.acquire().saturated.all()


@pytest.mark.parametrize(("bench", "gain"), [(modular_bench, VOLTS), (rf5301_bench, INTENSITY)])
def test_a_matrix_is_one_spectrum_without_its_empty_half(bench, gain):
    scan = {"mode": "matrix", "start_nm": 370, "stop_nm": 415, "step_nm": 15}
    scan |= {"emission_start_nm": 400, "emission_stop_nm": 445, "emission_step_nm": 15}
    told = []
    with bench(scan, context={"progress": lambda *counts: told.append(counts)}) as rig:
        rig.driver.open()
        matrix = rig.driver.acquire()
    pairs = list(zip(matrix.excitation, matrix.x, strict=True))
    assert len(pairs) == 13
    assert min(matrix.x - matrix.excitation) == 15
    assert told[-1] == (13, 13)
    light = [gain * lamp_spectrum(pair[0]) * emitted({BAP: 1.0}, *pair) for pair in pairs]
    assert matrix.y == pytest.approx(light, abs=0.012 * max(light))
    with pytest.raises(ValidationError, match="four excitation and four emission"):
        ScanPlan(**scan | {"emission_start_nm": 300, "emission_stop_nm": 360})
