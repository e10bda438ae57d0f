"""The demo: a simulated station, and a chemist who follows up its unknown compound."""

import logging
import re
import socket
from contextlib import ExitStack
from pathlib import Path

from spectrod.control.client import ask_daemon
from spectrod.demo.scaffold import write_station
from spectrod.demo.templates import template
from spectrod.service import Loop
from spectrod.settings import StationSettings
from spectrod.station.plan import Plan
from spectrod.store.browse.paging import Window
from spectrod.store.browse.unknowns import find_unknown, unknowns_page
from spectrod.store.connect import Reader
from spectrod.store.lock import lock_folder
from spectrod_drivers.clock import Clock
from spectrod_processing.errors import InputError
from spectrod_processing.methods.library import add_compound
from spectrod_processing.spectrum import no_progress

log = logging.getLogger("spectrod")

USUAL_PORT = 8650
_PORT = re.compile(r"(?:(?<=127\.0\.0\.1:)|(?<=127\.0\.0\.1::))86[5-9]\d\b")


def _free_port(held: ExitStack, wish: int = 0) -> int:
    """Holding each socket until all are chosen keeps the ports distinct."""
    listener = held.enter_context(socket.socket())
    try:
        listener.bind(("127.0.0.1", wish))
    except OSError:
        listener.bind(("127.0.0.1", 0))
    return int(listener.getsockname()[1])


def with_free_ports(text: str, web_port: int | None = 0) -> str:
    """A template with ports that nothing uses. None asks for the usual web port if it is free."""
    with ExitStack() as held:
        web_port = web_port or _free_port(held, USUAL_PORT if web_port is None else 0)
        return _PORT.sub(
            lambda found: str(web_port if int(found[0]) == USUAL_PORT else _free_port(held)), text
        )


def set_up(folder: Path, web_port: int | None) -> StationSettings:
    """Write the demo's station. An earlier demo's data stay."""
    text, path = template("demo"), folder / "station.toml"
    if path.exists() and not path.read_bytes().startswith(text.partition(".")[0].encode()):
        raise InputError(f"{path} is not the demo's own; choose another folder with --dir")
    with lock_folder(folder / "data"):
        return write_station(folder, with_free_ports(text, web_port))


class FollowUp(Loop):
    """Does once what `add-compound` and `reprocess` would do with the first unknown compound."""

    def __init__(self, plan: Plan) -> None:
        super().__init__("follow-up", Clock())
        self._settings = plan.settings
        self._model = plan.measurements["btex"].model
        self._reader = Reader(plan.settings.station.data_dir)
        self._since = self.clock.now()

    def step(self) -> float:
        from spectrod.control.reprocess import reprocess

        with self._reader.connect() as connection:
            page = unknowns_page(connection, Window((None, None), 100, newest_first=True))
        recent = (u for u in page.items if u.measurement == "btex" and u.last_time > self._since)
        found = min(recent, key=lambda each: each.time, default=None)
        # A second look at a compound, once it has fully arrived, gives the cleaner spectrum.
        if not (self._model and found and found.matches and found.last_time > found.time):
            return 1.0
        name, amount, unit = (found.matches[0][key] for key in ("name", "amount", "unit"))
        with self._reader.connect() as connection:
            _, spectrum = find_unknown(connection, found.id)
        model = add_compound(self._model, spectrum, name, amount, unit)
        path = self._settings.folder / f"simulated-btex-{name}.model"
        model.save(path)

        def call(command: str, /, **arguments: object) -> object:
            return ask_daemon(self._settings, command, arguments)

        done = reprocess(self._reader, call, "btex", model, (self._since, None), no_progress)
        log.info(
            "demo: added %s as %s to %s, and reprocessed %d spectra",
            found.name,
            name,
            path.name,
            done,
        )
        self.stopping.set()
        return 0.0
