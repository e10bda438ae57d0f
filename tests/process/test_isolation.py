"""One instrument of a running daemon meets every fault, while another goes on measuring."""

from contextlib import ExitStack
from functools import partial

import pytest

from spectrod.settings import load_settings
from spectrod_drivers.simulators import Bench, Scenario
from spectrod_drivers.simulators.raman import NEAT
from tests.beds.station import free_ports, raman_model, raman_table
from tests.daemon.test_store import sql
from tests.process.running import running
from tests.support import eventually

TIMEOUTS = {"faulty": "300ms", "sound": "30s"}
WIRE_FAULTS = ("silence", "hang", "endless", "half", "garbage", "trickle", "late")


def write_station(folder):
    raman_model(("benzene", "toluene")).save(folder / "two.model")
    text, ports = '[station]\nname = "pair"\n', iter(free_ports(4))
    for name, timeout in TIMEOUTS.items():
        text += f'[measurements.{name}]\ninstrument = "{name}"\nmodel = "two.model"\n'
        text += 'every = "300ms"\n' + raman_table(name, next(ports), next(ports), timeout)
    (folder / "station.toml").write_text(text)
    return folder / "station.toml"


def test_no_fault_stores_a_wrong_value_or_holds_up_another_instrument(tmp_path):
    station, database = write_station(tmp_path), tmp_path / "data/spectrod.db"

    def values(name):
        query = f"""SELECT value FROM results WHERE measurement = '{name}'
            AND analyte = 'benzene' AND status = 'good' ORDER BY id"""
        return [value for (value,) in sql(database, query)]

    def failures(name="faulty"):
        query = f"SELECT total(count) FROM events WHERE kind = 'failed' AND source = '{name}'"
        return sql(database, query)[0][0]

    def await_more(count):
        before = count()
        eventually(lambda: count() > before, 60)

    with ExitStack() as stack:
        faulty, sound = (
            stack.enter_context(Bench([(table.driver, table.settings)], Scenario(speed=1000)))
            for table in load_settings(station).instruments.values()
        )
        sound.sample.hold({"benzene": 0.5 * NEAT["benzene"]})
        server = faulty.servers[0]
        faults = [
            lambda: None,  # it has been absent since before the start
            *(partial(server.inject, fault) for fault in WIRE_FAULTS),
            *(partial(setattr, server.device, state, True) for state in ("stale", "busy")),
            server.unplug,
        ]
        server.unplug()
        stack.enter_context(running(station))
        truths, share = [], 0.0
        for number, strike in enumerate(faults):
            strike()
            await_more(failures)
            await_more(lambda: len(values("sound")))
            # Another sample from now on, so that an old answer would show.
            truths += [share] * (len(values("faulty")) - len(truths))
            share = 0.2 + 0.06 * number
            faulty.sample.hold({"benzene": share * NEAT["benzene"]})
            server.heal()
            server.plug()
            await_more(lambda: len(values("faulty")))
        server.power_cycle()
        for _ in range(2):
            await_more(lambda: len(values("faulty")))
    found = values("faulty")
    assert found == pytest.approx(truths + [share] * (len(found) - len(truths)), abs=0.025)
    assert values("sound") == pytest.approx([0.5] * len(values("sound")), abs=0.025)
    assert failures("sound") == 0
