"""The station file: its tables, and how it is read."""

from spectrod.settings.load import load_settings
from spectrod.settings.station import StationSettings

__all__ = ["StationSettings", "load_settings"]
