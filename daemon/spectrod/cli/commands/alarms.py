"""`spectrod alarms`: list, acknowledge and shelve alarms, and try the receivers."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from spectrod.cli.station_options import By, Reason, StationFile, person, seconds
from spectrod_processing.errors import InputError

_DEFAULT_SHELVING = "1h"


class Action(StrEnum):
    LIST = "list"
    ACK = "ack"
    SHELVE = "shelve"
    UNSHELVE = "unshelve"
    TEST = "test"


def alarms(
    station: StationFile,
    action: Annotated[Action, typer.Argument(help="`test` sends a trial message.")] = Action.LIST,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Alarms; for `test`, receivers.")
    ] = None,
    every_alarm: Annotated[
        bool, typer.Option("--all", help="Acknowledge all that wait for it.")
    ] = False,
    shelve_for: Annotated[
        str, typer.Option("--for", "--duration", metavar="T", help="How long to shelve.")
    ] = _DEFAULT_SHELVING,
    by: By = None,
    reason: Reason = "",
    as_json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False,
) -> None:
    """List, acknowledge or shelve alarms, or send a test."""
    from spectrod.cli.status_view import alarm_table
    from spectrod.cli.terminal import note, print_table
    from spectrod.control.client import commanding
    from spectrod.control.overview import current_status
    from spectrod.control.receivers import try_receivers
    from spectrod.settings import load_settings
    from spectrod.status import AlarmStatus
    from spectrod_drivers.settings import choose

    settings = load_settings(station, need_secrets=action is Action.TEST)
    if action is Action.TEST:
        for name in try_receivers(settings, names or [], person(by)):
            print(f"notify.{name}: delivered")
        return
    status = current_status(settings)
    if not status.running:
        note("the station is not running; these are its last known states")
    known = {alarm.name: alarm for alarm in status.alarms}
    shown = [known[choose(name, known, "alarm")] for name in names or []]
    if action is Action.LIST:
        shown = shown or status.alarms
    else:
        if every_alarm and action is Action.ACK:
            shown = [alarm for alarm in status.alarms if alarm.state.endswith("unacknowledged")]
        elif not shown:
            raise InputError(f"name the alarm, as in `spectrod alarms STATION {action} NAME`")
        arguments: dict[str, object] = {"by": person(by), "reason": reason}
        if action is Action.SHELVE:
            arguments["seconds"] = seconds(shelve_for)
        command = "acknowledge" if action is Action.ACK else action.value
        with commanding(settings) as call:
            shown = [AlarmStatus(**call(command, alarm=a.name, **arguments)) for a in shown]
    if as_json:
        print(json.dumps([alarm.model_dump(mode="json") for alarm in shown], indent=2))
    else:
        table = alarm_table(shown)
        print_table(table.columns, table.rows)
