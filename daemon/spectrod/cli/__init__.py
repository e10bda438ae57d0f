"""The `spectrod` command."""

import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from spectrod.cli import commands
from spectrod.cli.environment import TRACEBACK_VARIABLE
from spectrod.cli.streams import open_closed_streams
from spectrod_processing.errors import InputError, SpectrodError


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"spectrod {version('spectrod')}")
        raise typer.Exit


def _options(
    traceback: Annotated[
        bool, typer.Option("--traceback", help="Show where an error arose.")
    ] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Turn a spectrometer into an analyser that nobody has to watch."""
    if traceback:
        os.environ[TRACEBACK_VARIABLE] = "1"


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        app.command()(getattr(import_module(f"{commands.__name__}.{module.name}"), module.name))
    return app


def _describe(error: Exception) -> str:
    if isinstance(error, SpectrodError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {first_line}\nRun `spectrod --traceback ...` for details."


def main() -> None:
    open_closed_streams()
    # Spectra are small: a BLAS thread for each core only adds memory and contention.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        build_app()(prog_name="spectrod")
    except Exception as error:
        if os.environ.get(TRACEBACK_VARIABLE):
            raise
        print(f"spectrod: {_describe(error)}", file=sys.stderr)
        bad_path = (FileNotFoundError, IsADirectoryError, NotADirectoryError)
        sys.exit(2 if isinstance(error, (InputError, *bad_path)) else 1)
