"""Whole stations on the instruments that an owner is most likely to have."""

import re
from contextlib import contextmanager

import pytest

from spectrod.control.daemon import Daemon
from spectrod.control.readiness import instrument_findings
from spectrod.demo.scaffold import write_station
from spectrod.demo.templates import template
from spectrod.demo.tour import with_free_ports
from spectrod.settings import load_settings
from spectrod.station.plan import make_plan
from spectrod_drivers.simulators import Bench, Sample, Scenario, Server
from tests.beds.station import free_ports, raman_table
from tests.drivers.usb.ocean import Usb2000Plus, UsbQEPro
from tests.drivers.usb.wasatch_mock import LitMock
from tests.process.running import exported
from tests.support import eventually

SAMPLE = {"benzene": 88, "toluene": 780}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    write_station(folder, template("ocean-usb"))
    return (folder / "simulated-btex.model").read_bytes()


@contextmanager
def running(folder, text, model):
    (folder / "simulated-btex.model").write_bytes(model)
    (folder / "station.toml").write_text(text, encoding="utf-8")
    with Daemon(make_plan(load_settings(folder))) as daemon:
        yield daemon


def next_benzene(daemon):
    def latest():
        return daemon.station.status().measurements[0]

    before = latest().time
    eventually(lambda: latest().time != before, 60)
    return next((r.value, r.status) for r in latest().results if r.analyte == "benzene")


@pytest.mark.parametrize(
    ("name", "device"), [("ocean-usb", UsbQEPro), ("ocean-usb", Usb2000Plus), ("wasatch", LitMock)]
)
def test_a_template_stores_results_through_the_vendor_s_library(
    tmp_path, usb_bus, model, name, device
):
    unit = device(Sample(Scenario(speed=1000, sample=SAMPLE)))
    text = re.sub(r'serial = "[^"]+"', f'serial = "{unit.serial}"', with_free_ports(template(name)))
    text = re.sub(r'settle = "[^"]+"', 'settle = "0s"', text).replace('"1m"', '"200ms"')
    with Server(unit) as server:
        usb_bus.attach(unit, server.address)
        with running(tmp_path, text, model) as daemon:
            next_benzene(daemon)
            assert next_benzene(daemon) == (pytest.approx(88, rel=0.05), "good")
    rows = [row for row in exported(tmp_path / "station.toml") if row["analyte"] == "benzene"]
    assert float(rows[-1]["value"]) == pytest.approx(88, rel=0.05)


def test_a_key_switch_cobolt_needs_its_key_only_after_a_power_cut_or_an_exit(tmp_path, model):
    table = raman_table("probe", *free_ports(2), timeout="10s")
    text = '[station]\nname = "well-7"\n[measurements.btex]\ninstrument = "probe"\n'
    text += f'model = "simulated-btex.model"\nevery = "200ms"\n{table}'
    (tmp_path / "station.toml").write_text(text)
    probe = (settings := load_settings(tmp_path)).instruments["probe"]
    scenario = Scenario(speed=1000, sample=SAMPLE, options={"laser_key": 1, "laser_pauses": 0})
    with Bench([(probe.driver, probe.settings)], scenario) as bench:
        spectrometer, laser = bench.servers[0], bench.servers[1].device
        assert "laser_between_spectra emitting" in list(instrument_findings(settings)).pop().message
        with running(tmp_path, text, model) as daemon:

            def message():
                return daemon.station.status().instruments[0].message

            for _ in range(2):
                assert next_benzene(daemon) == (pytest.approx(88, rel=0.05), "good")
            spectrometer.unplug()
            eventually(lambda: "cannot open" in message())
            spectrometer.plug()
            next_benzene(daemon)
            (tmp_path / "station.toml").write_text(
                text.replace('exposure = "1s"', 'exposure = "2s"')
            )
            daemon.reload()
            next_benzene(daemon)
            assert (laser.starts, laser.power_w()) == (0, 0.1)

            laser.power_on()
            eventually(lambda: message().startswith("turn the key"))
            bench.sample.hold(None, {"key_turns": 1})
            assert next_benzene(daemon) == (pytest.approx(88, rel=0.05), "good")
        assert (laser.starts, laser.power_w()) == (1, 0)
