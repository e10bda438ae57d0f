"""A scheduled series of standard additions."""

from typing import TYPE_CHECKING

from spectrod.station.plan import Measurement
from spectrod.station.worker import Job
from spectrod_processing.errors import InputError

if TYPE_CHECKING:
    from spectrod.station.station import Station


def make_addition(measurement: Measurement, station: "Station") -> Job:
    raise InputError(f"[measurements.{measurement.name}]: give a model")
