import contextlib
import tomllib
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod.control.readiness import try_building
from spectrod.settings import load_settings
from spectrod.settings.schedule import cron_trigger
from spectrod.settings.syntax import parse_toml
from spectrod.station.plan import load_plan
from spectrod_drivers.durations import format_duration, parse_duration
from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.errors import InputError
from tests.daemon.harness import ALARM, FOLDER_STATION, mixture, write_station

CLEAN = FOLDER_STATION.replace("well-7", "Brunnen-Süd") + ALARM + 'latch = true\nseverity = "low"\n'


def meaning(path):
    settings = load_settings(path)
    return settings.station, settings.instruments, settings.measurements, settings.alarms


RESAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "code fence": lambda text: f"```toml\n{text}```\n".encode(),
    "no-break spaces": lambda text: text.replace(" = ", "\u00a0=\u00a0").encode(),
    "curly quotes": lambda text: text.replace('= "', "= “").replace('"\n', "”\n").encode(),
    "stray spaces": lambda text: text.replace('= "', '= " ').replace('"\n', ' "  \n\n').encode(),
    "keys in capitals": lambda text: (
        text.replace("above", "Above").replace("[station]", "[STATION]").replace("driver", "DRIVER")
    ).encode(),
    "words in capitals": lambda text: (
        text.replace('"folder"', '"Folder"')
        .replace("true", "True")
        .replace('"low"', '"LOW"')
        .replace('"10s"', '"10 S"')
        .replace('= "probe"', '= "Probe"')
    ).encode(),
}


@pytest.mark.parametrize("resave", RESAVED.values(), ids=RESAVED)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, resave):
    path = write_station(tmp_path, CLEAN)
    expected = meaning(path)
    path.write_bytes(resave(CLEAN))
    assert meaning(path) == expected


def test_a_no_break_space_in_a_name_is_a_space(tmp_path):
    text = FOLDER_STATION.replace("well-7", "well\u00a07")
    assert load_settings(write_station(tmp_path, text)).station.name == "well 7"


@pytest.mark.parametrize("path", [r"C:\new\table", r"data\today", r"\\server\share\runs"])
def test_a_windows_path_keeps_its_backslashes(path):
    assert parse_toml(f'path = "{path}"') == {"path": path}
    assert parse_toml('path = "{}"'.format(path.replace("\\", "\\\\"))) == {"path": path}


@given(st.text(st.characters(categories=["L", "N", "P", "S", "Zs"], exclude_characters="\"'\\")))
def test_strings_and_comments_are_left_as_toml_reads_them(text):
    document = f"a = \"{text}\" # {text}\nb = '{text}'\n"
    assert parse_toml(document) == tomllib.loads(document)


@given(st.text(alphabet="ab=[]\"'“”\\\n #,1.{}True"))
def test_any_text_parses_or_is_refused_clearly(text):
    with contextlib.suppress(InputError):
        assert isinstance(parse_toml(text), dict)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("above", "abvoe", ["[alarms.high]", "'abvoe'", "did you mean 'above'"]),
        ("[alarms.", "[alarm.", ["'alarm'", "did you mean 'alarms'"]),
        ("settle", "setle", ["[instruments.probe]", "did you mean 'settle'"]),
        ('"folder"', '"foldr"', ["did you mean 'folder'"]),
        ('"folder"', '"vici-valve"', ["is no instrument"]),
        ('path = "inbox"', "", ["[instruments.probe]", "'path' is missing"]),
        ("5.0", "5,0", ["line", "decimal point"]),
        ("5.0", "nan", ["alarms.high.above", "finite"]),
        ("5.0", "true", ["'above' takes a number"]),
        ("above = 5.0", "", ["give one condition"]),
        ("above = 5.0", "above = 5.0\nbelow = 6", ["below must be less"]),
        ("above = 5.0", "above = 5.0\nABOVE = 6", ["given twice"]),
        ('"10s"', "10", ["every", "not a duration"]),
        ('"10s"', "10s", ["in quotes"]),
        ('"10s"', '"1ms"', ["at least 10ms"]),
        ('every = "10s"', 'cron = "61 * * * *"', ["cron", "not valid"]),
        ('every = "10s"', 'cron = "0 0 31 2 *"', ["never"]),
        ('every = "10s"', 'every = "1s"\nstream = 1', ["need [instruments.probe.valve]"]),
        ('= "probe"', '= "prob"', ["[measurements.btex]", "did you mean 'probe'"]),
        ('"benzene"', '"benzen"', ["[alarms.high]", "did you mean 'benzene'"]),
        ("btex.model", "gone.model", ["gone.model", "spectrod calibrate"]),
        ("alarms.high", 'alarms."btex.no-data"', ["built-in alarm"]),
        ("[station]", '[notify.a]\nurl = "nonsense"\n[station]', ["[notify.a]", "Apprise"]),
        ("[station]", '[notify.a]\nurl = "${UNSET_1}"\n[station]', ["${UNSET_1} is not set"]),
        ("[station]", '[notify.a]\ncommand = ["no-such"]\n[station]', ["not found"]),
        ("[station]", '[watch]\noff = "dsk"\n[station]', ["matches no built-in alarm"]),
        ("[station]", '[notify.a]\nurl="json://127.0.0.1"\nalarms="hi"\n[station]', ["matches no"]),
    ],
)
def test_a_mistake_gets_a_short_message_with_its_place(tmp_path, old, new, words):
    path = write_station(tmp_path, CLEAN.replace(old, new))
    with pytest.raises(InputError) as caught:
        try_building(load_plan(path))
    message = str(caught.value)
    assert [word for word in [str(path), *words] if word not in message] == []
    assert "\n" not in message


def test_a_secret_stays_out_of_messages(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2!")
    with pytest.raises(InputError, match=r"'\$\{SECRET\}' is not a duration"):
        load_settings(write_station(tmp_path, CLEAN.replace("10s", "${SECRET}")))
    text = CLEAN + '[notify.a]\nurl = "json://me:${SECRET}@127.0.0.1/"'
    settings = load_settings(write_station(tmp_path, text))
    assert "hunter2" in settings.notify["a"].url.get_secret_value()
    assert "hunter2" not in repr(settings) + settings.redact("sent hunter2! to x://a:hunter2@b")


def test_a_limit_below_the_quantification_limit_is_warned_of(tmp_path):
    (unguarded,) = load_plan(write_station(tmp_path, CLEAN)).warnings()
    assert "lost light" in unguarded
    noisy = [mixture(name, n, **{name: 1}) for n, name in enumerate(["benzene", "toluene"] * 3)]
    calibrate(match_standards(noisy, None), "library").save(tmp_path / "btex.model")
    _, warning = load_plan(write_station(tmp_path, CLEAN.replace("5.0", "1e-6"))).warnings()
    assert "[alarms.high]" in warning
    assert "LOQ" in warning


def firings(line, count, start=datetime(2026, 10, 23, 12, tzinfo=UTC)):
    trigger, times = cron_trigger(line), []
    for _ in range(count):
        start = trigger.get_next_fire_time(None, start + timedelta(seconds=1))
        times.append(start)
    return times


@pytest.mark.parametrize(
    ("field", "days"),
    [
        ("0", "Sun"),
        ("7", "Sun"),
        ("1-3", "Mon Tue Wed"),
        ("5-7", "Fri Sat Sun"),
        ("*/3", "Sun Wed Sat"),
        ("sat,SUN", "Sat Sun"),
    ],
)
def test_cron_weekdays_count_as_in_crontab(field, days):
    assert {f"{time:%a}" for time in firings(f"0 0 * * {field}", 8)} == set(days.split())


def test_cron_with_a_day_and_a_weekday_runs_on_either():
    assert [time.day for time in firings("0 0 28 * 1", 3)] == [26, 28, 2]


def test_cron_runs_once_a_day_through_a_change_of_summer_time():
    times = firings("30 2 * * *", 4)
    assert {later - earlier for earlier, later in pairwise(times)} == {timedelta(days=1)}


def test_the_period_of_a_cron_line_is_its_longest_wait(tmp_path):
    text = CLEAN.replace('every = "10s"', 'cron = "* 9-16 * * 1-5"')
    period_s = load_settings(write_station(tmp_path, text)).measurements["btex"].period_s
    assert period_s == pytest.approx(64 * 3600, abs=3600)


@given(st.integers(1, 119), st.sampled_from(["s", "m", "h", "d"]))
def test_durations_survive_being_shown(number, unit):
    seconds = parse_duration(f"{number}{unit}")
    assert parse_duration(format_duration(seconds)) == pytest.approx(seconds, rel=5e-3)
