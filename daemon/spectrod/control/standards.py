"""The folder in which the set-up pages gather one measurement's standards and their amounts."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Annotated, BinaryIO

from pydantic import BaseModel, ConfigDict, Field

from spectrod_processing.errors import InputError
from spectrod_processing.files import replacing
from spectrod_processing.validation.record import Figures, Table

MAX_FILE_BYTES = 32 * 10**6
MAX_FOLDER_BYTES = 250 * 10**6
MAX_FILES = 1000
# What is a plain file name on Windows too, and is not hidden.
_NAME = re.compile(
    r"(?i)(?!(con|prn|aux|nul|com.|lpt.)(\.|$))[^\\/:*?\"<>|. ][^\\/:*?\"<>|]*(?<![. ])"
)


def file_name(name: str) -> str:
    """Return `name` if it can name a file in a folder, on any system."""
    if not (_NAME.fullmatch(name) and name.isprintable() and len(name.encode()) <= 200):
        raise InputError(f"{name!r} cannot name a file; use letters, digits, spaces and dashes")
    return name


def model_path(measurement: str, model_id: str) -> str:
    """Where a station keeps a model that was made for it, as its file writes that."""
    stem = re.sub(r"[^\w-]+", "_", measurement)[:40]
    return f"models/{stem}-{model_id}.model"


class Order(BaseModel):
    """How to calibrate. `leave_out` has names of spectra."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    method: str = Field("auto", max_length=40)
    unit: str = Field("", max_length=40, description="Where a column's heading states none.")
    range: tuple[float, float] | None = None
    internal_standard: str | None = Field(None, max_length=200, description="As in `calibrate`.")
    leave_out: list[Annotated[str, Field(max_length=300)]] = []


class Amounts(BaseModel):
    """The reference table as it was understood."""

    columns: list[str]
    rows: list[list[str]]


class Survey(BaseModel):
    """What the files hold. `counts` has each readable file's number of spectra."""

    counts: dict[str, int] = {}
    samples: list[str] = []
    notes: list[str] = []
    problems: list[str] = []
    amounts: Amounts | None = None
    amounts_problem: str = ""


class Calibrated(BaseModel):
    """A model that is not yet in use, with its validation. `units` has each analyte's."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    order: Order
    id: str
    method: str
    units: dict[str, str]
    validation: Table
    notes: list[str]
    figures: list[Figures]


class StandardsFolder:
    """Holds `standards/` and `amounts.txt`, which `spectrod calibrate` reads too, and what was
    last made of them. A change of either discards that."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.standards, self.amounts = path / "standards", path / "amounts.txt"
        self.survey, self.result = path / "survey.json", path / "result.json"
        self.corrections = path / "corrections.bin"
        self.model, self.report = path / "draft.model", path / "draft.html"

    def files(self) -> list[Path]:
        """The standards' files, by name."""
        return sorted(self.standards.glob("[!.]*"))

    def plain(self, message: str) -> str:
        """A message without this folder's path."""
        message = message.replace(f"{self.amounts}: ", "")
        return message.replace(f"{self.standards}{os.sep}", "")

    def discard_results(self) -> None:
        for path in (self.survey, self.result):
            path.unlink(missing_ok=True)

    @contextmanager
    def writing(self, name: str | None, size: int) -> Iterator[BinaryIO]:
        """Open a standard's file, or with None the amounts', for `size` bytes at most."""
        path = self.amounts if name is None else self.standards / file_name(name)
        others = [other for other in self.files() if other != path]
        if size > MAX_FILE_BYTES:
            raise InputError(f"a file has at most {MAX_FILE_BYTES // 10**6} MB")
        if len(others) >= MAX_FILES + (name is None):
            raise InputError(f"a calibration has at most {MAX_FILES} files")
        if size + sum(other.stat().st_size for other in others) > MAX_FOLDER_BYTES:
            raise InputError(f"a calibration's files have at most {MAX_FOLDER_BYTES // 10**6} MB")
        self.standards.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            yield file
        self.discard_results()

    def remove(self, name: str | None) -> None:
        """Remove a standard's file, or with None the amounts."""
        (self.amounts if name is None else self.standards / file_name(name)).unlink(missing_ok=True)
        self.discard_results()

    def unused_name(self, sample: str) -> str:
        """A file name for one more recording of a sample."""
        stem = re.sub(r"[^\w-]+", "_", sample)[:40]
        names = (f"{stem}-{n}.jdx" for n in count(1))
        return next(name for name in names if not (self.standards / name).exists())
