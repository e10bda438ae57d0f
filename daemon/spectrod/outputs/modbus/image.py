"""The contents of the registers. Zero never means good, as PLCs fill in zeros when a read fails."""

import math
import struct
from collections.abc import Collection

from spectrod.outputs.health import health_of
from spectrod.outputs.modbus.layout import END, VALUE_SIZE, Layout, Quantity
from spectrod.outputs.output import Inventory
from spectrod.settings.fields import SEVERITIES
from spectrod.settings.outputs import ModbusSettings
from spectrod.status import AlarmStatus, LatestResult, MeasurementStatus, StationStatus
from spectrod_drivers.base import severity

RETIRED, GOOD, SUSPECT, INVALID, STALE, NO_DATA = range(6)
_CODES = {"good": GOOD, "suspect": SUSPECT, "invalid": INVALID}
_NEVER_S = 2**31 - 1
_LARGEST_FLOAT32 = 3.4e38
_UNACKNOWLEDGED = ("unacknowledged", "returned-unacknowledged")
_SILENCED = ("shelved", "suppressed", "out-of-service")


def _code(measurement: MeasurementStatus, result: LatestResult) -> int:
    if measurement.age_s is None:
        return NO_DATA
    if measurement.stale:
        return STALE
    fits = result.value is not None and abs(result.value) < _LARGEST_FLOAT32
    return _CODES[result.status] if fits else INVALID


class Image:
    """Turns a status into registers, for one thread. `own_alarms` are the station file's."""

    def __init__(
        self,
        settings: ModbusSettings,
        own_alarms: Collection[str],
        inventory: Inventory,
        layout: Layout,
    ) -> None:
        self._settings, self._own_alarms = settings, own_alarms
        self._inventory, self._layout = inventory, layout
        self._no_value = math.nan if settings.no_value is None else settings.no_value
        self._acquired: dict[str, tuple[str | None, float]] = {}
        self._heartbeat = 0

    def take(self, status: StationStatus, now: float) -> list[int]:
        """Return every register, from a status of the monotonic time `now`."""
        if status.alive:
            self._heartbeat = int(now) % 2**16
        blocks, good = {}, set()
        for measurement in status.measurements:
            self._age(measurement, now)
            for result in measurement.results:
                quantity = Quantity(measurement.name, result.analyte, result.unit)
                code = _code(measurement, result)
                blocks[quantity] = self._block(quantity, code, measurement.age_s, result)
                if code == GOOD:
                    good.add((measurement.name, result.analyte))
        words = [0] * END
        words[:5] = self._station_words(status)
        for address, quantity in self._layout.value_addresses():
            block = blocks.get(quantity) or self._block(quantity, self._absent(quantity))
            words[address : address + VALUE_SIZE] = block
        alarms = {alarm.name: alarm for alarm in status.alarms}
        for address, name in self._layout.alarm_addresses():
            if alarm := alarms.get(name):
                words[address] = _bits(alarm, status.alive and self._can_tell(alarm, good))
        return words

    def _age(self, measurement: MeasurementStatus, now: float) -> None:
        """Set its age by the monotonic clock, so that no step of the wall clock lowers it."""
        if measurement.age_s is None:
            return
        dated = measurement.acquisition, now - max(measurement.age_s, 0.0)
        known = self._acquired.get(measurement.name)
        self._acquired[measurement.name] = dated = (
            known if known and known[0] == dated[0] else dated
        )
        measurement.age_s = max(abs(measurement.age_s), now - dated[1])
        measurement.stale |= measurement.age_s > (measurement.stale_after_s or 0.0)

    def _absent(self, quantity: Quantity) -> int:
        units = self._inventory.units.get(quantity.measurement, {})
        return NO_DATA if units.get(quantity.analyte) == quantity.unit else RETIRED

    def _can_tell(self, alarm: AlarmStatus, good: set[tuple[str, str]]) -> bool:
        """Whether its silence means safety. On suspect data it does not."""
        if rule := self._inventory.rules.get(alarm.name):
            has_data = all((alarm.measurement, analyte) in good for analyte in rule.analytes)
            return has_data and not rule.is_blind
        if alarm.name in self._own_alarms:
            return any(measurement == alarm.measurement for measurement, _ in good)
        return True

    def _station_words(self, status: StationStatus) -> list[int]:
        active = [alarm for alarm in status.alarms if alarm.active]
        return [
            self._heartbeat,
            severity(health_of(status)[0]) + 1,
            len(active),
            sum(alarm.state in _UNACKNOWLEDGED for alarm in status.alarms),
            max((SEVERITIES.index(alarm.severity) + 1 for alarm in active), default=0),
        ]

    def _block(
        self,
        quantity: Quantity,
        code: int,
        age_s: float | None = None,
        result: LatestResult | None = None,
    ) -> list[int]:
        has_value = result and code in (GOOD, SUSPECT)
        numbers = (result.value, result.low, result.high) if result and has_value else (None,) * 3
        value, low, high = map(self._float, numbers)
        age = self._pair("i", _NEVER_S if age_s is None else min(int(age_s), _NEVER_S))
        return [*value, code, quantity.tag, *age, *low, *high]

    def _float(self, number: float | None) -> tuple[int, ...]:
        if number is None or not abs(number) < _LARGEST_FLOAT32:
            number = self._no_value
        return self._pair("f", number)

    def _pair(self, kind: str, number: float) -> tuple[int, ...]:
        words = struct.unpack(">HH", struct.pack(f">{kind}", number))
        return words if self._settings.word_order == "high-first" else words[::-1]


def _bits(alarm: AlarmStatus, is_watching: bool) -> int:
    bits = alarm.active, alarm.state in _UNACKNOWLEDGED, alarm.state in _SILENCED, is_watching
    return sum(bit << place for place, bit in enumerate(bits))
