"""A VICI universal actuator. Its valve chooses the stream of the shared sample."""

import re

from spectrod_drivers.sampling.vici import ViciSettings
from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.sample import Sample
from spectrod_processing.errors import InputError

OPTIONS = {"stuck": 0.0}

_STEP_S = 0.1
_COMMAND = re.compile(r"(IFM|[A-Z]{2})([0-9]{0,5}|[ABFR])")
_NAMED = {"GOA": 1, "GOB": 2, "HM": 1}
_CHOICES = {"IFM": ("0", "1", "2"), "LG": ("0", "1"), "SM": ("F", "R", "A")}


class ViciSimulator(SimulatedDevice):
    """A VICI actuator with its valve.

    Silent on bad input, and while it moves. `visited` ends with the ports of the last move.
    """

    def __init__(self, sample: Sample, positions: int = 10, prefix: str = "") -> None:
        super().__init__(sample)
        self.positions = positions
        self.mode = 1 if positions == 2 else 3
        self.position = 1
        self.visited: list[int] = []
        self.between_ports: str | None = None
        """What it answers to CP, perhaps nothing, until its next move."""
        self._prefix = prefix
        sample.select(self.position)
        self.power_on()

    def power_on(self) -> None:
        """Start with long replies and answered moves: the harder case for a client."""
        self._choices = {"IFM": "1", "LG": "1", "SM": "A"}

    def answer(self, request: bytes) -> bytes:
        text = request.decode("latin-1").strip().upper()
        match = _COMMAND.fullmatch(text.removeprefix(self._prefix))
        if not match or not text.startswith(self._prefix):
            return b""
        command, argument = match.groups()
        if command in ("GO", "HM"):
            reply = self._move(command, argument)
        else:
            reply = self._set(command, argument) if argument else self._get(command)
        return f"{reply}\r".encode() if reply else b""

    def _get(self, command: str) -> str:
        long = self._choices["LG"] == "1"
        if command == "CP" and self.between_ports is not None:
            return self.between_ports
        if command == "CP":
            letter = "" if self.mode == 3 else "AB"[self.position > 1]
            if long:
                return f"Position is  = {letter or self.position}"
            return f"CP{letter}" if letter else f"CP{self.position:02}"
        values = {"AM": self.mode, "NP": self.positions, **self._choices}
        return f"{command}{' = ' if long else ''}{values[command]}" if command in values else ""

    def _set(self, command: str, argument: str) -> str:
        number = int(argument) if argument.isdigit() else -1
        if argument in _CHOICES.get(command, ()):
            self._choices[command] = argument
        elif command == "AM" and number in (1, 2, 3):
            self.mode = number
        elif command == "NP" and number in range(2, 41, 2):
            self.positions, self.position = number, min(self.position, number)
        return ""

    def _move(self, command: str, argument: str) -> str:
        count = self.positions if self.mode == 3 else 2
        way = self._choices["SM"]
        target = int(argument) if argument.isdigit() else _NAMED.get(command + argument)
        if target is None or not 1 <= target <= count or argument.isalpha() == (self.mode == 3):
            return ""
        up = (target - self.position) % count
        step = -1 if way == "R" or (way == "A" and up > count / 2) else 1
        self.visited, self.between_ports = [], None
        while self.position != target and not (self.busy or self.sample.options(OPTIONS)["stuck"]):
            self.work(_STEP_S)
            self.position = (self.position - 1 + step) % count + 1
            self.visited.append(self.position)
            self.sample.select(self.position)
        return "" if self._choices["IFM"] == "0" else self._get("CP")


def build(settings: ViciSettings, sample: Sample) -> list[tuple[str, SimulatedDevice]]:
    for position in sample.scenario.streams:
        if position > settings.positions:
            raise InputError(
                f"the simulation has a stream {position}, but the valve has only "
                f"{settings.positions} positions"
            )
    return [(settings.port, ViciSimulator(sample, settings.positions, settings.prefix))]
