"""`spectrod reload`: put an edited station file in force."""

from spectrod.cli.station_options import By, Reason, StationFile, person, settings_of


def reload(station: StationFile, by: By = None, reason: Reason = "") -> None:
    """Apply the edited station file and its models. If they are bad, the old ones stay."""
    from spectrod.cli.terminal import note, print_table
    from spectrod.control.client import ask_daemon

    done = ask_daemon(settings_of(station), "reload", {"by": person(by), "reason": reason})
    if done["changes"]:
        print_table(("setting", "from", "to"), ([v or None for v in c] for c in done["changes"]))
    for warning in done["warnings"]:
        note(warning)
    print("the file is in force" + ("" if done["changes"] else "; no setting has changed"))
