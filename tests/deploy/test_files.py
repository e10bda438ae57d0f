"""The files of `deploy/`, installed into a scratch root and read by systemd's own tools."""

import os
import re
import subprocess
import sys

import pytest

from spectrod.station.station import STOP_TIMEOUT_S
from tests.deploy.unit import DEPLOY, setting
from tests.support import need_private_mounts, need_program

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def run(*command, status=0, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def install(root, *arguments, **options):
    return run(DEPLOY / "install.sh", "--root", root, *arguments, **options)


@pytest.fixture
def root(tmp_path):
    program = tmp_path / "spectrod"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m spectrod "$@"\n')
    program.chmod(0o755)
    assert "is installed" in install(tmp_path / "root", "--program", program)
    return tmp_path / "root"


def test_systemd_accepts_the_unit_and_rates_it_well_confined(root):
    analyze = need_program("systemd-analyze")
    unit = root / "etc/systemd/system/spectrod.service"
    unit.write_text(unit.read_text().replace("/usr/local/bin", f"{root}/usr/local/bin"))
    # An unknown key is only a warning, so there must be no word about this unit.
    assert "spectrod" not in run(analyze, "verify", unit)
    rating = run(analyze, "security", "--offline=true", unit)
    assert float(re.search(r"exposure level .*: ([\d.]+)", rating)[1]) <= 2.0
    assert setting("Type") == "notify"
    for limit in ("WatchdogSec", "TimeoutStopSec"):
        assert float(setting(limit).removesuffix("s")) > 4 * STOP_TIMEOUT_S


def test_the_services_user_can_be_made(root):
    sysusers = need_program("systemd-sysusers")
    plan = run(sysusers, "--dry-run", "--root", root)
    assert f"Creating user '{setting('User')}'" in plan


def test_udev_reads_the_rules_without_complaint(root):
    udevadm, rules = need_program("udevadm"), root / "etc/udev/rules.d/70-spectrod.rules"
    # It reads the rules first, and then stops for want of the device.
    script = """mount -t tmpfs rules /run && install -m 644 -D -t /run/udev/rules.d "$1" &&
        "$0" test /sys/no-such-device"""
    said = run(*need_private_mounts(), "sh", "-c", script, udevadm, rules, status=1)
    about = [line for line in said.splitlines() if rules.name in line]
    assert about == [f"Reading rules file: /run/udev/rules.d/{rules.name}"]


def test_an_upgrade_keeps_the_station_and_a_failed_one_keeps_the_program(root, tmp_path):
    kept = [root / "etc/spectrod" / name for name in ("station.toml", "secrets.env", "data/a.db")]
    for path in kept:
        path.write_text("mine")
    install(root, "--program", tmp_path / "spectrod")
    assert "does not run" in install(root, "--program", "/bin/false", status=2)
    assert "Python 3.11" in install(root, env=os.environ | {"PYTHON": "/bin/false"}, status=2)
    assert "--extras takes" in install(root, "--extras", "mqtt] evil[", status=2)
    assert (root / "usr/local/bin/spectrod").resolve() == tmp_path / "spectrod"
    assert [path.read_text() for path in kept] == ["mine"] * 3
    assert (root / "var/lib/spectrod/a.db").exists()
    assert kept[1].stat().st_mode & 0o077 == 0


@pytest.mark.timeout(1200)
@pytest.mark.skipif(
    not os.environ.get("SPECTROD_TEST_THOROUGH"),
    reason="needs a package index: set SPECTROD_TEST_THOROUGH",
)
def test_a_whole_installation_runs_and_outlasts_a_broken_upgrade(tmp_path):
    root, env = tmp_path / "a root", os.environ | {"PYTHON": sys.executable}
    install(root, "--extras", "mqtt", env=env)
    (tmp_path / "empty").mkdir()
    install(root, "--from", tmp_path / "empty", env=env, status=1)
    assert len(list(root.glob("opt/spectrod/*"))) == 1
    program, station = root / "usr/local/bin/spectrod", root / "etc/spectrod"
    run(program, "init", station, "--template", "bench")
    run(program, "run", station, "--duration", "1s")
    assert (root / "var/lib/spectrod/spectrod.db").exists()
