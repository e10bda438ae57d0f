"""Gives each value and alarm its registers once, and remembers them."""

from pathlib import Path

from pydantic import ValidationError

from spectrod.outputs.modbus.layout import Layout, Quantity
from spectrod.outputs.output import Inventory
from spectrod.store.state import Key
from spectrod.store.writer import Store
from spectrod_processing.errors import SpectrodError
from spectrod_processing.files import write_durably

FILE_NAME = "modbus-registers.json"
_COPY = Key("modbus-registers", Layout)
NOTHING = Layout(values=(), alarms=())


def needed_by(inventory: Inventory) -> Layout:
    """Return the values and alarms that need registers."""
    values = [Quantity(m, *each) for m, units in inventory.units.items() for each in units.items()]
    return Layout(values=tuple(values), alarms=tuple(inventory.alarms))


def read_layout(data_dir: Path) -> Layout | None:
    """Return the saved layout, or None if the file is missing or damaged."""
    try:
        return Layout.model_validate_json((data_dir / FILE_NAME).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


def allocate(store: Store, needed: Layout) -> Layout:
    """Add what is `needed` to the saved layout, and return that once it is on disk.

    The file outlasts a replaced database, and the database's copy a lost file.
    """
    path, on_file = store.data_dir / FILE_NAME, read_layout(store.data_dir)
    known = on_file or store.get(_COPY)
    if not known and path.exists():
        raise SpectrodError(
            f"{path} is damaged; restore it, or delete it and check the PLC against the new map"
        )
    layout = (known or NOTHING).including(needed)
    if layout != on_file:
        write_durably(path, layout.model_dump_json(indent=1).encode())
    store.commit(_COPY.set(layout))
    return layout
