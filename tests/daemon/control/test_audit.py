"""The audit trail outlives retention and a restore."""

from spectrod.maintenance.retention import Retention
from spectrod.store.backups import back_up, restore
from tests.daemon.harness import ALARM, STATION


def states(station):
    return [(row["from"], row["to"]) for row in station.rows("audit")]


def test_retention_keeps_it(stepped):
    station = stepped(f'{STATION}{ALARM}[storage]\nkeep_results = "1d"\nkeep_spectra = "1d"\n')
    for benzene in (9.0, 1.0):
        station.feed(benzene)
    station.commands.acknowledge("high")
    before = station.rows("audit")
    [retention] = (each for each in station.station.services if isinstance(each, Retention))
    for _ in range(10):
        station.feed(1.0, after_s=12 * 3600)
        retention.step()
    assert station.rows("alarms") == []
    assert len(before) == 3
    assert station.rows("audit") == before


def test_a_restore_keeps_what_came_after_the_backup(stepped, tmp_path):
    station = stepped(STATION + ALARM)
    station.feed(9.0)
    back_up(station.store.reader.path, tmp_path / "copy.db", 0)
    station.commands.acknowledge("high")
    before = states(station)
    station.close()
    restore(tmp_path / "copy.db", station.store.data_dir)
    assert states(station) == [*before, ("as it was", "restored from a backup")]
    assert len(before) == 2
