"""Talks to the instruments of a station that is not running, and can record all that passes."""

import os
import platform
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from spectrod.service import explain
from spectrod.settings import StationSettings
from spectrod.settings.instruments import DeviceSettings
from spectrod.settings.secrets import MIN_SECRET_LENGTH, REFERENCE
from spectrod.station.assembly import Assembly, context_for
from spectrod.station.jobs import OneOffJob
from spectrod.status import VERSION
from spectrod_drivers.base import Context, Health
from spectrod_drivers.transport.recording import Recorder, Recording
from spectrod_processing.errors import InputError
from spectrod_processing.files import write_durably


def examine(table: DeviceSettings, context: Context, measure: bool) -> tuple[Health, str]:
    """Open an instrument, perhaps take a spectrum, and close it.

    Returns its health, and the outcome in words that a replay of the same exchange repeats.
    """

    def work(assembly: Assembly) -> tuple[Health, str]:
        if table.is_source or not measure:
            return assembly.health(), "connects"
        y, health = assembly.acquire().y, assembly.health()
        outcome = f"measures {y.size} points, from {np.nanmin(y):.5g} to {np.nanmax(y):.5g}"
        return replace(health, message=", ".join(filter(None, [health.message, outcome]))), outcome

    # A mere look does not stop a laser that it finds emitting: that could cost a turn of its key.
    context = replace(context, keep_warm=lambda: not measure)
    try:
        return OneOffJob("check", work).result_on(Assembly(table, context))
    except Exception as error:
        cause = explain(error).removeprefix(f"{context.name}: ")
        return Health("failure", cause), f"fails: {cause}"


def examine_all(
    settings: StationSettings, measure: bool, record: Path | None
) -> Iterator[tuple[str, Health]]:
    """Examine each instrument, and save the exchanges in `record`, even after Ctrl-C."""
    system = f"{platform.platform()}, Python {platform.python_version()}"
    recording = Recording(
        format=1, version=VERSION, platform=system, measured=measure, instruments={}
    )
    _save(recording, record)
    for name, table in settings.instruments.items():
        context, recorder = context_for(settings, name, settings.station.data_dir), Recorder()
        outcome = "interrupted"
        try:
            health, outcome = examine(
                table, recorder.attach(context) if record else context, measure
            )
        finally:
            if record and not table.is_source:
                recording.instruments[name] = recorder.exchange(
                    _as_table(table), outcome, lambda text: _masked(settings, text)
                )
                _save(recording, record)
        yield name, health


def _masked(settings: StationSettings, text: str) -> str:
    """Write x for each character of a secret, so that a frame keeps its length."""

    def mask(reference: re.Match[str]) -> str:
        value = os.environ.get(reference[1])
        return "x" * len(value) if value and value in text else reference[0]

    for name in REFERENCE.findall(settings.text):
        for part in _path_parts(os.environ.get(name, "")):
            blank = re.sub(r"\w", "x", part)
            text = text.replace(part, blank)
            text = text.replace(part.replace(" ", "%20"), blank.replace(" ", "%20"))
    return REFERENCE.sub(mask, settings.redact(text))


def _path_parts(secret: str) -> list[str]:
    """The folder and the name in a path, which OPUS is sent apart and with backslashes."""
    path = PureWindowsPath(secret)
    parts = [str(path.parent).removeprefix(path.drive).strip("\\"), path.stem, path.drive]
    return [part for part in parts if len(path.parts) > 1 and len(part) >= MIN_SECRET_LENGTH]


def _as_table(device: DeviceSettings) -> dict[str, Any]:
    parts = {"valve": device.valve, "pump": device.pump}
    accessories = {key: _as_table(part) for key, part in parts.items() if part}
    return {"driver": device.driver, **device.settings.as_table(), **accessories}


def _save(recording: Recording, path: Path | None) -> None:
    try:
        if path:
            write_durably(path, recording.model_dump_json(indent=1, exclude_defaults=True).encode())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
