"""Gives each value and alarm its registers once, and remembers them."""

from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import ValidationError

from spectrod.outputs.modbus.layout import Layout, Quantity
from spectrod.store.writer import Store
from spectrod_processing.errors import SpectrodError
from spectrod_processing.files import write_durably

if TYPE_CHECKING:
    from spectrod.station.station import Station

FILE_NAME = "modbus-registers.json"
_COPY = "modbus-registers"
NOTHING = Layout(values=(), alarms=())


def needed_by(station: "Station") -> Layout:
    values = [
        Quantity(name, analyte, unit)
        for name, measurement in station.plan.measurements.items()
        for analyte, unit in measurement.units.items()
    ]
    built_in = [alarm.name for alarm in station.supervisor.definitions()]
    return Layout(values=tuple(values), alarms=(*station.settings.alarms, *built_in))


def read_layout(data_dir: Path) -> Layout | None:
    """None if the file is missing or damaged."""
    try:
        return Layout.model_validate_json((data_dir / FILE_NAME).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


def allocate(store: Store, needed: Layout) -> Layout:
    """The file outlasts a replaced database, and the database's copy a lost file.

    No address is returned before it is on disk.
    """
    path, on_file = store.data_dir / FILE_NAME, read_layout(store.data_dir)
    copy = store.get(_COPY)
    known = on_file or (Layout.model_validate(copy) if copy else None)
    if not known and path.exists():
        raise SpectrodError(
            f"{path} is damaged; restore it, or delete it and check the PLC against the new map"
        )
    layout = (known or NOTHING).including(needed)
    if layout != on_file:
        write_durably(path, layout.model_dump_json(indent=1).encode())
    store.put(_COPY, layout.model_dump(mode="json"))
    store.flush()
    return layout
