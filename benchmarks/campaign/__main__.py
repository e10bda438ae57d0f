"""Runs the campaign. It needs Linux, libfaketime, and the right to make a mount namespace.

The small disk is a tmpfs that only this process tree sees, and only the daemon's clock is changed.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks.campaign import faults
from benchmarks.campaign.audit import audit
from benchmarks.campaign.site import CampaignError, Site, faketime_library


def run(site: Site, kills: int, is_short: bool) -> bool:
    steps = {
        "kills": partial(faults.kills, count=kills),
        "a receiver that is down": faults.receiver_down,
        "a full disk": faults.full_disk,
        "a start on a full disk": faults.start_on_a_full_disk,
        **({} if is_short else {"a kill on a full disk": faults.kill_on_a_full_disk}),
        "clock steps": faults.clock_steps,
        "daylight saving": faults.daylight_saving,
    }
    site.start()
    faults.settle(site)
    for name, fault in steps.items():
        print(name, file=sys.stderr)
        fault(site)
        faults.settle(site)
    site.end(signal.SIGTERM)
    findings = audit(site)
    print(f"{site.diary.kills} SIGKILLs\n{'found':>6} {'among':>7}")
    for each in findings:
        print(f"{len(each.wrong):6} {each.examined:7}  {each.what}", *each.wrong[:3])
    return not any(each.wrong for each in findings)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--short", action="store_true", help="leave out the slowest fault")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not faketime_library():
        sys.exit("libfaketime is missing; install the package faketime")
    if not options.inside:
        again = [sys.executable, "-m", "benchmarks.campaign", "--inside", *sys.argv[1:]]
        os.execvp("unshare", ["unshare", "--map-root-user", "--mount", *again])
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="campaign-")))
        (disk := folder / "disk").mkdir()
        size = f"size={32 + options.kills // 3}m"
        subprocess.run(["mount", "-t", "tmpfs", "-o", size, "campaign", disk], check=True)
        stack.callback(subprocess.run, ["umount", "--lazy", disk], check=True)
        try:
            if run(Site(folder, stack, options.seed), options.kills, options.short):
                return 0
        except CampaignError as error:
            print(error)
        print(*(folder / "run.log").read_text().splitlines()[-60:], sep="\n", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
