"""The watched folder, driven as the daemon drives it."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_drivers.base import Context
from spectrod_drivers.errors import DriverError
from spectrod_drivers.folder import Folder, FolderSettings, driver
from spectrod_processing.formats import write_spectra
from spectrod_processing.spectrum import Spectrum
from tests.processing.formats import builders
from tests.support import FakeClock

HEADER = "sample,400,401,402,403,404,405,406\n"
COLUMNS = "".join(f"{400 + n}\t{n % 7 + 0.25}\n" for n in range(40))


def rows(*names):
    return "".join(f"{name},1.125,5.125,2.125,8.125,3.125,9.125,4.125\n" for name in names)


class Inbox:
    def __init__(self, root, **settings):
        self.root, self.clock = root, FakeClock()
        self.settings = FolderSettings(path=root.name, **settings)
        self.ledger, self.spectra, self.problems = {}, [], []
        root.mkdir()
        self.restart()

    def restart(self):
        context = Context(folder=self.root.parent, state_dir=self.root.parent, clock=self.clock)
        self.folder = Folder(self.settings, context)
        self.folder.open()

    def write(self, name, content, mode="wb"):
        with (self.root / name).open(mode) as file:
            file.write(content.encode() if isinstance(content, str) else content)
        # Writes in a test come faster than some file systems' clocks tick.
        self.clock.wall += 1e-3
        os.utime(self.root / name, (self.clock.now(), self.clock.now()))

    def append(self, name, content):
        self.write(name, content, "ab")

    def poll(self, killed_after=None):
        for count, delivery in enumerate(self.folder.poll(self.ledger)):
            if count == killed_after:
                self.restart()
                return
            self.ledger.update(delivery.marks)
            self.spectra += filter(None, [delivery.spectrum])
            self.problems += filter(None, [delivery.problem])

    def run(self, seconds=3):
        """Poll, and again whenever the driver asks to be, for this long."""
        end = self.clock.monotonic() + seconds
        self.poll()
        while (
            wait := self.folder.pending_s()
        ) is not None and self.clock.monotonic() + wait <= end:
            assert wait > 0
            self.clock.advance(wait)
            self.poll()
        self.clock.advance(end - self.clock.monotonic())
        return [spectrum.name for spectrum in self.spectra]


@pytest.fixture
def inbox(tmp_path):
    return Inbox(tmp_path / "inbox")


def test_files_are_taken_after_settling_oldest_first_once_and_untouched(inbox):
    inbox.write("z.csv", HEADER + rows("a", "b"))
    inbox.write("m.txt", COLUMNS)
    before = {path: (path.read_bytes(), path.stat().st_ctime_ns) for path in inbox.root.iterdir()}
    assert inbox.run(1.9) == []
    assert inbox.folder.pending_s() == pytest.approx(0.1)
    assert inbox.run() == ["a", "b", "m.txt"]
    assert inbox.folder.pending_s() is None
    inbox.restart()
    assert inbox.run(60) == ["a", "b", "m.txt"]
    assert before == {p: (p.read_bytes(), p.stat().st_ctime_ns) for p in inbox.root.iterdir()}


def test_identical_measurements_are_each_taken(inbox):
    inbox.write("log.csv", HEADER + rows("s", "s"))
    inbox.write("1.txt", COLUMNS)
    inbox.run()
    (inbox.root / "1.txt").unlink()
    inbox.append("log.csv", rows("s"))
    inbox.write("2.txt", COLUMNS)
    assert inbox.run() == ["s", "s", "1.txt", "s", "2.txt"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_log_that_never_rests_is_followed(inbox, encoding):
    inbox.write("log.csv", HEADER.encode(encoding))
    for n in range(12):
        inbox.append("log.csv", rows(f"s{n}").encode(encoding))
        assert len(inbox.run(1)) >= n - 4
    assert inbox.run() == [f"s{n}" for n in range(12)]
    assert not inbox.problems


@pytest.mark.parametrize("lost", [3, 6, 20, 43])
def test_a_table_written_in_halves_is_waited_for(inbox, lost):
    whole = HEADER + rows("a", "b")
    inbox.write("t.csv", whole[:-lost])
    assert inbox.run(20) == []
    inbox.append("t.csv", whole[-lost:])
    assert inbox.run() == ["a", "b"]
    assert (inbox.spectra[1].y[-1], inbox.problems) == (4.125, [])


def test_a_known_log_is_not_held_up_by_half_a_row(inbox):
    inbox.write("log.csv", HEADER + rows("a"))
    inbox.run()
    inbox.append("log.csv", rows("b", "c")[:-20])
    assert inbox.run() == ["a", "b"]
    inbox.append("log.csv", rows("c")[-20:])
    assert inbox.run() == ["a", "b", "c"]


def test_a_file_that_stays_cut_gives_its_whole_rows_and_one_problem(inbox):
    inbox.write("t.csv", HEADER + rows("a", "b")[:-20])
    assert inbox.run(3600) == ["a"]
    assert ["cut short" in problem for problem in inbox.problems] == [True]
    inbox.append("t.csv", rows("b")[-20:])
    assert inbox.run() == ["a", "b"]


def test_plain_columns_shorter_than_the_last_are_waited_for(inbox):
    inbox.write("1.txt", COLUMNS)
    inbox.run()
    lines = COLUMNS.splitlines(keepends=True)
    inbox.write("2.txt", "".join(lines[:20]))
    inbox.run(20)
    inbox.append("2.txt", "".join(lines[20:]))
    inbox.run()
    assert [spectrum.x.size for spectrum in inbox.spectra] == [40, 40]


SPC = builders.spc([np.arange(1.0, 1001.0)])


@pytest.mark.parametrize("content", [COLUMNS.encode(), SPC], ids=["text", "binary"])
@pytest.mark.parametrize("preallocated", [False, True])
def test_a_slow_copy_that_keeps_an_old_date(inbox, content, preallocated):
    for size in (0, len(content) // 3 + 1, len(content) * 3 // 4 + 1, len(content)):
        assert not inbox.spectra
        inbox.write("f", content[:size].ljust(len(content) * preallocated, b"\0"))
        os.utime(inbox.root / "f", (1e9 + size, 1e9 + size))
        inbox.run(1 if content != SPC and not preallocated else 5)
    assert inbox.run() == ["f"]
    assert (inbox.spectra[0].y.all(), inbox.problems) == (True, [])


def test_rewrites_under_one_name(inbox):
    for content in (COLUMNS, COLUMNS, COLUMNS.replace(".25", ".75"), COLUMNS):
        inbox.write("latest.txt", content)
        inbox.run()
    assert [spectrum.y[0] for spectrum in inbox.spectra] == [0.25, 0.75, 0.25]


def test_a_table_saved_again_gives_only_its_new_rows(inbox):
    inbox.write("t.csv", HEADER + rows("a", "b"))
    inbox.run()
    inbox.write("t.csv", HEADER + rows("a"))
    inbox.run()
    inbox.write("t.csv", HEADER + rows("a", "b").replace("5.125", "5.125x"))
    inbox.run()
    inbox.write("t.csv", (HEADER + rows("c", "a", "b")).replace(",", "\t").encode("utf-16"))
    inbox.run()
    inbox.write("t.csv", HEADER + rows("b", "c", "d"))
    assert inbox.run() == ["a", "b", "c", "d"]


def test_a_rotated_log_is_not_taken_again(inbox):
    inbox.write("log.csv", HEADER + rows("a"))
    inbox.run()
    inbox.append("log.csv", rows("b"))
    (inbox.root / "log.csv").rename(inbox.root / "log.1.csv")
    inbox.write("log.csv", HEADER + rows("c"))
    inbox.run()
    (inbox.root / "log.1.csv").rename(inbox.root / "log.2.csv")
    assert inbox.run() == ["a", "b", "c"]


def test_a_folder_that_vanishes_and_returns_with_copies_of_its_files(inbox, tmp_path):
    inbox.write("t.csv", HEADER + rows("a"))
    inbox.run()
    away = inbox.root.rename(tmp_path / "away")
    for attempt in (inbox.poll, inbox.folder.open):
        with pytest.raises(DriverError, match=r"cannot read the folder .*inbox"):
            attempt()
    shutil.copytree(away, inbox.root, copy_function=shutil.copyfile)
    inbox.write("u.csv", HEADER + rows("b"))
    assert inbox.run() == ["a", "b"]


def test_an_unmounted_share_is_no_empty_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "mount_point", lambda folder: folder)
    inbox = Inbox(tmp_path / "share")
    monkeypatch.undo()
    with pytest.raises(DriverError, match="no longer mounted"):
        inbox.poll()


def test_bad_files_and_rows_are_one_problem_each_and_stop_nothing(inbox):
    inbox.write("notes.txt", "call Kim\n")
    inbox.write("log.csv", HEADER + rows("a") + rows("b").replace("5.125", "oops") + rows("c"))
    inbox.run()
    inbox.restart()
    inbox.append("notes.txt", "")
    inbox.append("log.csv", rows("d"))
    assert inbox.run() == ["a", "c", "d"]
    first, second = inbox.problems
    assert ("notes.txt: no spectrum" in first, "line 3, column 3" in second) == (True, True)
    inbox.write("notes.txt", COLUMNS)
    assert inbox.run()[-1] == "notes.txt"


def test_a_locked_file_is_reported_once_and_tried_again(inbox, monkeypatch):
    def locked(*arguments):
        raise PermissionError(13, "Permission denied")

    inbox.write("1.txt", COLUMNS)
    monkeypatch.setattr(Path, "open", locked)
    assert inbox.run(600) == []
    monkeypatch.undo()
    assert (inbox.run(60), len(inbox.problems)) == (["1.txt"], 1)


def test_settings_choose_files_and_fill_in_what_they_leave_open(tmp_path):
    inbox = Inbox(tmp_path / "in", pattern="*.txt", recursive=True, laser_nm=785, x_unit="nm")
    (inbox.root / "day 1").mkdir()
    for name in ("day 1/a.TXT", "b.csv", ".c.txt", "~$d.txt"):
        inbox.write(name, COLUMNS)
    inbox.write("e.txt", "Laser: 532\nwavenumber\tcounts\n" + COLUMNS)
    assert inbox.run() == ["a.TXT", "e.txt"]
    assert [(s.x_unit, s.meta["laser_nm"]) for s in inbox.spectra] == [("nm", 785), ("cm-1", 532)]


def test_a_side_file_gives_details_and_is_no_spectrum(inbox):
    write_spectra(inbox.root / "s.csv", [Spectrum(np.arange(3), np.ones(3), "s", exposure_s=4.0)])
    inbox.run()
    assert ([s.exposure_s for s in inbox.spectra], inbox.problems) == ([4.0], [])


def test_an_idle_poll_opens_no_file_and_asks_the_ledger_nothing(inbox, monkeypatch):
    inbox.write("1.txt", COLUMNS)
    inbox.run()
    inbox.poll()
    monkeypatch.setattr(Path, "open", None)
    assert list(inbox.folder.poll(None)) == []


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["append", "prepend", "resave"]), st.integers(0, 4), st.booleans()
        ),
        max_size=8,
    )
)
def test_each_row_once_whatever_the_writes_and_kills(tmp_path_factory, steps):
    inbox = Inbox(tmp_path_factory.mktemp("kills") / "inbox", settle="0")
    names = []
    for number, (action, killed_after, repeated) in enumerate(steps):
        new = ["same" if repeated else f"s{number}-{n}" for n in range(3)]
        names = {"append": names + new, "prepend": new + names, "resave": names}[action]
        inbox.write("log.csv", HEADER + rows(*names) + "\n" * (action == "resave"))
        inbox.poll(killed_after)
    assert sorted(inbox.run()) == sorted(names)
