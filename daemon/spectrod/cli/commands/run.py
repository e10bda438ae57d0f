"""`spectrod run`: the daemon."""

from spectrod.cli.station_options import RunFor, StationFile, seconds


def run(station: StationFile, duration: RunFor = None) -> None:
    """Measure, store and raise alarms until stopped."""
    from spectrod.cli.running import make_daemon, run_station
    from spectrod.station.plan import load_plan

    run_station(make_daemon(load_plan(station)), seconds(duration))
