"""From a laboratory's values to an accepted model, and back."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from spectrod.cli import build_app
from spectrod.control.daemon import Daemon
from spectrod.control.lab_matching import match_table
from spectrod.control.proposing import propose
from spectrod.station.laboratory import judge
from spectrod.station.plan import load_plan
from spectrod.store.lab import Checked
from spectrod.store.records import Acquisition
from spectrod.times import iso, new_id
from spectrod.web.server import WebServer
from spectrod_processing.errors import InputError
from spectrod_processing.formats.reading import parse_lab_table
from spectrod_processing.formats.tables.laboratory import Amount, typed_amount
from spectrod_processing.result import Result
from tests.daemon.harness import (
    FOLDER_STATION,
    STATION,
    mixture,
    result,
    small_model,
    write_station,
)
from tests.daemon.web.conftest import Visitor
from tests.support import eventually, free_port

AMOUNTS = [1.0, 5.0, 2.0, 7.0, 3.0, 6.0]
ALARM = "btex.laboratory"


def table(text):
    return parse_lab_table(text.encode(), Path("lab.csv"))


def measure(rig, benzene, name, file=None, after_s=7200.0):
    """Record a sample, through a window that has lost two fifths of the light."""
    rig.clock.advance(after_s)
    now, model = rig.clock.now(), rig.station.plan.measurements["btex"].model
    spectrum = mixture(name, seed=int(now) % 1000, benzene=0.6 * benzene, toluene=1.0)
    found = [spectrum.replace(meta={"file": file} if file else {})], model.apply(spectrum)
    taken = Acquisition(new_id(now), "btex", "probe", now, now, *found, model=model, sample=name)
    rig.station.recorder.record([taken])
    return iso(now, "seconds")


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ("15,2", (15.2, "", "")),
        ("< 5", (5, "<", "")),
        (">1,5 mg/L", (1.5, ">", "mg/L")),
        ("", None),
    ],
)
def test_typed_amounts(text, amount):
    assert typed_amount(text) == amount


@pytest.mark.parametrize("text", ["1,234", "nan", "1e999", "<", "n.d.", "(5)", "1 2"])
def test_unclear_amounts_are_refused(text):
    with pytest.raises(InputError):
        typed_amount(text)


@pytest.mark.parametrize(
    "text",
    [
        "Report 12\nSample;Date;Time (UTC);benzene [mg/L]\na;21.03.2026;14:30;15,2\nb;;;<5\n",
        "Sample ID,Date,Sampled,Analyte,Result,Unit\n"
        "a,2026-04-02,2026-03-21T14:30Z,benzene,15.2,mg/L\nb,,,benzene,<5,mg/L\n",
    ],
)
def test_tables_of_either_shape(text):
    a, b = table(text).samples
    assert (a.sample, a.time) == ("a", datetime(2026, 3, 21, 14, 30, tzinfo=UTC))
    assert [a.amounts, b.amounts] == [
        {"benzene": (15.2, "", "mg/L")},
        {"benzene": (5, "<", "mg/L")},
    ]


def test_a_date_that_reads_two_ways_is_refused():
    with pytest.raises(InputError, match=r"line 2.*unclear"):
        table("time,benzene\n01/02/2026 10:00,3\n")


def test_rows_match_by_sample_file_or_time_and_never_by_guess(stepped):
    rig = stepped()
    times = [measure(rig, 1, name, f"day/{n}.run.spc") for n, name in enumerate("abccde")]
    rows = [
        "A,,,1000",
        ",1.run,,2000",
        "c,,,9",
        f"c,,{times[3]},4000",
        f"LIMS-7,,{times[4]},<500",
        f"a,,{times[5]},9",
        ",,2001-01-01 10:00,9",
        "e,,,1",
        ",5.run.spc,,2",
        "b,0.run.spc,,9",
    ]
    text = "\n".join(["sample,file,time,Benzene (mg/L)", *rows])
    found = match_table(rig.station.plan, rig.store.reader, table(text), None)
    assert [(m.by, iso(m.time, "seconds"), m.amounts["benzene"]) for m in found.matches] == [
        ("sample", times[0], (1, "", "g/L")),
        ("file", times[1], (2, "", "g/L")),
        ("sample", times[3], (4, "", "g/L")),
        ("time", times[4], (0.5, "<", "g/L")),
    ]
    reasons = ["give the time", "named 'a'", "within 15m", "not in the file", *["another row"] * 2]
    assert all(words in why for words, why in zip(reasons, found.unmatched, strict=True))
    with pytest.raises(InputError, match="given in ppm"):
        match_table(rig.station.plan, rig.store.reader, table("sample,benzene (ppm)\na,1"), None)


def test_a_time_that_comes_twice_needs_its_offset_or_a_name(stepped):
    rig = stepped(STATION.replace("[station]", '[station]\ntime_zone = "Europe/Berlin"'))
    first = datetime(2040, 10, 28, 0, 30, tzinfo=UTC).timestamp()
    measure(rig, 1, "a", after_s=first - rig.clock.now())
    measure(rig, 1, "b", after_s=3600)

    def match(row):
        rows = table(f"sample,time,benzene\n{row},1")
        return match_table(rig.station.plan, rig.store.reader, rows, None)

    doubtful = match("LIMS-7,2040-10-28T02:30")
    assert not doubtful.matches
    assert "the clocks changed" in doubtful.unmatched[0]
    for row in ("b,2040-10-28T02:30", "LIMS-7,2040-10-28T02:30+01:00"):
        assert [one.sample for one in match(row).matches] == ["b"]


def test_the_alarm_follows_the_laboratory_and_outlasts_a_restart(served):
    api = served()
    rig = api.rig
    for amount in AMOUNTS:
        rig.feed(amount)

    def enter(offset, count=6):
        for n, amount in enumerate(AMOUNTS[:count], 1):
            api.tell(f"acquisitions/{n}/lab-values", values={"benzene": offset(amount)})
        rig.supervise(1)
        return rig.state(ALARM)

    assert enter(lambda amount: amount + 0.5, 2) == "normal"
    assert enter(lambda amount: "<9") == "normal"
    assert api.every("lab-values")[0]["relation"] == "<"
    assert api.ask("lab-values/agreement") == []
    assert enter(lambda amount: "<0,5") == "unacknowledged"
    rig.commands.acknowledge(ALARM)
    assert enter(lambda amount: amount) == "normal"
    assert enter(lambda amount: amount + 0.5) == "unacknowledged"
    assert "0.5 g/L too low" in api.ask("lab-values/agreement")[0]["verdict"]
    rig.restart()
    rig.supervise(1)
    assert rig.state(ALARM) == "unacknowledged"


def checked(errors):
    def one(n, error):
        found = Result("a", n + error, "", n + error - 1.96, n + error + 1.96, 0.0, "good", ())
        return Checked(str(n), Amount(float(n)), found, "")

    return [one(*pair) for pair in enumerate(errors)]


def test_a_sound_model_rarely_alarms_and_a_sudden_bias_soon_does():
    rng = np.random.default_rng(0)
    alarms = [judge(checked(rng.normal(size=n))).holds is False for n in [*range(3, 23)] * 20]
    assert np.mean(alarms) < 0.02
    assert judge(checked([*rng.normal(size=30) / 2, 5, 6, 5])).holds is False
    replicates = [Checked("one", Amount(1.0), result("benzene", 9.0), "")] * 9
    assert judge(replicates).holds is None


@pytest.fixture
def fouled(stepped):
    """A stopped station that read six samples too low. Returns its folder and their table."""
    rig = stepped()
    for n, amount in enumerate(AMOUNTS):
        measure(rig, amount, f"s{n}")
    rig.close()
    rows = (f"s{n};{amount}".replace(".", ",") for n, amount in enumerate(AMOUNTS))
    return rig.folder, "\n".join(["sample;benzene", *rows])


def reads(folder):
    model = load_plan(folder).measurements["btex"].model
    return model.apply(mixture(benzene=0.6 * 4, toluene=1.0))[0].value


def test_commands_lead_from_a_table_to_a_model_and_back(fouled):
    folder, text = fouled

    def lab(*words):
        done = CliRunner().invoke(
            build_app(), ["lab", str(folder), *map(str, words)], catch_exceptions=False
        )
        return done.stdout

    (folder / "lab.csv").write_text(text)
    assert "found by" in lab("import", folder / "lab.csv", "--dry-run")
    with pytest.raises(InputError, match="4 or more"):
        lab("propose")
    assert "changed: 6" in lab("import", folder / "lab.csv")
    assert "changed: 2" in lab("add", "benzene=1,01", "toluene=<5", "--sample", "s0")
    assert "changed: 1" in lab("add", "toluene=", "--sample", "s0")
    assert "too low" in lab()
    printed = lab("propose")
    assert "better for benzene" in printed
    assert reads(folder) == pytest.approx(2.4, abs=0.05)
    with pytest.raises(InputError, match="not the proposal"):
        lab("accept", "0" * 16)
    lab("accept", printed.split()[-1])
    assert reads(folder) == pytest.approx(4, abs=0.05)
    assert small_model().id in lab("undo")
    assert reads(folder) == pytest.approx(2.4, abs=0.05)
    with pytest.raises(InputError, match="nothing to undo"):
        lab("undo")


def test_a_proposal_reads_each_sample_blind_and_in_the_reported_unit(stepped, tmp_path):
    replace(small_model(), units=("ppm", "ppm")).save(tmp_path / "btex.model")
    report = 'unit = "mg/m3"\nreference_temperature_c = 25\n'
    report += "molar_masses = {benzene = 78.11, toluene = 92.14}"
    rig = stepped(f"{STATION}[measurements.btex.report]\n{report}\n")
    by_mass = [amount * 78.11 / 24.465 for amount in AMOUNTS]
    for n, amount in enumerate(AMOUNTS):
        measure(rig, amount, f"s{n}")
        rig.commands.enter_lab_values(str(n + 1), {"benzene": by_mass[n]})
    (first,) = propose(rig.station.plan, "btex").contests
    assert first.new.values == pytest.approx(by_mass, abs=0.1)
    rig.commands.enter_lab_values("3", {"benzene": by_mass[2] + 0.05})
    (second,) = propose(rig.station.plan, "btex").contests
    same = [a == b for a, b in zip(first.new.values, second.new.values, strict=True)]
    assert same == [False, False, True, False, False, False]


def test_a_page_updates_a_running_station(fouled):
    folder, text = fouled
    write_station(folder, f'{FOLDER_STATION}[web]\nlisten = "127.0.0.1:{free_port()}"\n')
    with (
        Daemon(load_plan(folder), make_web=WebServer) as daemon,
        Visitor(base_url=daemon.web_url, trust_env=False, timeout=60) as api,
    ):
        api.control = daemon.control
        api.log_in("engineer")

        def is_active():
            return next(one["active"] for one in api.ask("alarms") if one["name"] == ALARM)

        def in_force():
            return daemon.control.plan.measurements["btex"].model.id

        api.tell("lab-values/table", 200, text=text, measurement="btex")
        eventually(is_active)
        api.tell("proposal", measurement="btex")
        eventually(lambda: not api.ask("proposal", measurement="btex")["running"], 60)
        proposal = api.ask("proposal", measurement="btex")["proposal"]
        (contest,) = proposal["contests"]
        assert contest["old"]["values"] == pytest.approx(0.6 * np.array(AMOUNTS), abs=0.05)
        assert contest["new"]["values"] == pytest.approx(AMOUNTS, abs=0.05)
        assert in_force() == small_model().id

        api.tell("proposal/accept", measurement="btex", id=proposal["id"], reason="new window")
        assert in_force() == proposal["id"]
        eventually(lambda: not is_active())
        api.tell("proposal/undo", measurement="btex")
        assert in_force() == small_model().id
        eventually(is_active)
        accepted, undone = api.every("audit", what="model")[-2:]
        assert (accepted["by"], accepted["new"]) == ("engineer", undone["old"])
        assert all(words in accepted["reason"] for words in ("RMSEP", "new window"))
