"""The count of what is left in a syringe, which no pump reports."""

import json
import math
import threading
from pathlib import Path

from spectrod_drivers.base import Context
from spectrod_drivers.errors import InstrumentError
from spectrod_processing.files import write_durably


class Syringe:
    """Keeps count of a syringe's content in a file.

    A new one is full. One whose count cannot be read is empty, until someone refills it.
    """

    def __init__(self, capacity_ul: float, context: Context) -> None:
        self.capacity_ul = capacity_ul
        self.last_known_ul = capacity_ul
        self._name = context.name
        self._path: Path | None = context.state_dir and context.state_dir / "syringe.json"
        self._lock = threading.RLock()

    def left_ul(self) -> float:
        """Return the µL that are left."""
        with self._lock:
            if self._path:
                try:
                    left = float(json.loads(self._path.read_bytes())["left_ul"])
                except FileNotFoundError:
                    left = self.last_known_ul
                except (OSError, ValueError, KeyError, TypeError):
                    left = 0.0
                self.last_known_ul = min(left, self.capacity_ul) if 0 <= left < math.inf else 0.0
            return self.last_known_ul

    def take(self, volume_ul: float) -> None:
        """Subtract a dose from the count."""
        with self._lock:
            self.fill(max(self.left_ul() - volume_ul, 0.0))

    def fill(self, left_ul: float) -> None:
        """Set the count."""
        with self._lock:
            left_ul = round(left_ul, 6)
            if self._path:
                try:
                    write_durably(self._path, json.dumps({"left_ul": left_ul}).encode())
                except OSError as error:
                    raise InstrumentError(
                        f"{self._name}: cannot keep count of the syringe in {self._path}: "
                        f"{error.strerror}"
                    ) from error
            self.last_known_ul = left_ul
