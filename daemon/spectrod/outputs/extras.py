"""The optional libraries of the outputs."""

from collections.abc import Iterator
from contextlib import contextmanager

from spectrod_processing.errors import InputError

_EXTRAS = {"paho": "mqtt", "psycopg": "postgres", "pymodbus": "modbus"}


@contextmanager
def naming_missing_extra() -> Iterator[None]:
    """Around an import: says what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (extra := _EXTRAS.get((error.name or "").partition(".")[0])) is None:
            raise
        raise InputError(
            f'needs the extra spectrod[{extra}]; in the checkout, run pip install ".[{extra}]"'
        ) from None
