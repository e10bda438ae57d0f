"""Runs a model over stored spectra: on all cores, in bounded memory, and resumably."""

import base64
import os
import sys
import threading
import time
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from joblib import Parallel, cpu_count, delayed

from spectrod.control.client import Call
from spectrod.station.quantify import quantify
from spectrod.store.connect import Reader, StoreError
from spectrod.store.queries import load_corrections, load_model, load_spectra
from spectrod.store.reprocessed import Pending, to_reprocess
from spectrod_processing.model import Model
from spectrod_processing.spectrum import Progress

_CHUNK = 100
_WORTH_PROCESSES = 500


@lru_cache(maxsize=1)
def _opened(data_dir: Path, model_id: str) -> tuple[Reader, Model]:
    reader = Reader(data_dir)
    with reader.connect() as connection:
        model = load_model(connection, model_id)
    if model is None:
        raise StoreError(f"{reader.path} was replaced meanwhile; run reprocess again")
    return reader, model


def _process(data_dir: Path, model_id: str, chunk: Sequence[Pending]) -> list[dict[str, Any]]:
    reader, model = _opened(data_dir, model_id)
    with reader.connect() as connection:
        spectra = load_spectra(connection, [row_id for row_id, _, _ in chunk])
        corrections = {key: load_corrections(connection, key) for key in {row[2] for row in chunk}}
    return [
        # Of a standard-addition series, the first scan is the sample as it came.
        {
            "acquisition_uid": uid,
            "results": list(map(vars, quantify(model, scans[0], corrections[key]))),
        }
        for row_id, uid, key in chunk
        if (scans := spectra.get(row_id))
    ]


def _yield_to_daemon(parent: int) -> None:
    """Keep a helper process behind the daemon for the CPU, and end it if its parent is killed."""
    if hasattr(os, "nice"):
        os.nice(10)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1.0)
        os._exit(1)

    # On Windows a launcher may stand between the two.
    if sys.platform != "win32":
        threading.Thread(target=watch, daemon=True).start()


def reprocess(
    reader: Reader,
    call: Call,
    measurement: str,
    model: Model,
    period: tuple[float | None, float | None],
    progress: Progress,
) -> int:
    """Run `model` over a measurement's stored spectra, and store the results beside the old.

    Returns how many acquisitions got new results. Those that have this model's are skipped.
    """
    total, chunks = to_reprocess(reader, measurement, model.id, *period, size=_CHUNK)
    if not total:
        return 0
    call("add_model", data=base64.b64encode(model.to_bytes()).decode())
    cores = cpu_count() if total >= _WORTH_PROCESSES else 1
    done = 0
    helpers = {"initializer": _yield_to_daemon, "initargs": (os.getpid(),)}
    with Parallel(n_jobs=cores, return_as="generator", batch_size=1, **helpers) as parallel:
        # In rounds, since joblib would run ahead of a slow disk without bound.
        while some := list(islice(chunks, 16 * cores)):
            work = (delayed(_process)(reader.path.parent, model.id, c) for c in some)
            for batch in parallel(work):
                done += call("add_results", model_id=model.id, batch=batch)
                progress(done, total)
    return done
