"""`spectrod users`: who may log in to the pages."""

import getpass
import sys
from enum import StrEnum
from typing import Annotated

import typer

from spectrod.cli.station_options import By, Reason, StationFile, person, settings_of
from spectrod_processing.errors import InputError


class Action(StrEnum):
    LIST = "list"
    SET = "set"
    REMOVE = "remove"


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    ENGINEER = "engineer"


def users(
    station: StationFile,
    action: Annotated[Action, typer.Argument(help="`set` asks for a password.")] = Action.LIST,
    name: Annotated[str | None, typer.Argument(help="The user.")] = None,
    role: Annotated[Role | None, typer.Option(help="A new user needs one.")] = None,
    by: By = None,
    reason: Reason = "",
) -> None:
    """List, add or remove the users of the pages, or replace a forgotten password."""
    from spectrod.cli.terminal import print_table
    from spectrod.control.client import commanding

    settings = settings_of(station)
    if action is not Action.LIST and name is None:
        raise InputError(f"name the user, as in `spectrod users STATION {action} NAME`")
    password = _password() if action is Action.SET else None
    with commanding(settings) as call:
        if action is Action.SET:
            call("put_user", name=name, role=role, password=password, by=person(by), reason=reason)
        elif action is Action.REMOVE:
            call("remove_user", name=name, by=person(by), reason=reason)
        print_table(("user", "role"), call("users"))


def _password() -> str | None:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n") or None
    password = getpass.getpass("Password (empty to keep it): ")
    if password and password != getpass.getpass("Once more: "):
        raise InputError("the two passwords differ")
    return password or None
