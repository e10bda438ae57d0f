"""A matrix file's way through a station: one acquisition, its alarm, its unknown and its export."""

import numpy as np
import pytest

from spectrod import InputError, read_matrices
from spectrod_processing.matrix import Grid
from tests.beds.matrices import EMISSION, EXCITATION, PEAKS, matrix, parafac_model
from tests.daemon.harness import ALARM, FOLDER_STATION

STATION = FOLDER_STATION.replace("btex.model", "eem.model") + ALARM.replace("benzene", "a")
STATION = (
    STATION.replace("above = 5.0", "above = 2.5") + "[measurements.btex.unknowns]\nafter = 3\n"
)


def save(path, **amounts):
    """As a fluorometer's program does: emission down, excitation across."""
    table = np.column_stack([EMISSION, Grid.of(matrix(**amounts)).values.T])
    header = ",".join(["EM/EX", *map("{:g}".format, EXCITATION)])
    np.savetxt(path, table, "%.3f", ",", header=header, comments="")


def test_a_file_is_one_acquisition_and_its_unknown_is_resolved(served, tmp_path):
    parafac_model().save(tmp_path / "eem.model")
    visitor = served(STATION)
    for n in range(3):
        save(tmp_path / "inbox" / f"river-{n}.csv", seed=n, a=1 + n, b=1, c=1 + n)
        visitor.rig.run()
    listed = visitor.every("acquisitions")
    assert [each["sample"] for each in listed] == ["river-0", "river-1", "river-2"]
    assert [each["results"][0]["value"] for each in listed] == pytest.approx([1, 2, 3], rel=0.02)
    assert visitor.rig.state() == "unacknowledged"

    detail = visitor.ask(f"acquisitions/{listed[-1]['id']}")
    assert np.shape(detail["scans"][0]["matrix"]["z"]) == (EXCITATION.size, EMISSION.size)
    assert [part["name"] for part in detail["fit"]["components"]] == ["a", "b", "uncalibrated"]
    exported = tmp_path / "exported.jdx"
    exported.write_bytes(visitor.get(f"/api/v1/acquisitions/{detail['id']}/spectrum.jdx").content)
    (again,) = read_matrices(exported)
    assert parafac_model().apply(again)[0].value == pytest.approx(detail["results"][0]["value"])

    visitor.rig.station.unknowns.step()
    (unknown,) = visitor.every("unknowns")
    found = visitor.ask(f"unknowns/{unknown['id']}")
    shape = found["spectrum"]["matrix"]
    row, column = np.unravel_index(np.argmax(shape["z"]), np.shape(shape["z"]))
    assert (shape["excitation"][row], shape["emission"][column]) == pytest.approx(PEAKS["c"], abs=4)
    assert found["amount"] == pytest.approx([1 / 3, 2 / 3, 1], rel=0.05)


def test_with_another_model_its_scans_stay_single_spectra(stepped, tmp_path):
    rig = stepped(FOLDER_STATION)
    save(tmp_path / "inbox" / "river.csv", a=1)
    rig.run()
    assert len({row["acquisition"] for row in rig.rows()}) == EXCITATION.size


def test_one_folder_cannot_serve_both_kinds_of_model(stepped, tmp_path):
    parafac_model().save(tmp_path / "eem.model")
    both = STATION + '[measurements.one]\ninstrument = "probe"\nmodel = "btex.model"\nevery = "1m"'
    with pytest.raises(InputError, match="gives matrices, so it needs a parafac model"):
        stepped(both)
