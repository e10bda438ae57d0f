import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import insert

from spectrod.settings import load_settings
from spectrod.store import rollups, schema
from spectrod.store.lab import put_lab_values
from spectrod.store.records import Acquisition
from spectrod.times import new_id
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from tests.daemon.harness import ALARM, STATION, mixture, result, write_station
from tests.daemon.test_store import sql

HOUR, DAY = 3600, 86400
POSTGRES = '[postgres]\nurl = "postgresql://127.0.0.1:9/none"\nspectra = true\n'


def storing(limits, more=""):
    return f"{STATION}{ALARM}{more}[storage]\n{limits}\n"


def retention(station):
    return next(each for each in station.station.services if each.name == "storage.retention")


def tidy(station):
    """Step retention until it rests."""
    assert any(retention(station).step() >= 1 for _ in range(500))


def live_through(station, seconds):
    for _ in range(seconds // (DAY // 2)):
        station.clock.advance(DAY / 2)
        tidy(station)


def column(station, statement):
    return [row[0] for row in sql(station.store.reader.path, statement)]


def acquisitions(station):
    return column(station, "SELECT id FROM acquisitions ORDER BY id")


def with_spectra(station):
    return column(station, "SELECT acquisition_id FROM spectra ORDER BY id")


def add(station, count, analytes=2, own_axis=False, scans=1):
    """Acquisitions a minute apart, of about 3 kB a scan, in one transaction."""
    with station.store.transaction() as connection:
        for n in range(count):
            station.clock.advance(60)
            now, spectrum = station.clock.now(), mixture(seed=n)
            results = [result(f"analyte-{k}", float(n % 37)) for k in range(analytes)]
            spectrum = spectrum.replace(x=spectrum.x + own_axis * n)
            corrections = Corrections(gain=1.0 + n) if own_axis else Corrections()
            Acquisition(
                new_id(now),
                "btex",
                "probe",
                now,
                now,
                [spectrum] * scans,
                results,
                corrections=corrections,
            ).write(connection)


def mark_sent(station, position, tables=("acquisitions", "spectra", "results", "events")):
    per_acquisition = {"results": 2}
    rows = [
        {"output": "postgres", "table_name": t, "position": position * per_acquisition.get(t, 1)}
        for t in tables
    ]
    with station.store.transaction() as connection:
        connection.execute(insert(schema.cursors).prefix_with("OR REPLACE"), rows)


def on_disk(station):
    """Without the log's index, whose size follows the largest transaction."""
    paths = station.store.data_dir.glob("spectrod.db*")
    return sum(path.stat().st_size for path in paths if path.suffix != ".db-shm")


def events(station, kind):
    return [row for row in station.rows("events") if row["kind"] == kind]


def test_without_a_limit_nothing_can_be_deleted(stepped):
    assert "storage.retention" not in [service.name for service in stepped().station.services]


def test_old_spectra_go_but_not_those_around_an_alarm_or_with_a_lab_value(stepped):
    station = stepped(storing('keep_spectra = "10h"\naround_alarms = "90m"'))
    for hour in range(1, 31):
        station.feed(9 if 8 <= hour <= 13 else 1, after_s=HOUR)
    with station.store.transaction() as connection:
        put_lab_values(connection, station.rows()[2]["acquisition"], {"benzene": 1.1}, "", 0)
    before = station.rows()
    station.clock.advance(1)
    tidy(station)
    assert with_spectra(station) == [2, *range(7, 16), *range(21, 31)]
    assert station.rows() == before
    assert [row["count"] for row in events(station, "retention")] == [10]


def test_an_alarm_that_stays_active_keeps_a_day_of_spectra_and_its_end(stepped):
    station = stepped(storing('keep_spectra = "1h"\naround_alarms = "7h"'))
    for value in [1, 1] + [9] * 10 + [1] * 4:
        station.feed(value, after_s=6 * HOUR)
    tidy(station)
    assert with_spectra(station) == [*range(2, 9), 12, 13, 14, 16]


def test_old_history_goes_whole_and_its_summaries_and_blobs_with_it(stepped):
    station = stepped(storing('keep_results = "2d"'))
    station.runtime.events.record("note", "btex", "old")
    station.feed(9)
    tidy(station)
    live_through(station, DAY + DAY // 2)
    add(station, 600, own_axis=True)
    station.runtime.events.record("note", "btex", "new")
    live_through(station, DAY + DAY // 2)
    station.clock.advance(7 * HOUR + 30)
    tidy(station)
    assert acquisitions(station) == with_spectra(station) == list(range(302, 602))
    assert column(station, "SELECT count(*) FROM blobs") == [600]
    assert [row["message"] for row in events(station, "note")] == ["new"]
    assert station.rows("alarms") == []
    with station.store.transaction() as connection:
        rollups.roll_up(connection, 1)
    for level, width in enumerate(rollups.WIDTHS_US):
        cells = f"""SELECT analyte, start, count, least, most FROM rollups
            JOIN series ON id = series_id WHERE level = {level} ORDER BY 1, 2"""
        counted = f"""SELECT analyte, time - time % {width}, count(*), min(value), max(value)
            FROM results GROUP BY 1, 2 ORDER BY 1, 2"""
        assert sql(station.store.reader.path, cells) == sql(station.store.reader.path, counted)


def test_age_counts_from_arrival_and_spares_what_an_average_needs(stepped):
    average = '[alarms.twa]\nmeasurement = "btex"\nanalyte = "benzene"\nabove = 9\naverage = "8h"\n'
    station = stepped(storing('keep_results = "1h"', average))
    for _ in range(20):
        station.feed(1, after_s=HOUR, time=1e9)
    station.clock.advance(1)
    tidy(station)
    assert acquisitions(station) == list(range(9, 21))


@pytest.mark.parametrize("leap_s", [3650 * DAY, -3650 * DAY])
def test_a_wrong_clock_erases_nothing(stepped, leap_s):
    station = stepped(storing('keep_results = "30d"'))
    add(station, 5)
    tidy(station)
    for step_s in (leap_s, -leap_s):
        station.clock.wall += step_s
        station.restart()
        live_through(station, 2 * DAY)
        assert len(acquisitions(station)) == 5
    live_through(station, 34 * DAY)
    assert acquisitions(station) == []


def test_a_long_stop_is_believed_after_a_week(stepped):
    station = stepped(storing('keep_results = "30d"'))
    add(station, 5)
    tidy(station)
    station.restart(down_s=100 * DAY)
    live_through(station, 7 * DAY)
    assert len(acquisitions(station)) == 5
    live_through(station, DAY)
    assert acquisitions(station) == []


def test_age_never_drops_what_an_output_has_not_sent(stepped):
    station = stepped(storing('keep_spectra = "1h"\nkeep_results = "2h"', POSTGRES))
    add(station, 10)
    live_through(station, DAY)
    assert len(with_spectra(station)) == 10
    mark_sent(station, 4)
    mark_sent(station, 7, ["spectra"])
    live_through(station, DAY)
    assert (acquisitions(station)[0], with_spectra(station)[0]) == (5, 8)
    assert not events(station, "unsent-dropped")


def test_size_drops_spectra_first_and_gives_the_room_back(stepped):
    station = stepped(storing('max_size = "2MB"\naround_alarms = "5m"'))
    add(station, 100)
    station.feed(9)
    station.feed(1)
    add(station, 1000)
    assert on_disk(station) > 4e6
    tidy(station)
    assert 1.8e6 < on_disk(station) < 2.017e6
    assert len(acquisitions(station)) == 1102
    kept = with_spectra(station)
    assert kept == [*range(96, 108), *range(kept[12], 1103)]
    assert kept[12] > 500
    assert not retention(station).status().fault


def test_when_results_fill_the_limit_the_oldest_go_and_the_newest_spectra_stay(stepped):
    station = stepped(storing('max_size = "1MB"'))
    add(station, 500, analytes=20)
    tidy(station)
    left, kept = acquisitions(station), with_spectra(station)
    assert on_disk(station) < 1.017e6
    assert left == list(range(left[0], 501))
    assert kept == list(range(kept[0], 501))
    assert 1 < left[0] < kept[0] < 480


def test_size_drops_unsent_data_last_and_says_so(stepped):
    station = stepped(storing('max_size = "2MB"', POSTGRES))
    add(station, 600)
    mark_sent(station, 300)
    tidy(station)
    assert 1 < with_spectra(station)[0] <= 301
    assert not events(station, "unsent-dropped")
    add(station, 600)
    tidy(station)
    assert acquisitions(station) == list(range(301, 1201))
    losses = [row["message"].split() for row in events(station, "unsent-dropped")]
    assert sum(int(words[2]) for words in losses) == with_spectra(station)[0] - 301 > 0
    assert "postgres" in losses[0]


def test_a_disk_that_others_fill_costs_no_result_and_raises_an_alarm(stepped):
    station = stepped(storing('min_free = "1000TB"'))
    add(station, 300)
    tidy(station)
    assert len(acquisitions(station)) == 300
    assert 0 < len(with_spectra(station)) < 30
    station.supervise()
    station.supervise(1000)
    assert station.state("storage.retention.failing") == "unacknowledged"


def test_a_reader_neither_blocks_retention_nor_makes_it_drop_more(stepped):
    station = stepped(storing('max_size = "2MB"'))
    add(station, 800)
    with closing(sqlite3.connect(station.store.reader.path)) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT count(*) FROM spectra").fetchone() == (800,)
        tidy(station)
        assert reader.execute("SELECT count(*) FROM spectra").fetchone() == (800,)
    tidy(station)
    assert 1.8e6 < on_disk(station) < 2.017e6


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ('keep_spectra = "2d"\nkeep_results = "1d"', "shorten keep_spectra"),
        ('max_size = "0MB"', "at least"),
        ("max_size = 4", "not a size"),
        ("backups = 2", "backup_dir"),
    ],
)
def test_limits_that_make_no_sense_are_refused(tmp_path, limits, message):
    with pytest.raises(InputError, match=rf"\[storage.*{message}"):
        load_settings(write_station(tmp_path, storing(limits)))
