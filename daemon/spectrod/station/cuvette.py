"""Whether the sample in an instrument has had a standard added to it."""

from spectrod.station.rack import Rack
from spectrod.station.worker import RefusedError
from spectrod_processing.files import write_durably


class Cuvette:
    """The mark is a file of its own, so that it outlives a kill and a lost database."""

    def __init__(self, rack: Rack) -> None:
        self._rack = rack
        self._mark = (rack.context.state_dir or rack.context.folder) / "spiked"

    def mark_spiked(self) -> None:
        write_durably(self._mark, b"")

    def mark_renewed(self) -> None:
        self._mark.unlink(missing_ok=True)

    def ensure_fresh(self, stream: int | None, purge_s: float | None) -> None:
        """Called before any measurement of a sample. Raises `RefusedError` if it is spiked."""
        if self._mark.exists():
            raise RefusedError("the cuvette holds added standard; renew the sample")
