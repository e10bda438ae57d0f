"""What `update` gains on real data: between two instruments, and along a fermentation."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import spectrod
from spectrod import Standards
from spectrod_processing.updating.validate import Performance

DRAWS, SAMPLES = 8, 5


def known(folder: Path, part: str) -> Standards:
    """The samples of one part of a set, in the order of its file."""
    spectra = spectrod.read_spectra(folder / f"{part}.csv")
    found = spectrod.match_standards(
        spectra, spectrod.read_reference(folder / f"{part}-reference.csv")
    )
    names = [each.name for each in found.spectra]
    return some(found, [names.index(each.name) for each in spectra])


def some(standards: Standards, rows: list[int]) -> Standards:
    lists = ("spectra", "groups", "batches", "roles")
    chosen = {name: [getattr(standards, name)[n] for n in rows] for name in lists}
    return replace(standards, values=standards.values[rows], **chosen)


def shares(found: list[Performance]) -> str:
    good, covered = np.mean([(each.good, each.coverage) for each in found], axis=0)
    return f"good {good:.1%}, covered {covered:.1%}"


def between_instruments(old: Path, new: Path) -> None:
    standards, test = known(new, "calibration"), known(new, "test")
    model, random = spectrod.calibrate(known(old, "calibration")), np.random.default_rng(1)
    full = [each.rmsep for each in spectrod.validate(spectrod.calibrate(standards), test)]
    found = []
    for _ in range(DRAWS):
        rows = random.choice(len(standards.spectra), SAMPLES, replace=False).tolist()
        found += spectrod.validate(spectrod.update(model, some(standards, rows)), test)
    errors = np.sqrt(np.mean(np.reshape([each.rmsep for each in found], (DRAWS, -1)) ** 2, axis=0))
    ratio = np.exp(np.log(errors / full).mean())
    print(f"{old.name} to {new.name}: {ratio:.2f} of a recalibration's error, {shares(found)}")


def along_a_process(folder: Path) -> None:
    """Each laboratory value is read before it joins the update. The last frame is a dead one."""
    model, run, found = spectrod.calibrate(known(folder, "calibration")), known(folder, "test"), []
    for count in range(3, len(run.spectra) - 1):
        updated = spectrod.update(model, some(run, list(range(count))))
        found += spectrod.validate(updated, some(run, [count]))
    rmsep = np.sqrt(np.mean([each.rmsep**2 for each in found]))
    print(f"{folder.name}: RMSEP {rmsep:.2f} g/L over {len(found)} values, {shares(found)}")


if __name__ == "__main__":
    data = Path(os.environ["SPECTROD_TEST_DATA"])
    corn = [data / "more-sets" / f"nir-corn-{name}" for name in ("mp5", "mp6")]
    between_instruments(*corn)
    between_instruments(*corn[::-1])
    along_a_process(data / "sets" / "ftir-fermentation")
