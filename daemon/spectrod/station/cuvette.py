"""Whether the sample in an instrument has had a standard added to it."""

import json
from dataclasses import asdict, dataclass

from spectrod_drivers.base import Context
from spectrod_processing.files import write_durably


@dataclass(frozen=True)
class Spike:
    """Added standard. Any stream but `hold` washes it out in `purge_s`; else only a person can."""

    hold: int | None = None
    purge_s: float = 0.0


class Cuvette:
    """Marks a spiked sample in a file of its own, which outlives a kill and a lost database."""

    def __init__(self, context: Context) -> None:
        self._mark = (context.state_dir or context.folder) / "spiked.json"

    def mark_spiked(self, spike: Spike) -> None:
        """Set the mark, before the standard goes in."""
        write_durably(self._mark, json.dumps(asdict(spike)).encode())

    def mark_renewed(self) -> None:
        self._mark.unlink(missing_ok=True)

    def spike(self) -> Spike | None:
        """The spike, or None if the sample is fresh. A mark that cannot be read still counts."""
        try:
            saved = json.loads(self._mark.read_bytes())
            return Spike(int(saved["hold"]), float(saved["purge_s"]))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, KeyError, TypeError):
            return Spike()
