import numpy as np
import pytest
from pydantic import ValidationError

from spectrod_drivers.errors import InstrumentError, LinkError, NoAnswerError, ProtocolError
from spectrod_drivers.ftir.settings import OpusSettings
from spectrod_drivers.simulators.gases import absorptivity


def test_a_spectrum_has_its_bands_its_cell_and_its_opaque_channels(analyser):
    analyser.sample.hold({"ethylene": 100, "carbon-dioxide": 5000})
    spectrum = analyser.open(path_m=10, temperature_c=23).acquire()
    x, y = spectrum.x, spectrum.y
    assert (x.size, x[0], x[-1]) == (8916, 700, 5000)
    assert (spectrum.x_unit, spectrum.y_unit) == ("cm-1", "absorbance")
    assert x[np.argmax(np.where((x > 800) & (x < 1200), y, 0))] == pytest.approx(949.4, abs=0.5)
    assert spectrum.saturated[(x > 2330) & (x < 2370)].any()
    assert not spectrum.saturated[(x > 800) & (x < 1200)].any()
    assert (spectrum.meta["path_m"], spectrum.meta["temperature_c"]) == (10, 23)
    assert "pressure_kpa" not in spectrum.meta
    assert not analyser.device.loaded


def test_reverse_turns_the_values_round(analyser):
    analyser.sample.hold({"ethylene": 100, "water": 0, "carbon-dioxide": 0})
    spectrum = analyser.open(reverse=True).acquire()
    assert np.corrcoef(spectrum.y[::-1], absorptivity("ethylene"))[0, 1] > 0.99


@pytest.mark.parametrize(
    "cut",
    [lambda reply: reply[:-5], lambda reply: reply[: reply.rindex(b"\n", 0, -4) + 1]],
    ids=["within the last value", "before the last value"],
)
def test_a_spectrum_cut_near_its_end_is_refused(analyser, cut):
    analyser.rewrite(b"READ_DATA", cut)
    with pytest.raises(ProtocolError, match=r"cut short|8915 values for 8916"):
        analyser.open().acquire()


def test_a_lost_answer_is_not_asked_for_again_and_its_file_is_unloaded(analyser):
    driver = analyser.open(measure_timeout="100ms")
    analyser.server.inject("silence", after=1, once=True)
    with pytest.raises(NoAnswerError, match="did not finish MeasureSample"):
        driver.acquire()
    driver.close()
    driver.open()
    assert (analyser.device.samples, analyser.device.loaded) == (1, {})


def test_a_file_of_another_user_is_neither_read_nor_unloaded(analyser):
    def other_client(command):
        return type(analyser.device).answer(analyser.device, b"GET /OpusCommand.htm?" + command)

    other_client(b"MeasureSample(0,{EXP='mine.xpm',SNM='mine'})")
    (theirs,) = analyser.device.loaded
    driver = analyser.open()
    assert theirs in analyser.device.loaded
    choose_theirs = b"READ_FROM_FILE " + theirs.encode()
    analyser.rewrite(b"DATA_VALUES", lambda reply: other_client(choose_theirs))
    with pytest.raises(ProtocolError, match="another spectrum"):
        driver.acquire()


def test_an_old_spectrum_shows_even_where_opus_keeps_no_label(analyser):
    analyser.rewrite(b"READ_PARAMETER", lambda reply: b"Error ID: 9\n")
    driver = analyser.open()
    driver.acquire()
    analyser.device.stale = True
    with pytest.raises(ProtocolError, match="another spectrum"):
        driver.acquire()


def test_an_experiment_without_absorbance_says_so_and_leaves_nothing_loaded(analyser):
    analyser.rewrite(b"READ_FROM_BLOCK", lambda reply: b"Block not found\n")
    with pytest.raises(InstrumentError, match="result to absorbance"):
        analyser.open().acquire()
    assert not analyser.device.loaded


@pytest.mark.parametrize(
    ("options", "condition", "words"),
    [
        ({}, "good", ""),
        ({"status": 1}, "maintenance", "warnings"),
        ({"status": 3, "humidity": 55}, "out-of-spec", "desiccant"),
        ({"light": 0.2}, "maintenance", "interferogram peak"),
    ],
)
def test_health_follows_the_instrument(analyser, options, condition, words):
    driver = analyser.open(min_peak=8000, max_humidity=40)
    analyser.sample.hold({})
    driver.perform("background")
    analyser.sample.hold({}, options)
    driver.acquire()
    health = driver.health()
    assert (health.condition, words in health.message) == (condition, True)
    assert health.values["scanner_temperature_c"] == pytest.approx(36, abs=1)


@pytest.mark.parametrize(("status", "words"), [(-1, "no instrument"), (2, "has errors")])
def test_an_instrument_that_cannot_measure_is_not_asked_to(analyser, status, words):
    driver = analyser.open()
    analyser.sample.hold({}, {"status": status})
    analyser.rewrite(b"Measure", lambda reply: b"Asked to measure\n")
    with pytest.raises(InstrumentError, match=words):
        driver.acquire()
    assert driver.health().condition == "failure"


def test_a_web_server_or_an_empty_port_is_named_as_such(analyser):
    analyser.rewrite(b"GET", lambda reply: b"HTTP/1.1 400 Bad Request\r\n\r\n")
    with pytest.raises(ProtocolError, match="no answer of OPUS"):
        analyser.open()
    analyser.server.unplug()
    with pytest.raises(LinkError, match="HTTPSERVER=ON"):
        analyser.open()


@pytest.mark.parametrize(
    "table",
    [
        {"experiment": "gas.xpm"},
        {"experiment": r"C:\XPM\it's.xpm"},
        {"experiment": "C:\\a\r\n\r\nb.xpm"},
        {"experiment": r"C:\a},{b.xpm"},
        {"experiment": r"C:\100%20\gas.xpm"},
        {"port": "COM3"},
        {"zero_windows": [[1250, 800]]},
        {"path_m": 0},
    ],
)
def test_settings_that_cannot_work_are_refused(table):
    good = {"port": "socket://127.0.0.1:80", "experiment": "C:/Program Files (x86)/gas.XPM"}
    assert OpusSettings(**good).experiment == r"C:\Program Files (x86)\gas.XPM"
    with pytest.raises(ValidationError, match=next(iter(table))):
        OpusSettings(**good | table)


def test_an_experiment_that_would_wait_for_a_click_starts_at_once(analyser_with):
    analyser = analyser_with(asks_first=1)
    driver = analyser.open(measure_timeout="5s")
    driver.perform("background-unchecked")
    driver.acquire()
    assert (analyser.device.backgrounds, analyser.device.samples) == (1, 1)
