"""The report on a period: its figures, its page and its schedule."""

import email
import email.policy
import threading
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from aiosmtpd.controller import Controller
from sqlalchemy import insert

from spectrod.reports.period import wording
from spectrod.reports.period.document import report_html
from spectrod.reports.period.drawing import draw
from spectrod.reports.period.facts import gather
from spectrod.station import reporting
from spectrod.store import rollups, schema, summary
from spectrod.store.cells import Series
from spectrod.store.summary import Bounds, Hold, summarise
from spectrod_processing.errors import InputError, SpectrodError
from tests.daemon.harness import ALARM, STATION
from tests.daemon.test_checks import SPAN, VALVED, ZERO, World
from tests.receivers import webhook
from tests.support import FakeClock, eventually, free_port, spectrod

BERLIN = STATION.replace("[station]", '[station]\ntime_zone = "Europe/Berlin"')
DAILY = '[reports.daily]\ncron = "0 6 * * *"\n'


def at(text):
    return datetime.fromisoformat(text).timestamp()


def facts_of(rig, since, until=None):
    subject = reporting.subject_of(rig.station.plan, rig.runtime.alarms.snapshot())
    return gather(rig.store.reader, subject, since, until or rig.clock.now(), rig.clock.now())


def service(rig):
    return next(each for each in rig.station.services if each.name == "reports.daily")


@pytest.mark.parametrize(("seed", "max_read"), [(0, 16_000), (1, 500), (2, 100), (3, 30)])
def test_the_figures_match_a_count_second_by_second(stepped, monkeypatch, seed, max_read):
    """With little room it reads buckets of two minutes to two hours in place of results."""
    monkeypatch.setattr(summary, "_MAX_READ", max_read)
    rig, random = stepped(), np.random.default_rng(seed)
    waits = np.where(random.random(4000) < 0.004, random.integers(61, 3000, 4000), 10)
    times = 1_700_000_000 + waits.cumsum()
    values = 5 + 3 * np.sin(np.arange(4000) / 300) + random.normal(0, 0.1, 4000)
    statuses = random.choice(["good", "suspect", "invalid"], 4000, p=[0.9, 0.07, 0.03])
    rig.feed(1.0)
    same = {"acquisition_id": 1, "measurement": "m", "origin": "live", "analyte": "a"}
    rows = [
        same | {"time": t, "value": None if s == "invalid" else v, "status": s}
        for t, v, s in zip(times.tolist(), values.tolist(), statuses.tolist(), strict=True)
    ]
    with rig.store.transaction() as connection:
        connection.execute(insert(schema.results).values(unit="", flags=""), rows[:3900])
        rollups.roll_up(connection, 1)
        connection.execute(insert(schema.results).values(unit="", flags=""), rows[3900:])
        since, until = int(times[50]) + 3, int(times[-1]) + 500
        series, bounds = Series("m", "live", "a", "", ""), [Bounds(above=7), Bounds(3, 9)]
        found = summarise(connection, series, since, until, Hold(60, 10), bounds)

    standing = np.searchsorted(times, seconds := np.arange(since, until), "right") - 1
    standing = standing[seconds - times[standing] < 10]
    valued = values[standing[statuses[standing] != "invalid"]]
    slack = 1e-9 if max_read > 4000 else 0.005
    assert found.good_s == pytest.approx((statuses[standing] == "good").sum(), rel=slack)
    assert found.past_s == pytest.approx([(valued > 7).sum(), (valued < 3).sum()], rel=slack)
    good, valid = ((times >= since) & kind for kind in (statuses == "good", statuses != "invalid"))
    assert found.counts[0] == good.sum()
    assert found.mean == pytest.approx(values[good].mean(), rel=1e-12)
    assert found.mean_with_suspect == pytest.approx(values[valid].mean(), rel=1e-12)
    assert (found.least.value, found.most.value) == (values[valid].min(), values[valid].max())


def test_a_shift_with_a_spill_an_outage_and_a_note(stepped):
    rig = stepped(BERLIN + ALARM.replace("5.0", '"5000 mg/L"'))
    start = rig.clock.now() + 10
    for value in (1, 1, 8, 9, 1):
        rig.feed(value)
    rig.commands.note("btex", "<b>pump</b> cleaned", "Ada")
    rig.feed(12, after_s=310, status="suspect", flags=("residual",))
    rig.feed(None)
    rig.clock.advance(10)
    facts = facts_of(rig, start)
    benzene, toluene = facts.analytes
    assert (benzene.summary.mean, benzene.summary.counts) == (4, (5, 1, 1))
    assert (benzene.summary.most.value, benzene.summary.most.is_good) == (12, False)
    assert (benzene.past_s, toluene.is_past) == (30, False)
    assert wording.availability(facts, benzene) == pytest.approx(50 / 370)
    assert vars(facts.logs.alarms["high"]) == {"raised": 2, "active_s": 40, "is_active": True}
    assert draw(facts, benzene).gaps == [(pytest.approx(10.8, 0.01), pytest.approx(83.8, 0.01))]
    html = report_html(facts).decode()
    assert "benzene in btex was past a limit for 30 s." in html
    assert "good values for 13.5 % of the time (benzene)" in html
    assert "&lt;b&gt;pump&lt;/b&gt; cleaned" in html
    assert "2027-01-15 09:00:10 CET" in html

    rig.clock.advance(7200)
    silent = facts_of(rig, rig.clock.now() - 3600)
    assert vars(silent.logs.alarms["high"]) == {"raised": 0, "active_s": 3600, "is_active": True}
    assert "btex had no good value" in (html := report_html(silent).decode())
    assert "not known" in html

    file = rig.folder / "shift.html"
    period = "--since", "2020-01-01T06:00", "--until", "2020-01-01T14:00"
    assert "no good value" in spectrod("report", rig.folder, *period, "-o", file).stderr
    assert "06:00:00 CET to 2020-01-01 14:00:00 CET (8 h)" in file.read_text(encoding="utf-8")


def test_a_renamed_alarm_is_active_under_one_name_at_a_time(stepped):
    rig = stepped(STATION + ALARM)
    rig.feed(9)
    start = rig.clock.now()
    rig.restart(STATION + ALARM.replace("high", "spill"), down_s=20)
    rig.feed(1, after_s=30)
    rig.clock.advance(5)
    totals = facts_of(rig, start).logs.alarms
    assert {name: (round(t.active_s), t.is_active) for name, t in totals.items()} == {
        "high": (20, False),
        "spill": (30, False),
    }


def test_a_failed_check_and_one_that_never_ran_are_shown(stepped):
    rig, world = stepped(VALVED + SPAN + ZERO), World()
    world.attach(rig)
    start = rig.clock.now()
    rig.run("span")
    world.power = 0.5
    rig.run("span")
    rig.clock.advance(1)
    span = (facts := facts_of(rig, start)).logs.checks["span"]
    assert (span.runs, span.failures, span.verdict) == (2, 1, "failed")
    assert "Checks that failed: span." in (html := report_html(facts).decode())
    assert html.count("Not run in this period") == 1


def test_an_empty_or_endless_period_is_refused(stepped):
    rig = stepped()
    with pytest.raises(InputError, match="empty"):
        facts_of(rig, rig.clock.now() + 1, rig.clock.now() + 2)
    with pytest.raises(InputError, match="at most 10 years"):
        facts_of(rig, 0)


def test_rounding_hides_neither_a_gap_nor_an_exceedance():
    assert [wording.percent(share) for share in (1, 0.99999, 0)] == ["100 %", "99.9 %", "0 %"]
    assert [wording.duration(s) for s in (0.2, 7500, 86400)] == ["under 1 s", "2 h 5 min", "1 d"]


def test_daily_reports_join_up_through_summer_time_and_a_power_cut(stepped):
    rig = stepped(f'{BERLIN}{DAILY}folder = "out"', FakeClock(at("2026-10-23T12:00+02:00")))
    service(rig).step()
    assert not (rig.folder / "out").exists()
    rig.restart(down_s=3 * 86400)
    while not service(rig).step():
        pass
    files = sorted((rig.folder / "out").iterdir())
    ends = ["24T060000+0200", "25T060000+0100", "26T060000+0100"]
    assert [file.name for file in files] == [f"well-7-daily-2026-10-{end}.html" for end in ends]
    assert "CEST to 2026-10-25 06:00:00 CET (1 d 1 h)" in files[1].read_text(encoding="utf-8")


def test_a_report_is_mailed_once_the_server_is_back_and_saved_meanwhile(stepped):
    mails, port = [], free_port()

    async def take(server, session, envelope):
        mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    url = f"mailto://127.0.0.1:{port}?from=well@example.org&to=ada@example.org"
    rig = stepped(f'{BERLIN}{DAILY}folder = "out"\nurl = "{url}"')
    service(rig).step()
    rig.feed(2.5)
    for _ in range(2):
        rig.clock.advance(86400)
        with pytest.raises(SpectrodError, match="cannot be reached"):
            service(rig).step()
    first, second = sorted((rig.folder / "out").iterdir())
    handler = SimpleNamespace(handle_DATA=take)
    (server := Controller(handler, "127.0.0.1", port, server_hostname="localhost")).start()
    try:
        while not service(rig).step():
            pass
    finally:
        server.stop()
    assert mails[0]["subject"] == "well-7: report to 2027-01-16 06:00:00 CET"
    assert "benzene in btex: mean 2.5" in mails[0].get_body(("plain",)).get_content()
    files = [part for mail in mails for part in mail.walk() if part.get_filename()]
    assert [part.get_filename() for part in files] == [first.name, second.name]
    assert b"Trend of benzene" in files[0].get_payload(decode=True)


def test_an_alarm_overtakes_a_report_that_hangs_at_the_same_receiver(stepped):
    arrived, release = threading.Event(), threading.Event()

    def status(message):
        if message["attachments"]:
            arrived.set()
            release.wait(30)
        return 200

    with webhook() as hook:
        hook.status = status
        rig = stepped(f'{BERLIN}{ALARM}{DAILY}url = "{hook.url}"\n[notify.a]\nurl = "{hook.url}"')
        service(rig).step()
        rig.clock.advance(86400)
        (sending := threading.Thread(target=service(rig).step)).start()
        assert arrived.wait(30)
        rig.feed(9)
        next(each for each in rig.station.services if each.name == "notify.a").step()
        [alarm] = eventually(lambda: list(hook.messages))
        release.set()
        sending.join()
    assert "high raised" in alarm["title"]
    assert "2027-01-16T09:00:10+01:00" in alarm["message"]
