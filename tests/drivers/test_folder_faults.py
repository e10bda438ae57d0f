"""One bad entry in a watched folder stops nothing else, and shows in the instrument's status."""

import errno
import os
import sys

import pytest

from spectrod_drivers.folder import driver
from tests.drivers.test_folder import HEADER, Inbox, rows


@pytest.fixture
def inbox(tmp_path):
    return Inbox(tmp_path / "inbox", recursive=True)


def bad_files(inbox):
    health = inbox.folder.health()
    assert (health.condition == "maintenance") == bool(health.values["bad_files"])
    return health.values["bad_files"]


def failing_on(monkeypatch, name, fail):
    """Call `fail` whenever that file is parsed, and return the list of those times."""
    calls, parse = [], driver.parse

    def parse_or_fail(data, path, *more, **options):
        if path.name == name and b"huge" in data:
            calls.append(path)
            fail()
        return parse(data, path, *more, **options)

    monkeypatch.setattr(driver, "parse", parse_or_fail)
    return calls


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
def test_a_link_loop_or_an_unreadable_subfolder_is_one_event(inbox, monkeypatch):
    def scandir(path, real=os.scandir):
        if str(path).endswith("private"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path)

    (inbox.root / "loop").symlink_to("loop")
    for folder in ("private", "public"):
        (inbox.root / folder).mkdir()
        inbox.write(f"{folder}/a.csv", HEADER + rows(folder))
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", scandir)
        assert inbox.run() == inbox.run() == ["public"]
    assert ["loop" in inbox.problems[0], "private: Permission" in inbox.problems[1]] == [True] * 2
    assert (len(inbox.problems), bad_files(inbox)) == (2, 2)
    (inbox.root / "loop").unlink()
    assert (inbox.run(), bad_files(inbox)) == (["public", "private"], 0)


@pytest.mark.parametrize("error", [MemoryError, RecursionError, ZeroDivisionError])
def test_a_file_that_keeps_failing_becomes_a_bad_file(inbox, monkeypatch, error):
    def fail():
        raise error

    calls = failing_on(monkeypatch, "a.csv", fail)
    inbox.write("a.csv", HEADER + rows("huge"))
    inbox.write("b.csv", HEADER + rows("b"))
    assert inbox.run() == ["b"]
    inbox.run(60)
    inbox.restart()
    inbox.run(60)
    (problem,) = inbox.problems
    assert (len(calls), error.__name__ in problem, bad_files(inbox)) == (3, True, 1)
    assert "a.csv" in inbox.folder.health().message
    inbox.write("a.csv", HEADER + rows("mended"))
    assert (inbox.run(), bad_files(inbox)) == (["b", "mended"], 0)


def test_a_file_that_ends_the_program_is_given_up_even_if_it_grows(inbox, monkeypatch):
    class Killed(BaseException):
        pass

    def die():
        left.extend(inbox.root.parent.glob("reading-*"))
        raise Killed

    left, calls = [], failing_on(monkeypatch, "a.csv", die)
    inbox.write("a.csv", HEADER + rows("huge"))
    inbox.write("b.csv", HEADER + rows("b"))
    for _ in range(3):
        with pytest.raises(Killed):
            inbox.run()
        for path in left:  # a kill tidies nothing
            path.touch()
        inbox.restart()
    assert inbox.run() == ["b"]
    inbox.append("a.csv", rows("more"))
    inbox.restart()
    assert (inbox.run(), len(calls), bad_files(inbox)) == (["b"], 3, 1)
    assert ["ended 3 times" in problem for problem in inbox.problems] == [True]
    inbox.write("a.csv", HEADER + rows("mended"))
    assert (inbox.run(), bad_files(inbox)) == (["b", "mended"], 0)
    assert not list(inbox.root.parent.glob("reading-*"))


def test_a_bad_file_shows_until_it_is_removed_also_after_a_restart(inbox):
    inbox.write("notes.csv", "call Ada about the pump")
    inbox.write("log.csv", HEADER + rows("a") + "b,1,2,x,4,5,6,7\n" + rows("c"))
    inbox.run(60)
    assert bad_files(inbox) == 2
    inbox.restart()
    inbox.run()
    assert bad_files(inbox) == 2
    (inbox.root / "notes.csv").unlink()
    inbox.append("log.csv", rows("d"))
    assert (inbox.run(), bad_files(inbox)) == (["a", "c", "d"], 0)
