"""The order in which a folder's files are read, and what is said of their arrival."""

import os
from itertools import count, islice

import pytest

from spectrod_drivers.folder import pending
from tests.drivers.test_folder import HEADER, Inbox, rows


@pytest.fixture
def inbox(tmp_path):
    return Inbox(tmp_path / "inbox")


def test_files_found_together_come_oldest_first_however_slow_the_listing(inbox):
    names = [f"scan{n}" for n in range(40)]
    for n, name in enumerate(names):
        inbox.write(f"{name}.csv", HEADER + rows(name))
        os.utime(inbox.root / f"{name}.csv", (1e9, 1e9 + n // 20))
    ticks = count()
    inbox.clock.monotonic = lambda: inbox.clock.elapsed + 1e-3 * next(ticks)
    inbox.poll()
    inbox.clock.advance(inbox.folder.pending_s())
    inbox.poll()
    assert [spectrum.name for spectrum in inbox.spectra] == names


def test_a_backlog_is_read_newest_first_and_a_new_file_goes_before_it(tmp_path, monkeypatch):
    monkeypatch.setattr(pending, "_MAX_LOOK_UPS", 10)
    inbox = Inbox(tmp_path / "inbox", settle="0s")
    for n in range(45):
        inbox.write(f"{n}.csv", HEADER + rows(f"s{n}"))

    def some(most):
        names = []
        for delivery in islice(inbox.folder.poll(inbox.ledger), most):
            inbox.ledger.update(delivery.checkpoints)
            names += [delivery.spectrum.name] if delivery.spectrum else []
        return names

    taken = some(3)
    assert taken == ["s44", "s43", "s42"]
    inbox.write("new.csv", HEADER + rows("new"))
    os.utime(inbox.root / "new.csv", (1e9, 1e9))
    assert some(1) == ["new"]
    while inbox.folder.pending_s() is not None:
        taken += some(7)
    assert sorted(taken) == sorted(f"s{n}" for n in range(45))


@pytest.mark.parametrize("is_finished", [True, False])
def test_a_file_that_settles_amid_a_backlog_waits_for_no_listing(inbox, monkeypatch, is_finished):
    monkeypatch.setattr(pending, "_MAX_LOOK_UPS", 2)
    for n in range(20):
        inbox.write(f"{n}.csv", HEADER + rows(f"s{n}"))
    inbox.poll()
    text = HEADER + rows("new")
    inbox.write("new.csv", text if is_finished else text[:-3])
    inbox.poll()
    if not is_finished:
        inbox.write("new.csv", text)
    inbox.clock.advance(2)
    inbox.poll()
    assert [spectrum.name for spectrum in inbox.spectra] == ["new"] * is_finished
    while inbox.folder.pending_s() is not None:
        inbox.clock.advance(2)
        inbox.poll()
    assert sorted(each.name for each in inbox.spectra) == sorted(
        ["new", *(f"s{n}" for n in range(20))]
    )


def test_a_delivery_says_when_its_file_appeared(tmp_path):
    inbox = Inbox(tmp_path / "inbox", settle="0s")
    inbox.write("waiting.csv", HEADER + rows("a"))
    (waiting,) = inbox.folder.poll(inbox.ledger)
    inbox.ledger.update(waiting.checkpoints)
    inbox.clock.advance(5)
    inbox.write("new.csv", HEADER + rows("b"))
    (new,) = inbox.folder.poll(inbox.ledger)
    assert (waiting.arrival.after, new.arrival.after, new.arrival.seen) == (None, 0, 5)
    assert new.arrival.modified == pytest.approx(inbox.clock.now(), abs=1e-3)
