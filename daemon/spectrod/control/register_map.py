"""A station's Modbus register map, whether or not it is running."""

from contextlib import closing

from spectrod.control.building import build_station
from spectrod.control.client import is_running
from spectrod.control.overview import current_status
from spectrod.outputs.extras import naming_missing_extra
from spectrod.settings import StationSettings, load_settings
from spectrod.station.plan import make_plan
from spectrod.station.runtime import Runtime
from spectrod_processing.errors import InputError, SpectrodError

with naming_missing_extra():
    from spectrod.outputs.modbus.allocation import allocate, needed_by, read_layout
    from spectrod.outputs.modbus.layout import Layout, Quantity, Register


def register_map(settings: StationSettings) -> list[Register]:
    """What a running station serves. A stopped one is given its addresses here and now, so
    that a printed map stays true whatever is added before the next start."""
    if settings.modbus is None:
        raise InputError(f"{settings.path}: there is no [modbus] table; add one")
    if is_running(settings):
        return _served(settings)
    plan = make_plan(load_settings(settings.path))
    with closing(Runtime(plan.settings)) as runtime:
        needed = needed_by(build_station(plan, runtime).inventory())
        return list(allocate(runtime.store, needed).registers(needed))


def _served(settings: StationSettings) -> list[Register]:
    status, layout = current_status(settings), read_layout(settings.station.data_dir)
    fault = next((each.fault for each in status.outputs if each.name == "modbus"), None)
    if layout is None or fault is None:
        cause = fault or "reload or restart it"
        raise SpectrodError(f"{status.station} is running, but serves no registers yet; {cause}")
    values = [Quantity(m.name, r.analyte, r.unit) for m in status.measurements for r in m.results]
    used = Layout(values=tuple(values), alarms=tuple(alarm.name for alarm in status.alarms))
    return list(layout.registers(used))
