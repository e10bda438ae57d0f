"""Test beds for the library method: real mixtures, and mixtures computed from real pure spectra."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pybaselines import Baseline
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.formats import read_reference, read_spectra
from spectrod_processing.methods.library import library_model
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Bools, Floats, Spectrum

SIX = ("benzene", "toluene", "ethanol", "acetone", "acetonitrile", "cyclohexane")


@dataclass(frozen=True, eq=False)
class Bed:
    """`truth` is mixtures × library entries. The entries that `scored` names count."""

    name: str
    library: Sequence[Spectrum]
    mixtures: Sequence[Spectrum]
    truth: Floats
    scored: Sequence[str]
    limits: tuple[float, float] | None = None


def data_folder() -> Path:
    if not os.environ.get("SPECTROD_TEST_DATA"):
        raise SystemExit("set SPECTROD_TEST_DATA to the folder of real spectra")
    return Path(os.environ["SPECTROD_TEST_DATA"])


def model_of(bed: Bed) -> Model:
    return library_model(bed.library, Options(range=bed.limits))


def plain_rows(model: Model, spectra: Sequence[Spectrum]) -> list[Floats]:
    return [model.recipe.replace(steps=()).prepare(one).y for one in spectra]


def peer_for(model: Model, bed: Bed) -> Callable[[Floats], Floats]:
    baseline = Baseline(model.recipe.axis)

    def corrected(y: Floats) -> Floats:
        return np.asarray(y - baseline.asls(y, lam=1e6, p=0.001)[0])

    library = np.column_stack([corrected(y) for y in plain_rows(model, bed.library)])
    return lambda y: nnls(library, corrected(y))[0]


def read_all(model: Model, bed: Bed) -> tuple[Floats, Bools]:
    """The amounts, like `truth`, and which mixtures have a result that is not good."""
    columns = [model.analytes.index(one.name) for one in bed.library]
    results = [model.apply(one) for one in bed.mixtures]
    values = np.array([[row[i].value for i in columns] for row in results], dtype=float)
    return values, np.array([any(one.status != "good" for one in row) for row in results])


def relative_errors(bed: Bed, values: Floats) -> Floats:
    """RMSEP over the RMS amount, for each scored compound that occurs."""
    scored = np.isin([one.name for one in bed.library], bed.scored) & bed.truth.any(axis=0)
    truth = bed.truth[:, scored]
    return np.asarray(
        np.linalg.norm(values[:, scored] - truth, axis=0) / np.linalg.norm(truth, axis=0)
    )


def six_solvents(folder: Path) -> list[Spectrum]:
    return [one for one in read_spectra(folder / "raman/pure-785nm.csv") if one.name in SIX]


def left_out(pure: Sequence[Spectrum], missing: str, count: int = 25) -> tuple[Bed, Bed]:
    """Mixtures with and without a compound that the library lacks."""
    rng, known = np.random.default_rng(0), np.array([one.name != missing for one in pure])
    library = [one for one in pure if one.name != missing]
    names = [one.name for one in library]
    amounts = rng.uniform(0.05, 0.4, (2, count, len(pure)))
    amounts[1] *= known
    holding, clean = (Bed(missing, library, mix(pure, a, rng), a[:, known], names) for a in amounts)
    return holding, clean


def background(x: Floats, rng: np.random.Generator, narrowest: float = 0.12) -> Floats:
    """A fluorescence-like curve of height about 1: a decay and two broad humps."""
    t = (x - x[0]) / np.ptp(x)
    humps = sum(
        rng.uniform() * np.exp(-0.5 * ((t - rng.uniform()) / rng.uniform(narrowest, 0.4)) ** 2)
        for _ in range(2)
    )
    return np.asarray(0.6 * (rng.uniform() * np.exp(-3 * t) + humps))


def mix(
    pure: Sequence[Spectrum],
    amounts: Floats,
    rng: np.random.Generator,
    *,
    shift: float = 1.5,
    noise: float = 0.002,
    fluorescence: float = 0.5,
    matrix: float = 0.0,
) -> list[Spectrum]:
    """Noise and fluorescence are shares of a typical band. `matrix` moves and widens each band."""
    x = pure[0].x
    height = np.median([one.y.max() for one in pure]) * amounts[amounts > 0].mean()
    curves = [CubicSpline(x, one.y) for one in pure]
    mixtures = []
    for i, row in enumerate(amounts):
        moved = rng.uniform(-shift, shift)
        y = fluorescence * height * background(x, rng)
        for amount, curve in zip(row, curves, strict=True):
            own = matrix * np.sin(x / rng.uniform(60, 200) + rng.uniform(0, 7))
            bands = curve(np.clip(x - moved - own, x[0], x[-1]))
            if matrix:
                bands = gaussian_filter1d(bands, rng.uniform(0.3, 1) * matrix / np.diff(x).mean())
            y = y + amount * bands
        sd = noise * height * np.sqrt(0.5 + 2 * np.maximum(y, 0) / height)
        mixtures.append(Spectrum(x, y + rng.normal(0, sd), f"mixture {i}"))
    return mixtures


def _computed(name: str, pure: Sequence[Spectrum], present: int = 0, **how: float) -> Bed:
    rng = np.random.default_rng(len(name))
    amounts = rng.uniform(0.05, 0.4, (40, len(pure)))
    if present:
        amounts *= rng.permuted(np.tile(np.arange(len(pure)) < present, (40, 1)), axis=1)
    return Bed(name, pure, mix(pure, amounts, rng, **how), amounts, [one.name for one in pure])


def _rough(bed: Bed, noise: float) -> Bed:
    """The same mixtures, but every library spectrum has a baseline and noise of its own."""
    rng = np.random.default_rng(1)
    library = [
        one.replace(
            y=one.y
            + one.y.max() * (0.3 * background(one.x, rng) + rng.normal(0, noise, one.x.size))
        )
        for one in bed.library
    ]
    return replace(bed, library=library)


def _binned(spectra: Sequence[Spectrum], by: int) -> list[Spectrum]:
    def mean(values: Floats) -> Floats:
        return np.asarray(values[: values.size // by * by].reshape(-1, by).mean(axis=1))

    return [Spectrum(mean(one.x), mean(one.y), one.name) for one in spectra]


def trust(bed: Bed, **options: str) -> tuple[float, float, float, float]:
    """The mean relative error, and the shares of results: good, covered, good but wrong.

    A wrong one misses the truth by over twice its interval's half-width.
    """
    model = calibrate(match_standards(bed.library, None), "library", Options(**options))
    columns = [model.analytes.index(one.name) for one in bed.library]
    results = [[row[i] for i in columns] for row in map(model.apply, bed.mixtures)]
    numbers = [[(one.value, one.high, one.status == "good") for one in row] for row in results]
    values, high, good = np.array(numbers, dtype=float).transpose(2, 0, 1)
    off = np.abs(values - bed.truth) / (high - values)
    scored = [one.name in bed.scored for one in bed.library]
    shares = (float(part[:, scored].mean()) for part in (good, off <= 1, good * (off > 2)))
    return float(relative_errors(bed, values).mean()), next(shares), next(shares), next(shares)


def without(bed: Bed, column: int) -> Bed:
    """The mixtures that hold one compound, and the library without it."""
    holding = np.flatnonzero(bed.truth[:, column])
    return replace(
        bed,
        library=[one for i, one in enumerate(bed.library) if i != column],
        mixtures=[bed.mixtures[i] for i in holding],
        truth=np.delete(bed.truth[holding], column, axis=1),
    )


def sugars(folder: Path, part: str = "test", *, noisy: bool = False) -> Bed:
    folder = folder / ("more-sets/raman-sugars-noisy" if noisy else "sets/raman-sugars")
    table = read_reference(folder / f"{part}-reference.csv")
    amounts = dict(zip(table.analytes, table.values.T, strict=True))
    pure, water = read_spectra(folder / "pure.csv"), 1 - table.values.sum(axis=1)
    truth = np.column_stack([amounts.get(one.name, water) for one in pure])
    name = "noisy sugars" if noisy else "sugars"
    return Bed(name, pure, read_spectra(folder / f"{part}.csv"), truth, table.analytes)


def salts(folder: Path) -> Bed:
    """Broad ATR bands of seven anions. The amounts of the first three are known."""
    folder = folder / "more-sets/ftir-nitrate"
    table, pure = read_reference(folder / "test-reference.csv"), read_spectra(folder / "pure.csv")
    truth = np.pad(table.values, ((0, 0), (0, len(pure) - len(table.analytes))))
    return Bed("salts", pure, read_spectra(folder / "test.csv"), truth, table.analytes)


def at_half_light(bed: Bed) -> Bed:
    """For the sugars, whose detector has an offset of 505 counts."""
    dim = [one.replace(y=(one.y + 505) / 2) for one in bed.mixtures]
    return replace(bed, name=f"{bed.name}, half the light", mixtures=dim)


def _sugar_beds(folder: Path) -> Iterator[Bed]:
    bed, rng = sugars(folder), np.random.default_rng(0)
    yield replace(bed, name="sugars, 400-1800", limits=(400, 1800))
    yield bed
    bed = sugars(folder, "calibration")
    bed = replace(bed, mixtures=bed.mixtures[::2], truth=bed.truth[::2])
    x = bed.library[0].x
    yield replace(bed, name="sugars, other wells")
    yield replace(
        bed,
        name="sugars, binned by 4",
        library=_binned(bed.library, 4),
        mixtures=_binned(bed.mixtures, 4),
    )

    def dimmed(one: Spectrum, scans: int) -> Spectrum:
        """A tenth of the light, with this detector's offset, read noise and gain."""
        light = np.maximum(one.y - 510, 0) / 10
        return one.replace(y=510 + light + rng.normal(0, np.sqrt((40 + 0.55 * light) / scans)))

    dim = [dimmed(one, 1) for one in bed.mixtures]
    library = [dimmed(one, 16) for one in bed.library]
    yield replace(bed, name="sugars, a tenth of the light", library=library, mixtures=dim)
    glowing = [one.replace(y=one.y + 3000 * background(x, rng)) for one in bed.mixtures]
    yield replace(bed, name="sugars + fluorescence", mixtures=glowing)
    absent = [
        Spectrum(x, np.interp(x, one.x, one.y) * 4000 / one.y.max(), one.name)
        for file in ("pure-785nm.csv", "pure-solvents.csv")
        for one in read_spectra(folder / "raman" / file)
        if one.name not in bed.scored
    ]
    absent = [one.replace(name=f"{one.name} {i}") for i, one in enumerate(absent)]
    truth = np.column_stack([bed.truth, np.zeros((len(bed.truth), len(absent)))])
    yield replace(bed, name="sugars + 30 absent", library=[*bed.library, *absent], truth=truth)


def _from_pure_rows(
    name: str, spectra: Sequence[Spectrum], values: Floats, analytes: Sequence[str]
) -> Bed:
    """The strongest single-compound sample of each analyte is its library entry."""
    single = (values > 0).sum(axis=1) == 1
    rows = (values * single[:, None]).argmax(axis=0)
    library = [
        spectra[row].replace(y=spectra[row].y / values[row, i], name=analytes[i])
        for i, row in enumerate(rows)
    ]
    others = np.setdiff1d(np.arange(len(spectra)), rows)
    return Bed(name, library, [spectra[i] for i in others], values[others], analytes)


def _fluorescence_beds(folder: Path) -> Iterator[Bed]:
    dorrit = folder / "sets/fluorescence-dorrit"
    parts = ("calibration", "test")
    tables = [read_reference(dorrit / f"{part}-reference.csv") for part in parts]
    spectra = [one for part in parts for one in read_spectra(dorrit / f"{part}.csv")]
    values = np.vstack([table.values for table in tables])
    yield _from_pure_rows("dorrit", spectra, values, tables[0].analytes)
    table = read_reference(folder / "fluorescence/amino-reference.csv")
    spectra = read_spectra(folder / "fluorescence/amino-synchronous-30nm.csv")
    yield _from_pure_rows("amino, synchronous", spectra, table.values, table.analytes)
    matrices = read_spectra(folder / "fluorescence/amino-eem.csv")
    for nm in (250, 265):
        spectra = [one for one in matrices if one.name.endswith(f"@{nm}")]
        yield _from_pure_rows(f"amino, excited at {nm}", spectra, table.values, table.analytes)


def measured_beds(folder: Path) -> Iterator[Bed]:
    """Mixtures that were measured, some with noise, background or absent compounds added."""
    yield from _sugar_beds(folder)
    yield from _fluorescence_beds(folder)
    yield salts(folder)


def computed_beds(folder: Path) -> Iterator[Bed]:
    """Sums of measured pure spectra, shifted, over a changing background, with shot noise."""
    sixteen = read_spectra(folder / "raman/pure-785nm.csv")
    six = six_solvents(folder)
    solvents = read_spectra(folder / "raman/pure-solvents.csv")
    solvents = [one.replace(y=one.y / one.y.max()) for one in solvents]
    yield _computed("six", six)
    yield _computed("six, no shift or background", six, shift=0, fluorescence=0)
    yield _computed("six, shifted by up to 8", six, shift=8)
    yield _computed("six, weak", six, noise=0.05, fluorescence=3)
    yield _computed("six, matrix effects", six, matrix=2)
    moved = [
        one.replace(y=CubicSpline(one.x, one.y)(np.clip(one.x + by, one.x[0], one.x[-1])))
        for one, by in zip(six, np.linspace(-2.5, 2.5, 6), strict=True)
    ]
    yield replace(_computed("six, library from several days", six), library=moved)
    wide = [one.replace(y=gaussian_filter1d(one.y, 4)) for one in six]
    yield replace(_computed("six, wider slit", wide), library=six)
    yield replace(_computed("six, narrower slit", six), library=wide)
    bed = _computed("six, one not in the library", six)
    yield replace(bed, library=six[1:], truth=bed.truth[:, 1:], scored=bed.scored[1:])
    yield _computed("six, binned by 4", _binned(six, 4))
    yield _rough(_computed("six, rough library", six), 0.02)
    yield _computed("3 of 16", sixteen, 3)
    yield _computed("3 of 16, weak", sixteen, 3, noise=0.05, shift=0.5)
    yield _computed("3 of 16, matrix effects", sixteen, 3, matrix=2, noise=0.01)
    yield _computed("3 of 17 solvents", solvents, 3, noise=0.01)
    yield _rough(
        _computed("3 of 17 solvents, rough library", solvents, 3, noise=0.01, matrix=1.5), 0.01
    )
    broad = [one for one in solvents if "acid" in one.name or "_aq" in one.name]
    yield _computed("broad solvents", broad, noise=0.02, shift=0.5)
    rng = np.random.default_rng(2)
    bed = _computed("six on fish oil's fluorescence", six, fluorescence=0)
    oils = read_spectra(folder / "sets/raman-fishoil/test.csv")
    glows = [gaussian_filter1d(np.interp(six[0].x, oil.x, oil.y), 40) for oil in oils]
    mixtures = [
        one.replace(y=one.y + 20_000 * glows[i] / glows[i].max())
        for one, i in zip(bed.mixtures, rng.integers(len(oils), size=40), strict=True)
    ]
    yield replace(bed, mixtures=mixtures)
