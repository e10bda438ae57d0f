"""`spectrod measure`: steer a station's schedule."""

from enum import StrEnum
from typing import Annotated

import typer

from spectrod.cli.station_options import By, StationFile, person, settings_of


class Action(StrEnum):
    NOW = "now"
    PAUSE = "pause"
    RESUME = "resume"


def measure(
    station: StationFile,
    name: Annotated[str, typer.Argument(help="A measurement; for `now`, also a check.")],
    action: Annotated[Action, typer.Argument()] = Action.NOW,
    by: By = None,
) -> None:
    """Run a measurement or check now, or pause or resume a measurement."""
    from spectrod.control.client import commanding

    with commanding(settings_of(station)) as call:
        if action is Action.NOW:
            call("measure", name=name)
        else:
            call("pause", measurement=name, paused=action is Action.PAUSE, by=person(by))
    print(f"{name}: " + {"now": "queued", "pause": "paused", "resume": "resumed"}[action])
