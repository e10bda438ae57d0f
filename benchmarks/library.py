"""The library fit beside pybaselines' AsLS followed by scipy's NNLS: errors, unknowns and speed."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.timing import best_cpu_s
from spectrod_processing.formats import read_spectra
from spectrod_processing.methods.library import library_model
from spectrod_processing.methods.library.fitter import Fitter
from spectrod_processing.preprocess.despike import despike
from spectrod_processing.spectrum import Spectrum
from tests.beds.library import (
    Bed,
    at_half_light,
    computed_beds,
    data_folder,
    left_out,
    measured_beds,
    model_of,
    peer_for,
    plain_rows,
    read_all,
    relative_errors,
    salts,
    six_solvents,
    sugars,
    trust,
    without,
)


def accuracy(bed: Bed) -> None:
    model = model_of(bed)
    ours, suspect = read_all(model, bed)
    theirs = np.array(list(map(peer_for(model, bed), plain_rows(model, bed.mixtures))))
    errors = [100 * relative_errors(bed, values).mean() for values in (ours, theirs)]
    print(f"  {bed.name:34}{errors[0]:7.2f}{errors[1]:8.2f}{100 * suspect.mean():9.0f}")


def speed(bed: Bed) -> None:
    model = model_of(bed)
    rows, peer = [model.recipe.prepare(one).y for one in bed.mixtures], peer_for(model, bed)
    fitter = Fitter(model.recipe.axis, np.array(plain_rows(model, bed.library)))
    jobs = [
        lambda: [peer(y) for y in rows],
        lambda: [fitter.fit(y) for y in rows],
        lambda: [model.apply(one) for one in bed.mixtures],
    ]
    # In turns, so that other load on the machine falls on all alike.
    times = np.min([[best_cpu_s(job, 1) for job in jobs] for _ in range(7)], axis=0)
    peer_ms, fit_ms, apply_ms = 1e3 * times / len(rows)
    print(
        f"  {bed.name:30}{rows[0].size:6}{peer_ms:8.2f}{fit_ms:7.2f}"
        f"{peer_ms / fit_ms:6.1f} ×{apply_ms:8.2f}"
    )


def unknowns(pure: Sequence[Spectrum]) -> None:
    for missing in pure:
        holding, clean = left_out(pure, missing.name)
        model = model_of(holding)
        (values, flagged), false = read_all(model, holding), read_all(model, clean)[1]
        worst = 100 * relative_errors(holding, values).max()
        ends = np.array([[(r.low, r.high) for r in model.apply(one)] for one in holding.mixtures])
        held = 100 * ((ends[..., 0] < holding.truth) & (holding.truth < ends[..., 1])).mean(axis=0)
        print(f"  {missing.name:16}{worst:6.1f}{held.min():6.0f}", end="")
        print(f"{flagged.sum():6}/{flagged.size}", end="")
        print(f"{false.sum():6}/{false.size}")


def intervals(folder: Path) -> None:
    print("from pure spectra, %: error; results that are good; covered; good but wrong")
    clear, noisy = sugars(folder), sugars(folder, noisy=True)
    rows = {bed.name: trust(bed) for bed in (salts(folder), clear, noisy, at_half_light(noisy))}
    for bed in (clear, noisy, at_half_light(noisy)):
        rows[f"{bed.name}, over the total"] = trust(bed, internal_standard="total")
    for i, one in enumerate(noisy.library):
        if one.name in noisy.scored:
            rows[f"noisy sugars without {one.name}"] = trust(without(noisy, i))
    for name, row in rows.items():
        print(f"  {name:46}", *(f"{100 * share:6.1f}" for share in row))


def rays(folder: Path) -> None:
    scans = {one.name: one.y for one in read_spectra(folder / "raman/spike-repeats.csv")}
    with (folder / "raman/spike-labels.csv").open() as file:
        hits = [despike(scans[row["sample"]])[1][int(row["index"])] for row in csv.DictReader(file)]
    pure = [one.y for one in read_spectra(folder / "raman/pure-785nm.csv")]
    change = max(np.abs(despike(y)[0] - y).max() / y.max() for y in pure)
    print(f"cosmic rays: {sum(hits)} of {len(hits)} found; pure spectra change by {change:.2%}")


def butadiene(folder: Path) -> None:
    model = library_model(read_spectra(folder / "gas/nist-butadiene.jdx"))
    (sample,) = read_spectra(folder / "gas/coblentz-butadiene.jdx")
    (result,) = model.apply(sample)
    ppm_m = (result.value or 0) * float(sample.meta["path_m"])
    print(f"Coblentz butadiene, stated 6579 ppm m: {ppm_m:.0f}, {';'.join(result.flags)}")


def main() -> None:
    folder = data_folder()
    measured, computed = list(measured_beds(folder)), list(computed_beds(folder))
    print("mean relative error, %: library, AsLS + NNLS; suspect spectra, %")
    for title, beds in (("measured", measured), ("computed from measured spectra", computed)):
        print(title)
        for bed in beds:
            accuracy(bed)
    print("one of six left out; for the worst of the others, the error and the share of intervals")
    print("that hold the truth, %; flagged with it; flagged without")
    unknowns(six_solvents(folder))
    intervals(folder)
    rays(folder)
    butadiene(folder)
    print("channels; ms a spectrum: AsLS + NNLS, library fit, their ratio, Model.apply")
    whole = sugars(folder)
    by_name = {bed.name: bed for bed in computed}
    chosen = ("six, no shift or background", "six", "3 of 16", "six, one not in the library")
    narrow = replace(whole, name="sugars, 400-1800", limits=(400, 1800))
    for bed in (whole, narrow, *map(by_name.__getitem__, chosen)):
        speed(bed)


if __name__ == "__main__":
    main()
