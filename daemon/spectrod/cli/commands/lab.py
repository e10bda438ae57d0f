"""`spectrod lab`: laboratory values, and the updated model that they lead to."""

from enum import StrEnum
from typing import Annotated

import typer

from spectrod.cli.station_options import By, Reason, Since, StationFile, person, settings_of
from spectrod_processing.errors import InputError


class Action(StrEnum):
    LIST = "list"
    ADD = "add"
    IMPORT = "import"
    PROPOSE = "propose"
    ACCEPT = "accept"
    UNDO = "undo"


_USAGE = {
    Action.ADD: "add benzene=15.2 --sample NAME",
    Action.IMPORT: "import TABLE",
    Action.ACCEPT: "accept ID",
}


def lab(
    station: StationFile,
    action: Annotated[
        Action, typer.Argument(help="Only `accept` and `undo` change a model.")
    ] = Action.LIST,
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ANALYTE=VALUE... | TABLE | ID]",
            help="For `add`: such as benzene=15,2 or 'benzene=<5'; benzene= removes a value.",
        ),
    ] = None,
    measurement: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed where several could be meant.")
    ] = None,
    sample: Annotated[str, typer.Option(metavar="NAME", help="For `add`: the sample.")] = "",
    file: Annotated[str, typer.Option(metavar="NAME", help="For `add`: its file.")] = "",
    time: Annotated[
        str | None, typer.Option("--time", metavar="TIME", help="For `add`: when it was drawn.")
    ] = None,
    within: Annotated[
        str, typer.Option(metavar="T", help="How far a spectrum may lie from a sample's time.")
    ] = "15m",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be entered, and store nothing.")
    ] = False,
    since: Since = None,
    by: By = None,
    reason: Reason = "",
) -> None:
    """Enter laboratory values, compare the model with them, and update it from them."""
    from spectrod.cli import laboratory
    from spectrod.cli.station_options import time_range
    from spectrod.control.client import commanding
    from spectrod.control.lab_matching import measurement_for
    from spectrod.station.plan import make_plan
    from spectrod_drivers.durations import parse_duration

    words = words or []
    if (action in _USAGE) != bool(words) or (len(words) > 1 and action is not Action.ADD):
        raise InputError(f"write `spectrod lab STATION {_USAGE.get(action, action)}`")
    if action is not Action.ADD and (sample or file or time):
        raise InputError("--sample, --file and --time are for `add`")
    if dry_run and action not in (Action.ADD, Action.IMPORT):
        raise InputError("--dry-run is for `add` and `import`")
    plan, who = make_plan(settings_of(station)), {"by": person(by), "reason": reason}
    if action is Action.LIST:
        laboratory.show(plan, measurement, time_range(since, None, plan.settings)[0])
    elif action is Action.PROPOSE:
        name = measurement_for(plan, measurement)
        laboratory.propose(plan, name, time_range(since, None, plan.settings)[0], station)
    elif action in (Action.ADD, Action.IMPORT):
        is_typed = action is Action.ADD
        table = (
            laboratory.typed(plan, words, sample, file, time)
            if is_typed
            else laboratory.read(words[0])
        )
        laboratory.enter(plan, table, measurement, parse_duration(within), None if dry_run else who)
    else:
        name = measurement_for(plan, measurement)
        with commanding(plan.settings) as call:
            if action is Action.ACCEPT:
                call("accept_model", measurement=name, model_id=words[0], **who)
                print(f"model {words[0]} is in force; `spectrod lab STATION undo` takes that back")
            else:
                print(f"model {call('undo_model', measurement=name, **who)} is in force again")
