"""`check --record`, and the replay of each file in `recordings/`.

To make an owner's trouble a test, put their file there, and write the right `outcome` into it.
"""

import json
import re
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from spectrod.control.commissioning import examine, examine_all
from spectrod.demo.simulation import simulating
from spectrod.demo.templates import template
from spectrod.demo.tour import with_free_ports
from spectrod.settings import load_settings
from spectrod.settings.instruments import InstrumentSettings
from spectrod_drivers.base import Context
from spectrod_drivers.simulators import Sample, Scenario, Server
from spectrod_drivers.transport.recording import Recording, Replay
from tests.beds.station import free_ports, raman_table
from tests.drivers.usb.ocean import Usb2000Plus, UsbQEPro
from tests.drivers.usb.wasatch_mock import LitMock
from tests.support import spectrod

RECORDINGS = sorted(Path(__file__).with_name("recordings").glob("*.json"))
STATION = '[station]\nname = "well-7"\n'


def replayed(path):
    """Each instrument's outcome, which must be the recorded one."""
    recording, outcomes = Recording.model_validate_json(path.read_bytes()), []
    for name, exchange in recording.instruments.items():
        table, replay = (
            TypeAdapter(InstrumentSettings).validate_python(exchange.table),
            Replay(exchange),
        )
        _, outcome = examine(table, replay.attach(Context(name)), recording.measured)
        assert (outcome, replay.unknown) == (exchange.outcome, [])
        outcomes.append(outcome)
    return outcomes


def station(folder, text):
    (folder / "station.toml").write_text(text, encoding="utf-8")
    return load_settings(folder)


def record(settings):
    path = settings.folder / "exchange.json"
    list(examine_all(settings, measure=True, record=path))
    return path


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: path.stem)
def test_a_recording_gives_its_outcome(path):
    assert replayed(path)


@pytest.mark.parametrize("name", ["ftir", "bap"])
def test_a_template_s_instruments_replay_without_their_simulators(tmp_path, name):
    text = re.sub(r"step_nm = [\d.]+", "step_nm = 20", with_free_ports(template(name)))
    settings = station(tmp_path, text)
    with simulating(settings):
        path = record(settings)
    assert replayed(path)[0].startswith("measures")


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (UsbQEPro, 'driver = "ocean-usb"'),
        (Usb2000Plus, 'driver = "ocean-usb"'),
        (LitMock, 'driver = "wasatch"\nlaser = { power_mw = 100, settle = "0s" }'),
    ],
)
def test_usb_replays_through_the_vendor_s_library_with_no_device(tmp_path, usb_bus, model, keys):
    unit = model(Sample(Scenario(speed=1000)))
    table = (
        f'[instruments.probe]\n{keys}\nserial = "{unit.serial}"\nlaser_nm = 691\ntimeout = "10s"'
    )
    with Server(unit) as server:
        usb_bus.attach(unit, server.address)
        path = record(station(tmp_path, STATION + table))
    usb_bus.ports.clear()
    assert replayed(path)[0].startswith("measures")


def test_the_command_saves_a_failure_without_secrets_and_the_bytes_decide_the_replay(
    tmp_path, monkeypatch
):
    port, laser_port = free_ports(2)
    monkeypatch.setenv("LASER", secret := f"127.0.0.1:{laser_port}")
    monkeypatch.setenv("SERIAL", "QEP01234")
    text = raman_table("probe", port, laser_port, "10s").replace(secret, "${LASER}")
    text += "options = { laser_power = 0 }\n"
    settings = station(tmp_path, STATION.replace("well-7", "${SERIAL}") + text)
    path = tmp_path / "exchange.json"
    with simulating(settings):
        done = spectrod("check", tmp_path, "--measure", "--record", path, status=1)
    assert "no light reaches" in done.stderr
    saved = path.read_text("utf-8")
    assert secret not in saved
    assert "QEP01234" not in saved
    assert "exists" in spectrod("check", tmp_path, "--record", path, status=2).stderr
    assert replayed(path)[0].startswith("fails: no light reaches")

    altered = json.loads(saved)
    for step in altered["instruments"]["probe"]["steps"]:
        if step["request"] == "ilk?\r":
            step["answer"] = "1\r\n"
    path.write_text(json.dumps(altered))
    with pytest.raises(AssertionError, match="interlock open"):
        replayed(path)


def test_an_absent_instrument_is_recorded_too(tmp_path):
    path = record(station(tmp_path, STATION + raman_table("probe", *free_ports(2))))
    assert "nothing listens there" in replayed(path)[0]


@pytest.mark.parametrize("path", ["C:/Users/Jo Hush/quiet.xpm", r"C:\Users\Jo Hush\quiet.xpm"])
def test_a_secret_path_is_blanked_in_the_form_in_which_it_is_sent(tmp_path, monkeypatch, path):
    monkeypatch.setenv("XPM", path)
    table = f'driver = "bruker-opus"\nport = "socket://127.0.0.1:{free_ports(1)[0]}"\n'
    table += 'experiment = "${XPM}"\n[simulate.cell]\nspeed = 1000'
    with simulating(settings := station(tmp_path, f"{STATION}[instruments.cell]\n{table}")):
        saved = record(settings)
    assert not re.search("Hush|quiet", saved.read_text("utf-8"))
    assert replayed(saved)[0].startswith("measures")
