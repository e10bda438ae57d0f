"""A simulated year with 10,000 faults, through a real station and the reference model.

A spectrum is saved every half hour. Files come late, in groups or undated; both clocks step; values
are suspect or invalid; the station is reloaded, killed and restored; a receiver fails. A site
stops at its first breach of a rule. `--parts` spreads the year over as many sites.
"""

import argparse
import logging
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.beds.histories.history import History

PERIOD_S, YEAR_S, FAULTS = 1800.0, 365 * 86400.0, 10_000


def run(folder: Path, seed: int, share: float) -> tuple[float, Counter[str], Counter[str]]:
    """Run this share of the year. Returns the days, the faults and what was checked."""
    history = History(folder, seed, PERIOD_S, fault_rate=0.7)
    try:
        while history.site.now < share * YEAR_S or history.faults.total() < share * FAULTS:
            history.step()
    except AssertionError as error:
        print(f"seed {seed}, day {history.site.now / 86400:.2f}: {error}")
        history.judge.counts["breaches"] += 1
    finally:
        history.site.stop()
    return history.site.now / 86400, history.faults, history.judge.counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1, help="of the first part")
    parser.add_argument("--folder", help="where the databases go; one in memory is quickest")
    options = parser.parse_args()
    logging.disable(logging.CRITICAL)
    days, faults, counts = 0.0, Counter[str](), Counter[str]()
    for seed in range(options.seed, options.seed + options.parts):
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            ran, drawn, checked = run(Path(folder), seed, 1 / options.parts)
        days, faults, counts = days + ran, faults + drawn, counts + checked
        print(f"{days:.0f} days, {faults.total()} faults, {time.process_time():.0f} s", flush=True)
    for name, count in (*faults.most_common(), *counts.most_common()):
        print(f"{count:8} {name.replace('_', ' ')}")
    if counts["breaches"]:
        raise SystemExit(1)
    print("no rule was broken")


if __name__ == "__main__":
    main()
