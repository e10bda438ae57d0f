import numpy as np
import pytest

from spectrod_drivers.errors import InstrumentError, NoAnswerError
from spectrod_drivers.ftir.absorbance import strongest_band
from spectrod_drivers.simulators.gases import AXIS, absorptivity
from spectrod_processing.spectrum import Spectrum

NITROGEN = {}
DRY = {"water": 0, "carbon-dioxide": 0}


def read_ppm(driver, gas):
    return np.polyfit(10 * absorptivity(gas), driver.acquire().y, 1)[0]


def test_a_fresh_station_measures_takes_no_background_and_says_so(analyser):
    analyser.sample.hold({"ethanol": 50, **DRY})
    driver = analyser.open()
    assert read_ppm(driver, "ethanol") == pytest.approx(50, abs=1)
    assert analyser.device.backgrounds == 0
    assert driver.health().condition == "maintenance"
    assert "unknown age" in driver.health().message


def test_without_any_background_there_is_an_error_until_one_is_taken(analyser_with):
    analyser = analyser_with(stored_background=0)
    driver = analyser.open()
    with pytest.raises(InstrumentError, match="no background yet"):
        driver.acquire()
    analyser.sample.hold(NITROGEN)
    driver.perform("background")
    assert read_ppm(driver, "ethanol") == pytest.approx(0, abs=1)
    assert driver.health().values["zero_gas_checked"] is False


@pytest.mark.parametrize("gas", ["ethylene", "ethanol"])
@pytest.mark.parametrize("ppm", [5, 5000, 1e6])
def test_a_leak_is_not_zeroed(analyser, gas, ppm):
    driver = analyser.open()
    analyser.sample.hold({gas: ppm, **DRY})
    with pytest.raises(InstrumentError, match="kept the old background"):
        driver.perform("background")
    assert analyser.device.backgrounds == 0
    assert "refused" in analyser.open().health().message


def test_a_spoilt_background_can_be_replaced(analyser):
    driver = analyser.open()
    analyser.sample.hold({"ethanol": 200, **DRY})
    driver.perform("background-unchecked")
    assert read_ppm(driver, "ethanol") == pytest.approx(0, abs=1)
    analyser.sample.hold(NITROGEN)
    driver.perform("background")
    analyser.sample.hold({"ethanol": 200, **DRY})
    assert read_ppm(driver, "ethanol") == pytest.approx(200, abs=1)


def test_a_background_ages_across_restarts_and_a_new_one_cures_the_drift(analyser):
    analyser.sample.hold(NITROGEN)
    analyser.open().perform("background")
    analyser.clock.advance(3600)
    assert analyser.open().health().condition == "good"
    analyser.clock.advance(10 * 86400)
    driver = analyser.open()
    assert driver.health().condition == "maintenance"
    assert "10d old" in driver.health().message
    drifted = driver.acquire()
    assert drifted.meta["background_age_h"] == pytest.approx(241, abs=0.1)
    driver.perform("background")
    assert abs(driver.acquire().y.mean()) < 0.002 < 0.01 < drifted.y.mean()
    assert driver.health().values["zero_gas_checked"] is True


def test_an_interrupted_background_casts_doubt_even_after_a_restart(analyser):
    analyser.sample.hold(NITROGEN)
    driver = analyser.open(measure_timeout="100ms")
    analyser.server.inject("silence", after=1, once=True)
    with pytest.raises(NoAnswerError, match="MeasureReference"):
        driver.perform("background-unchecked")
    driver = analyser.open()
    assert driver.health().condition == "out-of-spec"
    driver.perform("background")
    assert driver.health().condition == "good"


def test_the_age_is_unknown_after_another_experiment_a_clock_step_or_a_damaged_note(analyser):
    analyser.sample.hold(NITROGEN)
    analyser.open().perform("background")
    assert "unknown age" in analyser.open(experiment=r"C:\XPM\other.xpm").health().message
    analyser.clock.wall -= 3600
    assert "unknown age" in analyser.open().health().message
    analyser.clock.wall += 3600
    (analyser.context.state_dir / "opus-background.json").write_text("{")
    assert "unknown age" in analyser.open().health().message


def test_windows_beside_the_axis_do_not_pass_for_a_check(analyser):
    with pytest.raises(InstrumentError, match="zero_windows"):
        analyser.open(zero_windows=[[6000, 7000]]).perform("background")


@pytest.mark.parametrize("value", [6.0, np.nan])
def test_a_window_without_light_is_no_zero_gas(value):
    height, _ = strongest_band(Spectrum(AXIS, np.full_like(AXIS, value)), [(800, 1250)])
    assert height >= 2
