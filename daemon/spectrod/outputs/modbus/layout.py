"""Which register holds what. PLCs are programmed against these addresses: never move one."""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from spectrod_processing.errors import InputError

VALUES_START, VALUE_SIZE, MAX_VALUES = 100, 10, 500
ALARMS_START, MAX_ALARMS = 6000, 3999
END = ALARMS_START + MAX_ALARMS

_STATION = (
    ("heartbeat", "counts seconds while the station works"),
    ("health", "1 good, 2 maintenance, 3 out-of-spec, 4 check, 5 failure"),
    ("active alarms", "how many"),
    ("unacknowledged alarms", "how many"),
    ("gravest active alarm", "0 none, 1 low, 2 medium, 3 high, 4 critical"),
)
_STATUS = "1 good, 2 suspect, 3 invalid, 4 stale, 5 no data yet"
_BITS = "bit 0 active, 1 unacknowledged, 2 silenced, 3 watching"
_RETIRED = "no longer in the station file"


class Quantity(NamedTuple):
    """What a block of registers holds. A number in another unit gets another address."""

    measurement: str
    analyte: str
    unit: str

    @property
    def tag(self) -> int:
        """1 to 32767, for a PLC to check that the block is the one it was programmed for."""
        return zlib.crc32("\n".join(self).encode()) % 32767 + 1


class Register(NamedTuple):
    """One line of the printed map."""

    address: int
    type: str
    name: str
    meaning: str


class Layout(BaseModel):
    """The order in which blocks were given out. It only grows."""

    model_config = ConfigDict(frozen=True)

    values: tuple[Quantity, ...]
    alarms: tuple[str, ...]

    def including(self, other: "Layout") -> "Layout":
        """Return this layout with the new entries of another at its end."""
        values = tuple(dict.fromkeys([*self.values, *other.values]))
        alarms = tuple(dict.fromkeys([*self.alarms, *other.alarms]))
        if len(values) > MAX_VALUES or len(alarms) > MAX_ALARMS:
            raise InputError(
                f"the registers hold {MAX_VALUES} values and {MAX_ALARMS} alarms, counting "
                f"retired ones, but there are {len(values)} and {len(alarms)}"
            )
        return Layout(values=values, alarms=alarms)

    def value_addresses(self) -> Iterable[tuple[int, Quantity]]:
        """Yield the first address of each block, with what it holds."""
        return ((VALUES_START + VALUE_SIZE * n, each) for n, each in enumerate(self.values))

    def alarm_addresses(self) -> Iterable[tuple[int, str]]:
        """Yield each alarm's address and name."""
        return enumerate(self.alarms, ALARMS_START)

    def registers(self, used: "Layout") -> Iterator[Register]:
        """The map for people. What is not in `used` is marked as retired."""
        for address, (name, meaning) in enumerate(_STATION):
            yield Register(address, "uint16", name, meaning)
        for address, quantity in self.value_addresses():
            name, unit = f"{quantity.measurement} {quantity.analyte}", quantity.unit
            is_used = quantity in used.values
            for offset, kind, part, meaning in (
                (0, "float32", "value", unit),
                (2, "uint16", "status", _STATUS),
                (3, "uint16", "tag", f"always {quantity.tag}"),
                (4, "int32", "age", "seconds"),
                (6, "float32", "low", f"{unit}, 95 % interval".removeprefix(", ")),
                (8, "float32", "high", f"{unit}, 95 % interval".removeprefix(", ")),
            ):
                meaning = meaning if is_used else _RETIRED
                yield Register(address + offset, kind, f"{name} {part}", meaning)
        for address, name in self.alarm_addresses():
            meaning = _BITS if name in used.alarms else _RETIRED
            yield Register(address, "uint16", f"alarm {name}", meaning)
