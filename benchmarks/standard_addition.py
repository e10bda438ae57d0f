"""How right standard addition is: on Gaussians, on uneven bands, on the wire and on real data."""

import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spectrod.demo.scaffold import write_station
from spectrod.demo.templates import template
from spectrod.demo.tour import with_free_ports
from spectrod.station.assembly import Assembly
from spectrod.station.jobs import OneOffJob
from spectrod.station.plan import make_plan
from spectrod.station.runtime import Runtime
from spectrod.station.state import LATEST
from spectrod.station.station import Station
from spectrod_drivers.base import Context
from spectrod_drivers.simulators import Bench, Scenario
from spectrod_processing.formats import read_spectra, write_spectra
from spectrod_processing.methods.standard_addition import Evaluation, evaluate
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Floats, Spectrum
from tests.beds.addition import ADDED, TABLE_1, amino_series, series

BAP, CERTIFIED = "benzo[a]pyrene", 0.93
INTERFERENTS = ("anthracene", "benzo[k]fluoranthene")
REPEATS = 10


def show(label: str, results: Sequence[Result], truth: float | Floats) -> None:
    value, low, high = np.array([(r.value, r.low, r.high) for r in results], dtype=float).T
    errors, good = 100 * (value / truth - 1), np.array([r.status == "good" for r in results])
    print(
        f"{label}: mean {errors.mean():+.1f} %, SD {errors.std(ddof=1):.1f} %, median size "
        f"{np.median(np.abs(errors)):.1f} %, worst {np.abs(errors).max():.2f} %; intervals cover "
        f"{np.mean((low <= truth) & (truth <= high)):.1%}; {good.sum()} of {good.size} good"
        + (f", the worst of them {np.abs(errors[good]).max():.1f} %" if good.any() else "")
    )


def compare(label: str, found: Sequence[Evaluation], truth: float | Floats) -> None:
    show(label, [each.result("", "") for each in found], truth)
    values = np.array([each.measures["derivative-baseline"].value for each in found])
    errors = 100 * np.abs(values / truth - 1)
    print(f"    derivative baseline: median {np.median(errors):.1f} %, worst {errors.max():.1f} %")


def gaussians() -> None:
    compare("Table 1", [evaluate(series(case), ADDED) for case in TABLE_1], 1.0)
    noisy = [series(case, noise=1e-3, seed=n) for n, case in enumerate(REPEATS * TABLE_1)]
    compare("Table 1, 0.1 % noise", [evaluate(spectra, ADDED) for spectra in noisy], 1.0)


def uneven_bands() -> None:
    """The fit models unknown bands as symmetric, so Gaussians flatter it. These are skewed."""
    random, x = np.random.default_rng(0), np.arange(340, 450, 0.5)

    def band(centre: float, sigma: float) -> Floats:
        z, share = (x - centre) / sigma, random.uniform(0, 0.6)
        z = z / (1 + random.uniform(-0.25, 0.25) * np.tanh(z))
        return (1 - share) * np.exp(-0.5 * z**2) + share / (1 + z**2 / 1.39)

    amounts, found = random.choice([0.3, 1.0, 2.0], 20 * REPEATS), []
    for amount in amounts:
        own = band(394, 4) + random.uniform(0, 0.8) * band(random.uniform(369, 382), 5)
        others = sum(
            random.uniform(0, 3) * band(random.uniform(369, 419), random.uniform(4.8, 20))
            for _ in range(random.integers(1, 4))
        )
        noise = random.choice([1e-3, 3e-3, 1e-2])
        scans = [((amount + each) * own + others) * random.normal(1, 0.002) for each in ADDED]
        found.append(evaluate([Spectrum(x, random.normal(y, noise)) for y in scans], ADDED))
    compare("1 to 3 skewed bands, 0.1 to 1 % noise", found, amounts)


def through_the_wire(text: str, level_ng_ml: float, seed: int) -> Result:
    """One series of a station. The interferents, if it names any, are recorded on the wire too."""
    sample = {BAP: CERTIFIED / 10, "oil": 1.0} | dict.fromkeys(INTERFERENTS, level_ng_ml)
    scenario = Scenario(seed=seed, speed=1000, sample=sample, stock={BAP: 1000})
    with tempfile.TemporaryDirectory() as folder:
        settings = write_station(Path(folder), with_free_ports(text))
        table, addition = settings.instruments["fluor"], settings.measurements["oil"].addition
        with Bench([(each.driver, each.settings) for each in table.devices], scenario) as bench:
            if addition and addition.interferents:
                pure = []
                for name in INTERFERENTS:
                    bench.sample.hold({name: 10.0})
                    pure.append(
                        OneOffJob(name, Assembly.acquire).result_on(Assembly(table, Context()))
                    )
                write_spectra(addition.interferents, pure)
                bench.sample.hold(None)
            runtime = Runtime(settings)
            try:
                station = Station(make_plan(settings), runtime)
                OneOffJob("oil", station.jobs["oil"].run).result_on(
                    station.workers["fluor"].assembly
                )
                return runtime.store.get(LATEST["oil"]).results[0]
            finally:
                runtime.close()


def wire() -> None:
    # The waits are left out, which change nothing in a simulator.
    example = template("bap").replace("readings =", 'settle = "0s"\nreadings =')
    example = re.sub('(purge|mix) = ".s"', r'\1 = "1ms"', example)
    modular = '[station]\nname = "demo"\n#' + template("demo").partition("# --- Fluorescence")[2]
    modular = modular.replace("scans = 1", "scans = 2")
    named = modular.replace("hold =", 'interferents = "interferents.jdx"\nhold =')
    matrices = template("bap-matrix").replace("readings =", 'settle = "0s"\nreadings =')
    matrices = re.sub('(purge|mix) = ".s"', r'\1 = "1ms"', matrices)
    found = [through_the_wire(matrices, 0.1, n) for n in range(3)]
    show("RF-5301PC, matrices, 1 µg/kg of both, no spectra", found, CERTIFIED)
    for label, text, level_ng_ml in (
        ("RF-5301PC, oil", re.sub("interferents = .*", "", example), 0.0),
        ("RF-5301PC, 1 µg/kg of both, spectra given", example, 0.1),
        ("modular, oil", modular, 0.0),
        ("modular, 1 µg/kg of both, spectra given", named, 0.1),
        ("modular, 10 µg/kg of both, spectra given", named, 1.0),
        ("modular, 1 µg/kg of both, no spectra", modular, 0.1),
    ):
        show(label, [through_the_wire(text, level_ng_ml, n) for n in range(REPEATS)], CERTIFIED)


def amino_acids(data: Path) -> None:
    matrices: dict[str, list[Floats]] = {}
    for row in read_spectra(data / "fluorescence" / "amino-eem.csv"):
        name, _, excitation_nm = row.name.partition("@")
        matrices.setdefault(name, []).append(row.y[row.x > float(excitation_nm) + 12])
    whole = {name: np.concatenate(rows) for name, rows in matrices.items()}
    pure = np.column_stack([whole[f"amino{n}"] for n in (1, 2, 3)])
    cases = list(amino_series(data))
    for n, (mixture, analyte, truth, spectra, added) in enumerate(cases):
        # Each addition is half of the pure solution, so the third amount is all of it.
        held = np.linalg.lstsq(pure, whole[mixture], rcond=None)[0][n % 3] * added[2]
        others = [
            each[2].replace(y=each[2].y - each[0].y)
            for name, other, _, each, _ in cases
            if name == mixture and other != analyte
        ]
        print(f"{mixture} {analyte} {truth:g}; whole matrix {held / truth - 1:+.0%}")
        for label, known in (("alone", []), ("other two given", others)):
            found = evaluate(spectra, added, interferents=known)
            baseline = found.measures["derivative-baseline"].value
            print(
                f"    {label}: {found.value / truth - 1:+.0%} ({found.low / truth - 1:+.0%} to "
                f"{found.high / truth - 1:+.0%}), {found.result('', '').status}; "
                f"derivative baseline {baseline / truth - 1:+.0%}"
            )


if __name__ == "__main__":
    if data := os.environ.get("SPECTROD_TEST_DATA"):
        amino_acids(Path(data))
    gaussians()
    uneven_bands()
    wire()
