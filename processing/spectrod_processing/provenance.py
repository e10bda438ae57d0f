"""Where a model came from. It is kept beside the model's content, and has no part in its id."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import UTC, datetime
from typing import Any, Literal, TypeAlias

import numpy as np

from spectrod_processing.spectrum import Floats, Spectrum
from spectrod_processing.standards import Standards

Action: TypeAlias = Literal["calibrate", "update", "add-compound"]


@dataclass(frozen=True, eq=False)
class Portrait:
    """What the standards looked like.

    Attributes
    ----------
    x, curves : ndarray, shapes (points,) and (len(drawn), points)
        Thinned spectra of the standards named in `drawn`.
    leverage, residual : ndarray, shape (len(placed),)
        Of the standards named in `placed`, on their first `components` principal components.
        The residual is a root mean square, relative to the median one.
    """

    drawn: Sequence[str]
    x: Floats
    curves: Floats
    placed: Sequence[str]
    leverage: Floats
    residual: Floats
    components: int


@dataclass(frozen=True, eq=False)
class Origin:
    """One step in the making of a model.

    Attributes
    ----------
    action : str
        "calibrate", "update" or "add-compound".
    date, version : str
        When, in ISO 8601, and with which release.
    parent : str
        The id of the model that it started from, or "".
    options : mapping of str to str
        The choices that were not left to the method.
    files : sequence of (str, str)
        The name and the SHA-256 of each file that was read.
    analytes, standards
        For each spectrum: its name, file, group and role, and then its amount of each analyte.
        An analyte bears the unit that the table stated.
    """

    action: Action
    date: str
    version: str
    parent: str
    options: Mapping[str, str]
    files: Sequence[Sequence[str]]
    analytes: Sequence[str] = ()
    standards: Sequence[Sequence[str | float | None]] = field(default=(), repr=False)
    portrait: Portrait | None = field(default=None, repr=False)

    @classmethod
    def now(
        cls,
        action: Action,
        options: Mapping[str, object],
        standards: Standards | None = None,
        *,
        parent: str = "",
        files: Iterable[tuple[str, str]] = (),
        portrait: Portrait | None = None,
    ) -> "Origin":
        """Record a step that has just been done. A dataclass among the options gives its fields."""
        from importlib.metadata import version

        given = _flattened(options)
        spectra = [one for one in given.values() if isinstance(one, Spectrum)]
        read, rows, headings = list(files), [], []
        if standards:
            units = {name: f" ({unit})" for name, unit in standards.units.items() if unit}
            headings = [a + units.get(a, "") for a in standards.analytes if standards.has_reference]
            spectra = [*standards.spectra, *spectra]
            read += [standards.source] if standards.source else []
            labels = zip(standards.spectra, standards.groups, standards.roles, strict=True)
            for (one, group, role), amounts in zip(labels, standards.values.tolist(), strict=True):
                known = [value if np.isfinite(value) else None for value in amounts]
                # Without a table, each of a thousand compounds would get a column of its own.
                rows.append([one.name, _file(one), group, role, *known * standards.has_reference])
        read += sorted({(_file(one), one.checksum) for one in spectra if one.checksum})
        return cls(
            action,
            datetime.now(UTC).isoformat(timespec="seconds"),
            version("spectrod"),
            parent,
            {name: _in_words(value) for name, value in given.items()},
            read,
            headings,
            rows,
            portrait,
        )

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Origin":
        """Rebuild it from a model file."""
        known: dict[str, Any] = {one.name: data[one.name] for one in fields(cls)}
        known["portrait"] = data["portrait"] and Portrait(**data["portrait"])
        return cls(**known)


def _file(spectrum: Spectrum) -> str:
    return str(spectrum.meta.get("file", ""))


def _flattened(options: Mapping[str, object]) -> dict[str, object]:
    found: dict[str, object] = {}
    for name, value in options.items():
        if isinstance(value, Mapping):
            found |= _flattened(value)
        elif is_dataclass(value) and not isinstance(value, Spectrum) and not hasattr(value, "id"):
            found |= _flattened(vars(value))
        elif value is not None and not (isinstance(value, str) and not value):
            found[name.replace("_", "-")] = value
    return found


def _in_words(value: object) -> str:
    if isinstance(value, Spectrum):
        return _file(value) or value.name or "a spectrum"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_in_words, value)) or "none"
    if isinstance(value, float):
        return f"{value:.10g}"
    return f"model {value.id}" if hasattr(value, "id") else str(value)
