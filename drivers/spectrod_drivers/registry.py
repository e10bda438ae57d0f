"""Drivers by the name that a station file gives them."""

from importlib.metadata import EntryPoint, entry_points

from spectrod_drivers.base import AnyDevice
from spectrod_drivers.settings import choose

ENTRY_POINT_GROUP = "spectrod.drivers"

_BUILT_IN = {
    "folder": "folder:Folder",
    "ocean-qepro": "raman.qepro:QEPro",
    "ocean-usb": "raman.ocean_usb:OceanUsb",
    "wasatch": "raman.wasatch_usb:Wasatch",
    "bruker-opus": "ftir.opus:Opus",
    "modular-fluorometer": "fluorescence.modular:ModularFluorometer",
    "shimadzu-rf5301": "fluorescence.rf5301:RF5301",
    "vici-valve": "sampling.vici:ViciValve",
    "newera-ne1000": "sampling.ne1000:NE1000",
}


def _installed() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def driver_names() -> list[str]:
    """Return the names of the built-in drivers, and of those that other packages register."""
    return list(_BUILT_IN | _installed())


def driver_name(written: str) -> str:
    """Return a driver's own spelling of its name, or raise `InputError`."""
    if written in _BUILT_IN:
        return written
    return choose(written, driver_names(), "driver")


def find_driver(name: str) -> type[AnyDevice]:
    """Load the built-in driver of that name, else the one that another package registers."""
    name = driver_name(name)
    if name in _BUILT_IN:
        point = EntryPoint(name, f"spectrod_drivers.{_BUILT_IN[name]}", ENTRY_POINT_GROUP)
    else:
        point = _installed()[name]
    driver: type[AnyDevice] = point.load()
    return driver
