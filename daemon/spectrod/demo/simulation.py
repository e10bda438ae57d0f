"""Serves a simulator for each instrument of a station."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from pydantic import ValidationError

from spectrod.demo.vendor_software import VendorSoftware
from spectrod.settings import StationSettings
from spectrod.settings.load import describe
from spectrod.settings.station import in_table
from spectrod_drivers.simulators import Bench, Sample, Scenario
from spectrod_processing.errors import InputError


def _scenario(settings: StationSettings, name: str) -> Scenario:
    try:
        return Scenario.model_validate(settings.simulate.get(name, {}))
    except ValidationError as error:
        raise InputError(f"{settings.path}: {describe(error, ['simulate', name])}") from None


@contextmanager
def simulating(settings: StationSettings) -> Iterator[dict[str, Sample]]:
    """Yields what stands in front of each simulated instrument.

    A folder is written to only if the file has a `[simulate]` table for it.
    """
    samples = {}
    with ExitStack() as stack:
        for name, table in settings.instruments.items():
            scenario = _scenario(settings, name)
            with in_table(f"{settings.path}: [instruments.{name}]"):
                if not table.is_source:
                    devices = [(device.driver, device.settings) for device in table.devices]
                    samples[name] = stack.enter_context(Bench(devices, scenario)).sample
                elif name in settings.simulate and table.driver == "folder":
                    software = VendorSoftware(
                        settings.folder / vars(table.settings)["path"], scenario
                    )
                    stack.callback(software.stop)
                    software.start()
                    samples[name] = software.sample
        if not samples:
            raise InputError(
                f"{settings.path}: nothing to simulate; a folder needs [simulate.NAME]"
            )
        yield samples
