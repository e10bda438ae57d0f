"""`spectrod simulate`: stand in for a station's instruments."""

from spectrod.cli.station_options import RunFor, StationFile, seconds, settings_of


def simulate(station: StationFile, duration: RunFor = None) -> None:
    """Serve simulated instruments at the station's loopback addresses."""
    import math
    import time

    from spectrod.demo.simulation import simulating
    from spectrod.signals import handling

    settings, duration_s = settings_of(station), seconds(duration)
    signals: list[str] = []
    with handling(signals.append), simulating(settings) as samples:
        print(f"Simulating {', '.join(samples)}. Ctrl-C stops it.", flush=True)
        end = time.monotonic() + (math.inf if duration_s is None else duration_s)
        while not signals and time.monotonic() < end:
            time.sleep(0.1)
