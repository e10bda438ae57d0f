"""`spectrod demo`: the whole product on simulated instruments."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import RunFor, seconds


def demo(
    folder: Annotated[
        Path, typer.Option("--dir", metavar="D", help="Where its station file and data go.")
    ] = Path("spectrod-demo"),
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="Of the dashboard. Default: 8650."),
    ] = None,
    duration: RunFor = None,
) -> None:
    """Run simulated instruments through a spill, its alarm and an unknown compound."""
    from spectrod.cli.running import make_daemon, run_station
    from spectrod.demo.simulation import simulating
    from spectrod.demo.tour import FollowUp, set_up
    from spectrod.station.plan import make_plan

    duration_s = seconds(duration)
    print(f"Calibrating on simulated standards, in {folder} ...", flush=True)
    plan = make_plan(set_up(folder, port))
    web = plan.settings.web
    address = f"http://{web.listen[0]}:{web.listen[1]}/" if web else ""
    follow_up = FollowUp(plan)
    with simulating(plan.settings) as samples:

        def begin() -> str:
            for sample in samples.values():
                sample.restart()
            follow_up.start()
            story = "Benzene spills after 10 s, and chloroform appears after 30 s."
            return f"Dashboard: {address}\n{story}"

        try:
            run_station(make_daemon(plan), duration_s, begin)
        finally:
            follow_up.stop()
    print(f"The data stay in {folder}; try `spectrod export {plan.settings.path}`.")
