"""What SIMPLISMA, the search for unknowns and the peak method achieve."""

import os
from pathlib import Path

import numpy as np

from spectrod_drivers.simulators.raman import raman_spectrum
from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.corrections import Corrections
from spectrod_processing.formats import read_spectra
from spectrod_processing.methods.library import add_compound
from spectrod_processing.methods.simplisma.mixtures import resolve
from spectrod_processing.methods.simplisma.unknowns import find_unknowns
from spectrod_processing.options import Options
from spectrod_processing.standards import Standards
from tests.beds.library import SIX, mix, sugars
from tests.beds.mixtures import (
    BTEX,
    btex_series,
    library_of,
    likeness,
    neat_library,
    signal_shares,
    values_of,
)

SEEDS = range(3)


def both_ways() -> None:
    print("simulated BTEX, 3 series of 50: mean and largest error in %, by share of the signal")
    for way, published in ((2, False), (1, False), (1, True)):
        errors, shares = [], []
        for seed in SEEDS:
            spectra, truth = btex_series(seed)
            options = Options(library=neat_library(), way=way, published=published)
            model = calibrate(match_standards(spectra, None), "simplisma", options)
            named = [name for name in BTEX if name in model.analytes]
            columns = [BTEX.index(name) for name in named]
            errors += list(np.abs(values_of(model, spectra, named) / truth[:, columns] - 1).flat)
            shares += list(signal_shares(truth)[:, columns].flat)
        error, share = 100 * np.array(errors), np.array(shares)
        major, minor = error[share > 0.1], error[(share > 0.02) & (share <= 0.1)]
        print(
            f"  way {way}{', as published' * published:15} {error.size // 50} of 18 named;"
            f" over 10 %: {major.mean():.2f}, {major.max():.2f};"
            f" 2 to 10 %: {minor.mean():.2f}, {minor.max():.2f}"
        )


def chloroform() -> None:
    print("\nsimulated chloroform at 60 and 393 g/L, in 2 of 50 mixtures and not in the library")
    further = neat_library(("chloroform", "ethanol", "cyclohexane"))
    for seed in SEEDS:
        spectra = btex_series(seed, chloroform=(60, 393))[0]
        (found,) = find_unknowns(spectra, neat_library(), [Corrections()] * 50, [further])
        best = found.matches[0]
        model = add_compound(neat_library(), found.spectrum, best.name, best.amount, best.unit)
        read = values_of(model, spectra[-2:], [best.name]).ravel()
        print(f"  named {best.name} (score {best.score:.3f}), then read {read.round(1)}")


def spirits() -> None:
    def measure(level: float, power: float, seed: int):
        options = {"laser_nm": 514, "exposure_s": 10, "exposures": 3, "laser_power": power}
        return raman_spectrum({"ethanol": level}, seed, name=f"s{seed}", **options)

    design = [(power, level) for power in (1.0, 0.85, 1.1) for level in (5, 10, 25, 30, 50, 75)]
    errors, inside = [], []
    for first in range(0, 2000, 100):
        spectra = [measure(level, power, first + i) for i, (power, level) in enumerate(design)]
        names, batches = [one.name for one in spectra], [str(power) for power, _ in design]
        amounts, roles = np.array(design)[:, 1:], ["standard"] * len(design)
        model = calibrate(Standards(spectra, ["ethanol"], amounts, names, batches, roles), "peak")
        later = Corrections(span=measure(75, 0.7, first + 50))
        for i, level in enumerate((56, 33, 29.5) * 3):
            (result,) = model.apply(measure(level, 0.7, first + 51 + i), later)
            errors.append(100 * abs(result.value / level - 1))
            inside.append(result.low < level < result.high)
    print("\nsimulated spirits at 56, 33 and 29.5 %, 20 calibrations, at another laser power")
    print(f"  error {np.mean(errors):.2f} %, at most {max(errors):.2f} %")
    print(f"  {np.mean(inside):.0%} of the intervals hold the truth")


def six_real(folder: Path) -> None:
    pure = [one for one in read_spectra(folder / "raman/pure-785nm.csv") if one.name in SIX]
    sources = np.array([one.y for one in pure])
    print("\nsix real spectra, mixed, shifted, with noise and background: least r with the source")
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        mixtures = mix(pure, rng.uniform(0.05, 0.4, (40, 6)), rng, noise=0.005, fluorescence=1)
        for published in (False, True):
            found = resolve(mixtures, Options(published=published)).components
            least = likeness(sources, [one.spectrum.y for one in found]).min()
            print(f"  {len(found)} found, r {least:.3f}{', as published' * published}", end="")
        print()
    print("one left out of the library, and in half of the mixtures")
    for left in range(6):
        rng = np.random.default_rng(left)
        truth = rng.uniform(0.05, 0.4, (40, 6))
        truth[::2, left] = 0
        mixtures, rest = mix(pure, truth, rng), [one for one in pure if one is not pure[left]]
        model = library_of(rest)
        values = values_of(model, mixtures, [one.name for one in rest])
        error = 100 * np.abs(values / np.delete(truth, left, axis=1) - 1)[1::2]
        flagged = np.array([model.apply(one)[0].status != "good" for one in mixtures])
        unknowns = find_unknowns(mixtures, model, [Corrections()] * 40)
        r = [round(likeness(sources[[left]], [one.spectrum.y])[0].item(), 3) for one in unknowns]
        print(
            f"  {pure[left].name:13} others err {error.mean():.2f} %, at most {error.max():.2f} %;"
            f" flagged {flagged[1::2].sum()} of 20 with, {flagged[::2].sum()} without; found r {r}"
        )


def real_sugars(folder: Path) -> None:
    bed = sugars(folder, "calibration")
    print(f"\nraman-sugars, {len(bed.mixtures)} real mixtures: r for {', '.join(bed.scored)}")
    for limits in (None, (400, 1800)):
        for published in (False, True):
            found = resolve(bed.mixtures, Options(range=limits, published=published))
            amounts = likeness(bed.truth[:, :4].T, [one.amounts for one in found.components])
            pure = np.array([np.interp(found.recipe.axis, one.x, one.y) for one in bed.library])
            shapes = likeness(pure[:4] - pure[4], [one.spectrum.y for one in found.components])
            print(
                f"  {limits or 'whole axis'}{', as published' * published}: {len(found.components)}"
                f" components; amounts {amounts.round(3)}, spectra less water's {shapes.round(3)}"
            )


if __name__ == "__main__":
    both_ways()
    chloroform()
    spirits()
    if data := os.environ.get("SPECTROD_TEST_DATA"):
        six_real(Path(data))
        real_sugars(Path(data))
    else:
        print("\nreal spectra skipped: set SPECTROD_TEST_DATA")
