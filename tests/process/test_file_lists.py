"""Commands on folders, wildcards and files that hold the steps of a measurement."""

import csv
import io

import numpy as np

from tests.support import spectrod

X = np.linspace(400, 800, 120)


def save(path, amount):
    noise = np.random.default_rng(int(amount)).normal(0, 1, X.size)
    sample = 1000 * amount * np.exp(-(((X - 600) / 12) ** 2)) + noise
    rows = zip(X, sample, sample / 4, strict=True)
    path.write_text("nm,Sample,Reference\n" + "".join("{},{},{}\n".format(*row) for row in rows))


def test_a_folder_a_wildcard_and_a_column(tmp_path):
    folder, model = tmp_path / "standards", tmp_path / "dye.model"
    folder.mkdir()
    for amount in (2, 4):
        save(folder / f"std{amount}.txt", amount)
    (folder / "notes.txt").write_text("Made on Monday.\n")
    (folder / "amounts.csv").write_text("sample,dye\nstd2,2\nstd4,4\nstd8,8\n")
    options = "--reference", folder / "amounts.csv", "--method", "library", "-o", model
    made = spectrod("calibrate", folder, *options)
    assert "notes.txt" in made.stderr
    assert "'std8' have no spectrum" in " ".join((made.stdout + made.stderr).split())

    def analyze(*more):
        text = spectrod("analyze", model, folder / "std*.txt", "--format", "csv", *more).stdout
        rows = csv.DictReader(io.StringIO(text))
        return [(row["file"], round(float(row["value"]), 1)) for row in rows]

    assert analyze() == [("std2.txt", 2), ("std4.txt", 4)]
    assert analyze("--column", "reference") == [("std2.txt", 0.5), ("std4.txt", 1)]
    assert "no file matches" in spectrod("analyze", model, folder / "*.spc", status=2).stderr
    assert (
        "one of the inputs"
        in spectrod("convert", folder, "-o", folder / "amounts.csv", status=2).stderr
    )
