"""Calibrations that the pages order. Each runs in a process of its own, one at a time, so that it
delays no measurement and leaves nothing in the daemon's memory."""

import json
import os
import re
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, Field

from spectrod.control.proposals import place_of
from spectrod.control.standards import (
    Calibrated,
    Order,
    StandardsFolder,
    Survey,
    file_name,
    model_path,
)
from spectrod.settings import StationSettings
from spectrod.store.codec import pack_corrections
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.files import write_durably

MAX_CALIBRATIONS = 50
_TIMEOUT_S = 4 * 3600.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class CalibrationState(BaseModel):
    files: list[str]
    running: bool
    progress: tuple[int, int] | None = Field(description="Steps done, and in all.")
    problem: str = Field(description="Why the last job failed.")
    survey: Survey | None
    result: Calibrated | None


class _Job:
    """One run of a module of `control`, and the thread that follows its output."""

    def __init__(self, module: str, path: Path, order: str) -> None:
        self.path, self.problem = path, ""
        self.progress: tuple[int, int] | None = None
        self._process = subprocess.Popen(
            # -P keeps the working folder, which may take uploads, off the import path.
            [sys.executable, "-P", "-m", f"spectrod.control.{module}", str(path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONUTF8": "1"},
            creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
        )
        self.thread = threading.Thread(
            target=self._follow, args=(order.encode(),), name="calibration", daemon=True
        )
        self.thread.start()

    def _follow(self, order: bytes) -> None:
        last, timer = "", threading.Timer(_TIMEOUT_S, self.cancel, ["it took over four hours"])
        timer.start()
        with suppress(OSError), self._process as process:
            if process.stdin and process.stdout:
                process.stdin.write(order + b"\n")
                process.stdin.flush()
                for line in process.stdout:
                    if step := re.fullmatch(rb"(\d+) (\d+)\s*", line):
                        self.progress = int(step[1]), int(step[2])
                    else:
                        last = line.decode(errors="replace").strip()
        timer.cancel()
        timer.join()
        if self._process.wait():
            self.problem = self.problem or last or "it ended early; memory may have run out"

    def cancel(self, why: str) -> None:
        self.problem = why
        self._process.kill()


class Calibrations:
    """The calibrations under a station's folder, by name."""

    def __init__(self, station_folder: Path) -> None:
        self._home = station_folder
        self._job: _Job | None = None
        self._lock = threading.Lock()

    def folder(self, name: str) -> StandardsFolder:
        return StandardsFolder(self._home / "calibrations" / file_name(name))

    def to_change(self, name: str) -> StandardsFolder:
        """The folder, unless a job is reading it or there are too many."""
        folder = self.folder(name)
        if self._is_running and self._job and self._job.path == folder.path:
            raise InputError("these standards are being read; wait for that, or cancel it")
        if not folder.path.exists() and len([*folder.path.parent.glob("*")]) >= MAX_CALIBRATIONS:
            raise InputError(f"{folder.path.parent} holds {MAX_CALIBRATIONS} folders; remove some")
        return folder

    @property
    def _is_running(self) -> bool:
        return self._job is not None and self._job.thread.is_alive()

    def start(self, name: str, order: Order | None, corrections: Corrections | None = None) -> None:
        """Start to calibrate, or without an order to survey the files.

        The station will apply its `corrections` to every spectrum, so the standards get them too.
        """
        folder = self.folder(name)
        with self._lock:
            if self._is_running:
                raise InputError("another calibration is running; wait for it, or cancel it")
            if not folder.path.exists():
                raise InputError("there are no standards yet; add some")
            if order:
                folder.result.unlink(missing_ok=True)
                write_durably(folder.corrections, pack_corrections(corrections or Corrections()))
            self._job = _Job(
                "calibration_job", folder.path, order.model_dump_json() if order else ""
            )

    def propose(self, settings: StationSettings, measurement: str, since: float | None) -> None:
        """Start to make a proposal from a measurement's laboratory values."""
        with self._lock:
            if self._is_running:
                raise InputError("another calibration is running; wait for it, or cancel it")
            (path := place_of(settings, measurement)).unlink(missing_ok=True)
            self._job = _Job(
                "proposing", path, json.dumps([str(settings.path), measurement, since])
            )

    def proposing(
        self, settings: StationSettings, measurement: str
    ) -> tuple[bool, tuple[int, int] | None, str]:
        """Whether a proposal is being made, its progress, and why the last attempt failed."""
        job, path = self._job, place_of(settings, measurement)
        if job is None or job.path != path:
            return False, None, ""
        running = job.thread.is_alive()
        return running, job.progress, "" if running or path.exists() else job.problem

    def cancel(self) -> None:
        """End the job that is running, if one is."""
        with self._lock:
            if self._job and self._is_running:
                self._job.cancel("it was cancelled")
                self._job.thread.join()

    def state(self, name: str) -> CalibrationState:
        """Its files, its job, and what that has made of them."""
        folder = self.folder(name)
        job = self._job if self._job and self._job.path == folder.path else None
        running = job is not None and job.thread.is_alive()
        survey, result = (
            path.read_bytes() if path.exists() and not running else None
            for path in (folder.survey, folder.result)
        )
        return CalibrationState(
            files=[path.name for path in folder.files()],
            running=running,
            progress=job and job.progress,
            problem=job.problem if job and not running else "",
            survey=Survey.model_validate_json(survey) if survey else None,
            result=Calibrated.model_validate_json(result) if result else None,
        )

    def keep_model(self, name: str, model_id: str) -> str:
        """Copy the draft model to `models/`, and return its path as a station file writes it."""
        result = self.state(name).result
        if result is None or result.id != model_id:
            raise InputError("that is no longer the last calibration; look at it again")
        path = model_path(name, result.id)
        (self._home / "models").mkdir(exist_ok=True)
        write_durably(self._home / path, self.folder(name).model.read_bytes())
        return path
