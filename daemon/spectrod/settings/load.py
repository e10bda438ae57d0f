"""From a file to checked settings, or to one message that says what to correct."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from spectrod.settings.secrets import Secrets
from spectrod.settings.station import StationSettings, in_table
from spectrod.settings.syntax import parse_toml
from spectrod_processing.errors import InputError
from spectrod_processing.formats.text import decode

MAX_BYTES = 2**20


def describe(error: ValidationError, within: Sequence[str] = ()) -> str:
    """The first fault, at its place in the file."""
    faults = error.errors(include_url=False, include_input=False)
    fault = faults[0]
    place = [*within, *(str(part) for part in fault["loc"] if part != "[key]")]
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        message = f"{place.pop()!r} is missing; add it"
    elif fault["type"] in ("model_type", "dict_type"):
        message = "must be a table"
    elif fault["type"] == "tuple_type":
        message = "must be a list, in square brackets"
    more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
    return (f"[{'.'.join(place)}]: " if place else "") + message[0].lower() + message[1:] + more


def load_settings(path: str | Path, *, need_secrets: bool = True) -> StationSettings:
    """Read a station file, or the `station.toml` in a folder."""
    path = Path(path)
    if path.is_dir():
        path /= "station.toml"
    return parse_settings(read_station_file(path), path, need_secrets=need_secrets)


def read_station_file(path: Path) -> str:
    """Return a station file's text, whatever its encoding."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        remedy = "check the path, or write a station file with `spectrod init`"
        raise InputError(f"{path}: {error.strerror}; {remedy}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: a station file has at most 1 MB; is this the right file?")
    return decode(data, str(path))


def parse_settings(text: str, path: Path, *, need_secrets: bool = True) -> StationSettings:
    """Check the text that the station file at `path` has, or is to have."""
    secrets = Secrets(need_secrets)
    context = {"path": path, "folder": path.absolute().parent, "secrets": secrets, "text": text}
    with in_table(str(path)):
        try:
            return StationSettings.model_validate(secrets.expand(parse_toml(text)), context=context)
        except ValidationError as error:
            raise InputError(secrets.redact(describe(error))) from None
