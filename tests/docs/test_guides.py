"""Each guide, followed line by line. The tests bring the standards and samples."""

import csv
import os
import re
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from spectrod.cli import build_app
from spectrod.demo.simulation import simulating
from spectrod.demo.tour import with_free_ports
from spectrod.settings import load_settings
from spectrod_drivers.simulators.raman import raman_spectrum
from spectrod_processing.formats import write_spectra
from tests.docs.pages import ROOT, blocks, commands
from tests.process.running import running
from tests.receivers import webhook
from tests.support import eventually

STATION = Path("station.toml")


@pytest.fixture
def stack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        yield stack


def printed_by(*arguments):
    result = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def follow(guide, stack, before=lambda words: None):
    """Returns what each command printed. `run` goes on, as in a terminal of its own."""
    printed = []
    for language, text in blocks(ROOT / "docs/guides" / guide, "sh", "toml", "csv"):
        if language != "sh":
            Path("amounts.csv" if language == "csv" else STATION).write_text(with_free_ports(text))
            continue
        for words, output in commands(text):
            before(words)
            if words[0] == "cd":
                os.chdir(words[1])
            elif words[1] == "run":
                stack.enter_context(running(STATION.absolute()))
                eventually(lambda: rows(printed_by("export", "station.toml")))
            else:
                expanded = (sorted(Path().glob(w)) if "*" in w else [w] for w in words[1:])
                printed.append(printed_by(*map(str, chain.from_iterable(expanded))))
                if output:
                    Path(output).write_text(printed[-1], encoding="utf-8")
    return printed


def save_standards_and_a_sample():
    for folder in ("standards", "inbox"):
        Path(folder).mkdir()
    lines = ["sample,benzene,toluene"]
    for n, (benzene, toluene) in enumerate(
        np.random.default_rng(0).uniform(0, (200, 700), (14, 2))
    ):
        spectrum = raman_spectrum({"benzene": benzene, "toluene": toluene}, n)
        write_spectra(
            Path(f"standards/mix-{n + 1:02}.csv"), [spectrum.replace(name=f"mix-{n + 1:02}")]
        )
        lines.append(f"mix-{n + 1:02},{benzene},{toluene}")
    Path("amounts.csv").write_text("\n".join(lines))
    for path in ("sample.csv", "inbox/sample.csv"):
        write_spectra(Path(path), [raman_spectrum({"benzene": 100, "toluene": 400}, 99)])


def test_the_bench_guide(stack):
    save_standards_and_a_sample()
    follow("bench.md", stack)
    for name in ("results.csv", "again.csv"):
        values = [float(row["value"]) for row in rows(Path(name).read_text())]
        assert values == pytest.approx([100, 400], rel=0.04)


def test_the_alarm_guide(stack, monkeypatch):
    receiver = stack.enter_context(webhook())
    monkeypatch.setenv("DUTY_URL", receiver.url)
    save_standards_and_a_sample()
    history = [(row["alarm"], row["state"]) for row in rows(follow("alarms.md", stack)[-1])]
    assert history == [
        ("benzene-high", "unacknowledged"),
        ("benzene-high", "acknowledged"),
        ("solvent.no-data", "shelved"),
    ]
    eventually(lambda: any("Close the inlet valve" in str(each) for each in receiver.messages))


def test_the_field_guide(stack):
    def at_the_bench(words):
        if words[1] == "check":
            text = with_free_ports(STATION.read_text()).replace('"1s"', '"10ms"')
            STATION.write_text(text.replace("speed = 20", "speed = 300"))
            stack.enter_context(simulating(load_settings(STATION)))
        elif words[1] == "run":
            STATION.write_text(STATION.read_text().replace("simulated-btex", "btex"))

    printed = follow("field.md", stack, at_the_bench)
    assert re.search(r"btex +benzene +\d", printed[-2])
    results = rows(printed_by("export", "station.toml"))
    assert {row["status"] for row in results} == {"good"}
    benzene = next(row for row in results if row["analyte"] == "benzene")
    assert float(benzene["value"]) == pytest.approx(15, abs=1.5)
    assert {(row["check"], row["verdict"]) for row in rows(printed[-1])} == {
        ("zero", "good"),
        ("axis", "good"),
    }
