"""The gas guide, followed line by line against the simulated OPUS."""

import csv
from contextlib import ExitStack
from pathlib import Path

import pytest

from spectrod.demo.simulation import simulating
from spectrod.demo.tour import with_free_ports
from spectrod.settings import load_settings
from tests.beds.gases import CO, NITROGEN, write_lines
from tests.docs.pages import ROOT, blocks, commands
from tests.docs.test_guides import printed_by, rows
from tests.process.running import running
from tests.support import eventually

GUIDE = ROOT / "docs/guides/gas.md"


def test_the_gas_guide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    station = Path("station.toml")
    (_, instrument), (_, rest) = blocks(GUIDE, "toml")
    ((_, table),) = blocks(GUIDE, "csv")
    station.write_text(with_free_ports(instrument), encoding="utf-8")
    Path("amounts.csv").write_text(table)
    write_lines(Path("CO.par"), CO)
    write_lines(Path("H2O.par"), "water")
    cylinders = {
        row["sample"]: NITROGEN | {CO: float(row["CO"]), "water": float(row["H2O"])}
        for row in csv.DictReader(table.splitlines())
    }

    def exported(*how):
        return rows(printed_by("export", "station.toml", *how))

    with ExitStack() as stack:
        sample = stack.enter_context(simulating(load_settings(station)))["ftir"]
        for words, _ in (each for _, text in blocks(GUIDE, "sh") for each in commands(text)):
            sample.hold(cylinders[words[words.index("--name") + 1]] if "--name" in words else None)
            if words[1] == "run":
                station.write_text(station.read_text("utf-8") + rest, encoding="utf-8")
                stack.enter_context(running(station.absolute()))
                eventually(lambda: exported() and exported("--what", "checks"))
            else:
                printed_by(*words[1:])
        measured = [row for row in exported() if row["measurement"] == "flue"]
        for results in (measured, exported("--origin", "reprocessed")):
            co = next(row for row in results if row["analyte"] == "CO")
            assert (co["unit"], co["status"]) == ("mg/m³ dry (0 °C, 101.325 kPa)", "good")
            assert float(co["value"]) == pytest.approx(200 * 1.25 / 0.95, rel=0.03)
        assert {row["verdict"] for row in exported("--what", "checks")} == {"good"}
        eventually(lambda: "co-high" in {row["alarm"] for row in exported("--what", "alarms")})
