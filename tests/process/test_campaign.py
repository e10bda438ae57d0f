"""Faults that need a disk of their own, which a private mount namespace provides."""

import subprocess
import sys

import pytest

from tests.support import need_private_mounts, need_program


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.timeout(400)
def test_the_short_fault_campaign_finds_nothing(pytestconfig):
    need_program("faketime")
    need_private_mounts()
    campaign = sys.executable, "-m", "benchmarks.campaign", "--kills", "8", "--short"
    findings = [line.split() for line in run(*campaign, cwd=pytestconfig.rootpath).splitlines()[2:]]
    assert findings
    assert all(found == "0" and int(among) > 0 for found, among, *_ in findings)


def test_a_station_restarted_on_a_full_disk_keeps_its_alarm_and_takes_commands(
    pytestconfig, tmp_path
):
    (tmp_path / "small").mkdir()
    script = 'mount -t tmpfs -o size=4m small "$1/small" && '
    script += '"$0" -m tests.process.full_disk restart "$1"'
    command = *need_private_mounts(), "sh", "-c", script, sys.executable, tmp_path
    assert run(*command, cwd=pytestconfig.rootpath) == "recovered\n"


def test_retention_frees_a_disk_that_is_full_to_the_last_byte(pytestconfig, tmp_path):
    script = (
        'mount -t tmpfs -o size=48m small "$1" && "$0" -m tests.process.full_disk retention "$1"'
    )
    command = *need_private_mounts(), "sh", "-c", script, sys.executable, tmp_path
    assert run(*command, cwd=pytestconfig.rootpath) == "recovered\n"
