"""Valve, OPUS and a calibration together, all over the wire."""

import itertools

import numpy as np
import pytest

from spectrod_drivers.errors import InstrumentError
from spectrod_drivers.ftir.opus import Opus
from spectrod_drivers.ftir.settings import OpusSettings
from spectrod_drivers.sampling.vici import ViciSettings, ViciValve
from spectrod_drivers.simulators import Bench, Scenario
from spectrod_processing.calibration import calibrate
from spectrod_processing.options import Options
from spectrod_processing.standards import Standards
from tests.support import free_port

GASES = ("ethylene", "ethanol")
CELL = {"path_m": 10, "pressure_kpa": 101.325, "temperature_c": 23}


def test_a_calibration_holds_after_a_new_background_and_in_another_cell():
    settings = OpusSettings(
        port=f"socket://127.0.0.1:{free_port()}", experiment=r"C:\g.xpm", **CELL
    )
    valve = ViciValve(ViciSettings(port=f"socket://127.0.0.1:{free_port()}", positions=4))
    scenario = Scenario(speed=1e5, sample={"ethylene": 70, "ethanol": 120}, streams={2: {}})
    driver = Opus(settings)
    with Bench([("bruker-opus", settings), ("vici-valve", valve.settings)], scenario) as bench:
        driver.open()
        amounts = np.array(list(itertools.product((0, 50, 125, 200), repeat=2)), dtype=float)
        names, spectra = [f"s{n}" for n in range(len(amounts))], []
        for name, row in zip(names, amounts, strict=True):
            bench.sample.hold(dict(zip(GASES, row, strict=True)))
            spectra.append(driver.acquire().replace(name=name))
        bench.sample.hold(None)

        with pytest.raises(InstrumentError, match="kept the old background"):
            driver.perform("background")
        valve.open()
        valve.select(2)
        driver.perform("background")
        valve.select(1)
        valve.close()
        here = driver.acquire()

        other = {"path_m": 6.0, "pressure_kpa": 80.0, "temperature_c": 120.0}
        bench.sample.hold(None, other)
        elsewhere = Opus(settings.model_copy(update=other)).acquire()

    standards = Standards(spectra, GASES, amounts, names, [""] * 16, ["standard"] * 16)
    model = calibrate(standards, "pls", Options(range=(800, 1200), unit="ppm"))
    for spectrum in (here, elsewhere):
        assert [result.value for result in model.apply(spectrum)] == pytest.approx([70, 120], abs=1)
