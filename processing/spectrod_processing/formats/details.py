"""What a spectrum has besides its points, as JSON, for formats with no place of their own for it.

A wide table `standards.csv` keeps these details in the side file `standards.csv.json`.
"""

import json
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import check_bytes
from spectrod_processing.formats.text import clean, decode
from spectrod_processing.spectrum import Spectrum

SIDE_SUFFIX = ".json"
RESTORED = "restored"
"""The key of `meta` that tells the reading step that these details are spectrod's own."""
_MARK = "spectrod-details"


def details_of(spectrum: Spectrum) -> dict[str, Any]:
    """Collect a spectrum's name, units, time, exposure, saturation and metadata for JSON."""
    saturated = spectrum.saturated
    meta = {key: np.asarray(value).item() for key, value in spectrum.meta.items() if key != "file"}
    details = {
        "name": spectrum.name,
        "x_unit": spectrum.x_unit,
        "y_unit": spectrum.y_unit,
        "time": spectrum.time.isoformat() if spectrum.time else None,
        "exposure_s": None if spectrum.exposure_s is None else float(spectrum.exposure_s),
        "saturated": None if saturated is None else np.flatnonzero(saturated).tolist(),
        "meta": meta or None,
    }
    return {key: value for key, value in details.items() if value not in (None, "")}


def with_details(spectrum: Spectrum, details: dict[str, Any]) -> Spectrum:
    """Restore what `details_of` collected."""
    saturated = None
    if "saturated" in details:
        saturated = np.zeros(spectrum.x.size, dtype=np.bool_)
        saturated[details["saturated"]] = True
    meta = {**spectrum.meta, **details.get("meta", {}), RESTORED: True}
    return spectrum.replace(
        name=clean(details.get("name", spectrum.name)),
        x_unit=str(details.get("x_unit", spectrum.x_unit)),
        y_unit=str(details.get("y_unit", spectrum.y_unit)),
        time=datetime.fromisoformat(details["time"]) if "time" in details else spectrum.time,
        exposure_s=float(details["exposure_s"]) if "exposure_s" in details else None,
        saturated=saturated,
        meta={key: value for key, value in meta.items() if isinstance(value, (str, int, float))},
    )


def side_path(table: Path) -> Path:
    return table.with_name(table.name + SIDE_SUFFIX)


def side_text(spectra: Sequence[Spectrum]) -> str:
    """The side file of a table of these spectra, or "" if the table says all."""
    entries = [details_of(spectrum) for spectrum in spectra]
    if all(set(entry) <= {"name"} for entry in entries):
        return ""
    rows = (
        json.dumps({**entry, "check": _check(spectrum)})
        for entry, spectrum in zip(entries, spectra, strict=True)
    )
    return f'{{"{_MARK}": [\n' + ",\n".join(rows) + "\n]}\n"


def _check(spectrum: Spectrum) -> list[float]:
    """Summarise a spectrum in a way that tells it from others and survives rounding."""
    size = np.abs(spectrum.y[np.isfinite(spectrum.y)] / spectrum.y.size).sum()
    return [spectrum.x.size, float(spectrum.x[0]), float(spectrum.x[-1]), float(size)]


def side_details(table: Path, warnings: list[str]) -> Callable[[int, Spectrum], Spectrum]:
    """Read a table's side file, and return the function that gives row i its details.

    Rows may have been moved, added or deleted.
    """
    path = side_path(table)
    entries: list[dict[str, Any]] = []
    if path.is_file():
        check_bytes(path.stat().st_size)
        text = decode(path.read_bytes(), path.name)
        try:
            entries = json.loads(text)[_MARK] if _MARK in text[:100] else []
        except ValueError as error:
            raise InputError(f"its side file {path.name} is damaged; mend or delete it") from error
    by_name: dict[str, list[dict[str, Any]]] = {}
    for entry in entries:
        by_name.setdefault(clean(entry.get("name", "")), []).append(entry)

    def restore(index: int, spectrum: Spectrum) -> Spectrum:
        if not entries:
            return spectrum
        check = _check(spectrum)
        for entry in (*entries[index : index + 1], *by_name.get(spectrum.name, [])[:100]):
            if np.allclose(entry["check"], check, rtol=1e-4, atol=0):
                return with_details(spectrum, {**entry, "name": spectrum.name})
        warning = f"{path.name} does not describe every row; those rows have no units or exposure"
        if warning not in warnings:
            warnings.append(warning)
        return spectrum

    return restore
