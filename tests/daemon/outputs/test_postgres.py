"""Copying to a real PostgreSQL. The station's own export is the oracle."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest
from sqlalchemy import update

from spectrod.outputs.postgres.fleet import read_fleet
from spectrod.outputs.postgres.migrate import SCRIPTS, migrate
from spectrod.outputs.postgres.session import Session, parse_url
from spectrod.store import schema
from spectrod.store.cursors import delivered
from spectrod.store.records import put_model
from spectrod.store.reprocessed import Reprocessed, put_reprocessed
from spectrod_drivers.clock import Clock
from spectrod_processing.errors import InputError, SpectrodError
from tests.daemon.harness import ALARM, STATION, mixture, result, small_model
from tests.daemon.outputs.driving import drain, fault_of, record
from tests.daemon.test_retention import DAY, live_through
from tests.servers import PASSWORD, make_certificate, query
from tests.support import eventually

COLUMNS = "sample, analyte, value, unit, low, high, lod, status, model"


@pytest.fixture
def copying(with_output, central):
    def build(keys="", url=central, **options):
        return with_output("postgres", f'url = "{url}"\n{keys}', **options)

    return build


def copied(url, table="results"):
    columns = f"{COLUMNS}, array_to_string(flags, ';'), acquisition::text, time"
    return query(url, f"SELECT {columns} FROM spectrod.{table} ORDER BY seq")


def stored(bench, origin="live"):
    names = [*COLUMNS.split(", "), "flags", "acquisition"]
    rows = (row for row in bench.rows() if row["origin"] == origin)
    return [(*(row[n] for n in names), datetime.fromisoformat(row["time"])) for row in rows]


def through(link, url):
    return f"{url.rpartition(':')[0]}:{link.port}/{url.rpartition('/')[2]}"


def test_results_alarms_and_events_arrive_exactly_and_in_order(copying, central):
    bench, output = copying()
    for value in (1 / 3, -1e-300, None, 7.000000000000001, 0.0):
        bench.feed(value, 1e300, flags=("below-lod", "fit-only"))
    bench.commands.acknowledge("high", "Zoë", "seen")
    for _ in range(2):
        bench.runtime.events.record("missed", "btex", "tick missed", merge=True)
        drain(output)
    assert len(stored(bench)) == 10
    assert copied(central) == stored(bench)
    alarms = query(central, "SELECT id::text, state, value, by FROM spectrod.alarms ORDER BY seq")
    assert alarms == [(r["id"], r["state"], r["value"], r["by"]) for r in bench.rows("alarms")]
    assert len(alarms) == 3
    assert query(central, "SELECT station, kind, count FROM spectrod.events") == [
        ("well-7", "missed", 2)
    ]
    assert query(central, "SELECT count(*) FROM spectrod.spectra") == [(0,)]
    assert output.status().backlog == 0


def test_checks_stay_at_home_and_reprocessed_results_stand_apart(copying, central):
    bench, output = copying("spectra = true")
    sample = record(bench)
    record(bench, kind="span", measurement="daily-span", results=[result("benzene", 50.0)])
    drain(output)
    wider = small_model("benzene", "toluene", "stranger")
    with bench.store.transaction() as connection:
        new = Reprocessed(sample.uid, [result("benzene", 1.5), result("stranger", 9.0)])
        put_reprocessed(connection, put_model(connection, wider), new)
    drain(output)
    assert [row[2] for row in copied(central)] == [1.0, 2.0]
    assert copied(central, "reprocessed") == stored(bench, "reprocessed") != []
    assert query(central, "SELECT acquisition::text FROM spectrod.spectra") == [(sample.uid,)]
    with bench.store.reader.connect() as connection:
        positions = delivered(connection, bench.station.settings)
    assert positions == {"acquisitions": 2, "results": 5, "spectra": 2, "alarm_log": 0, "events": 0}


def test_every_scan_arrives_unrounded_and_a_damaged_one_blocks_nothing(copying, central):
    bench, output = copying("spectra = true")
    scans = [mixture(seed=n).replace(meta={"added": n}) for n in range(3)]
    holed = np.where(np.arange(400) == 5, np.nan, scans[2].y)
    scans[2] = scans[2].replace(y=holed, saturated=np.arange(400) == 7)
    damaged, series = record(bench), record(bench, spectra=scans)
    with bench.store.transaction() as connection:
        connection.execute(update(schema.spectra).filter_by(id=1).values(data=b"rot"))
    drain(output)
    columns = "acquisition::text, scan, meta, x, y, y[saturated[1]]"
    rows = query(
        central,
        f"SELECT {columns} FROM spectrod.spectra JOIN spectrod.axes USING (axis) ORDER BY 2",
    )
    assert [row[:3] for row in rows] == [(series.uid, n + 1, {"added": n}) for n in range(3)]
    for row, scan in zip(rows, scans, strict=True):
        np.testing.assert_array_equal(np.array(row[3:5], dtype=float), [scan.x, scan.y])
    assert [row[5] for row in rows] == [None, None, holed[7]]
    assert damaged.uid in bench.rows("events")[0]["message"]


def test_text_stays_text(copying, central):
    name = "O'Neil %s \\u0000 井"
    bench, output = copying(text=STATION.replace('"well-7"', f"'''{name}'''"))
    record(bench, sample="a\0b'); -- \\\0", results=[result("苯 {x}", 1.0, flags=('a,"b"',))])
    drain(output)
    assert query(central, "SELECT station, sample, analyte, flags FROM spectrod.results") == [
        (name, "a\ufffdb'); -- \\\ufffd", "苯 {x}", ['a,"b"'])
    ]


def test_a_server_crash_and_a_restart_lose_and_double_nothing(copying, central, postgres):
    bench, output = copying()
    bench.feed(1)
    drain(output)
    postgres.stop()
    try:
        for value in range(9):
            bench.feed(value)
        fault_of(output)
        bench, output = copying(bench=bench)
        assert "refused" in fault_of(output)
        logs = len(bench.rows("alarms")) + len(bench.rows("events"))
        assert "refused" in fault_of(output)
        assert output.status().backlog == 9 + logs
    finally:
        postgres.start()
    drain(output)
    drain(output)
    assert copied(central) == stored(bench)
    kinds = query(central, "SELECT kind FROM spectrod.events WHERE source = 'postgres'")
    assert sorted(kinds) == [("failed",), ("failed",), ("recovered",)]


def test_retention_waits_for_the_output(copying, central):
    limits = '[storage]\nkeep_spectra = "1h"\nkeep_results = "1h"'
    bench, output = copying("spectra = true", text=STATION + limits)
    for value in range(3):
        bench.feed(value)
    measured = stored(bench)
    live_through(bench, DAY)
    drain(output)
    live_through(bench, 2 * DAY)
    assert stored(bench) == []
    assert copied(central) == measured
    assert query(central, "SELECT count(*) FROM spectrod.spectra") == [(3,)]


def test_a_page_whose_answer_was_lost_is_not_doubled(copying, central, postgres, relay):
    link = relay(postgres.port)
    bench, output = copying('status_every = "1h"', through(link, central))
    bench.feed(1)
    drain(output)
    bench.feed(2)
    link.down = False
    output._link._session._timeout_s = 0.2  # not sooner, or a busy machine would run into it
    assert "no answer in 0.2 s" in fault_of(output)
    eventually(lambda: len(copied(central)) == 4)
    link.down = True
    drain(output)
    assert copied(central) == stored(bench)


def test_a_stop_does_not_wait_for_a_dead_link(copying, central, postgres, relay):
    link = relay(postgres.port)
    bench, output = copying('timeout = "1h"', through(link, central), clock=Clock())
    drain(output)
    link.up = False
    bench.runtime.events.record("missed", "btex", "tick missed")
    output.start()
    eventually(lambda: output.status().backlog)
    output.stop(timeout_s=0.0)
    eventually(lambda: not output._thread.is_alive())


def test_a_server_restored_from_a_backup_is_filled_up_again(copying, central, postgres):
    bench, output = copying()
    bench.feed(1)
    drain(output)
    output.finish()
    backup = postgres.url(postgres.new_database(f"TEMPLATE {central.rpartition('/')[2]}"))
    bench.feed(2)
    drain(output)
    bench, output = copying(url=backup, bench=bench)
    assert len(copied(backup)) == 2
    drain(output)
    assert copied(backup) == stored(bench)


def test_a_database_replaced_in_mid_page_is_sent_from_its_first_row(copying, central):
    bench, output = copying()
    for value in range(3):
        bench.feed(value)
    drain(output)
    bench.feed(3)
    send = output._link.send

    def send_while_it_is_replaced(page):
        yield from send(page)
        bench.store.replace_corrupt()
        bench.feed(4)

    output._link.send = send_while_it_is_replaced
    output.step()
    drain(output)
    assert [row[2] for row in copied(central)[::2]] == [0, 1, 2, 3, 4]


def test_two_stations_of_one_name_are_found_out(copying, central):
    bench, output = copying()
    drain(output)
    assert output.status().fault == ""
    twin = output.make_link()
    twin.open()
    twin.report(output._summary(), {})
    twin.close(cleanly=True)
    bench.clock.advance(30)
    drain(output)
    assert "another station also reports as 'well-7'" in output.status().fault


def test_stations_migrate_side_by_side_and_an_old_one_still_writes(copying, central, tmp_path):
    later = shutil.copytree(SCRIPTS, tmp_path / "later")
    (later / "0099_more.sql").write_text("ALTER TABLE spectrod.results ADD more int DEFAULT 7 % 4")

    def run(scripts):
        with closing(Session(parse_url(central), 60)) as session:
            session.open()
            migrate(session, scripts)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(run, [SCRIPTS, later] * 3))
    bench, output = copying()
    bench.feed(1)
    drain(output)
    assert query(central, "SELECT more FROM spectrod.results") == [(3,), (3,)]


def test_a_role_with_the_documented_rights_over_verified_tls(copying, central, postgres, tmp_path):
    query(central, f"CREATE ROLE stations LOGIN PASSWORD '{PASSWORD}'")
    url = central.replace("admin", "stations") + "?sslmode=verify-full&sslrootcert="
    stranger, _ = make_certificate(tmp_path, "stranger")
    bench, output = copying(url=f"{url}{stranger}")
    assert "certificate verify failed" in fault_of(output)
    bench, output = copying(url=f"{url}{postgres.certificate}", bench=bench)
    bench.feed(9)
    assert "fleet URL --migrate" in fault_of(output)
    with pytest.raises(SpectrodError, match="no station has written"):
        read_fleet(central)
    assert read_fleet(central, migrating=True) == []
    manual = (SCRIPTS.parents[4] / "docs/outputs.md").read_text(encoding="utf-8")
    grants = [
        line for line in manual.splitlines() if line.startswith("GRANT") and "stations" in line
    ]
    query(central, "\n".join(grants))
    drain(output)
    assert copied(central) == stored(bench) != []


def test_a_wrong_password_and_a_wrong_encoding_are_named(copying, central, postgres):
    bench, output = copying(url=central.replace(PASSWORD, "wrong-secret"))
    fault = fault_of(output)
    assert "password authentication failed" in fault
    assert "wrong-secret" not in fault
    latin = postgres.url(postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0"))
    assert "is in LATIN1" in fault_of(copying(url=latin, bench=bench)[1])


@pytest.mark.parametrize(
    "url",
    [
        "mysql://me:sesame@127.0.0.1/db",
        "postgresql://me:open@sesame@127.0.0.1/db",
        "postgresql://me:12/sesame@127.0.0.1/db",
        "postgresql://me:sesame%zz@127.0.0.1/db",
        "postgresql://me:sesame@127.0.0.1/db?nonsense=1",
        "postgresql://me:sesame",
    ],
)
def test_a_bad_url_is_refused_at_once_without_its_password(stepped, url):
    with pytest.raises(InputError, match=r"\[postgres\]: the URL") as caught:
        stepped(f'{STATION}{ALARM}[postgres]\nurl = "{url}"')
    assert "sesame" not in str(caught.value)
