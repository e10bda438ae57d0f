"""SIMPLISMA beside SpectroChemPy's on 50 × 3200 points, and memory against the channels.

SpectroChemPy pins many packages, so it runs in an environment of its own:

    python -m venv peer && peer/bin/pip install spectrochempy
    python -m benchmarks.simplisma_speed peer/bin/python
"""

import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import best_cpu_s
from spectrod_processing.resolution.baselines import two_region_baseline
from spectrod_processing.resolution.purity import pure_variables, simplisma
from spectrod_processing.resolution.series import Settings, resolve_rows
from spectrod_processing.spectrum import Floats
from tests.beds.mixtures import btex_series

COMPONENTS = 6
PEER = """
import json, sys, tracemalloc, warnings
import numpy as np
import spectrochempy as scp
from benchmarks.timing import best_cpu_s

warnings.simplefilter("ignore")
rows = np.load(sys.argv[1])
data = scp.NDDataset(rows, coordset=[scp.Coord(np.arange(float(n))) for n in rows.shape])
def fit():
    return scp.SIMPLISMA(n_components=int(sys.argv[2]), noise=5, tol=1e-12).fit(data)
purity = fit().Pt.data
seconds = best_cpu_s(fit, 5)
tracemalloc.start()
fit()
print(json.dumps([scp.__version__, seconds, tracemalloc.get_traced_memory()[1],
                  purity.argmax(axis=1).tolist()]))
"""


def table(channels: int) -> tuple[Floats, Floats]:
    """Simulated BTEX without its baseline, on an even axis."""
    spectra = btex_series(0)[0]
    x = np.linspace(200, 3400, channels)
    return x, np.array([np.interp(x, s.x, s.y - two_region_baseline(s.x, s.y)) for s in spectra])


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def beside_peer(python: str) -> None:
    x, rows = table(3200)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "rows.npy"), rows)
        quiet = {"SCP_CHECK_UPDATES": "0", "HOME": folder, "MPLBACKEND": "agg"}
        command = [python, "-c", PEER, str(Path(folder, "rows.npy")), str(COMPONENTS)]
        run = subprocess.run(command, env=os.environ | quiet, stdout=subprocess.PIPE, check=True)
    version, theirs_s, their_bytes, channels = json.loads(run.stdout.splitlines()[-1])
    ours_s = best_cpu_s(lambda: simplisma(rows, COMPONENTS), 20)
    whole_s = best_cpu_s(lambda: resolve_rows(x, rows, Settings(COMPONENTS)), 3)
    print(f"SpectroChemPy {version}: {theirs_s * 1e3:.0f} ms, {their_bytes / 1e6:.1f} MB")
    print(f"the same steps here: {ours_s * 1e3:.1f} ms, {theirs_s / ours_s:.0f} times as fast")
    print(f"with alignment, baselines and sharpening: {whole_s * 1e3:.0f} ms")
    print(
        f"pure channels: {channels} there, {list(pure_variables(rows, COMPONENTS).channels)} here"
    )


def memory() -> None:
    print("\nchannels  SIMPLISMA  with all steps  (peak memory over the data's size)")
    for channels in (1600, 3200, 6400, 12800, 25600):
        x, rows = table(channels)
        core = peak_bytes(partial(simplisma, rows, COMPONENTS))
        whole = peak_bytes(partial(resolve_rows, x, rows, Settings(COMPONENTS)))
        print(f"{channels:8}  {core / rows.nbytes:9.1f}  {whole / rows.nbytes:14.1f}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        beside_peer(sys.argv[1])
    else:
        print("SpectroChemPy skipped: give the path of a Python that has it")
    memory()
