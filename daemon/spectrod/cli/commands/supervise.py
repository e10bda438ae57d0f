"""`spectrod supervise`: `run`, with `safe` after each exit and a new start after a crash."""

from spectrod.cli.station_options import StationFile


def supervise(station: StationFile) -> None:
    """Run a station and restart it after a crash, where there is no systemd."""
    from spectrod.control.restarting import keep_running

    keep_running(station)
