"""The model file. `first-release.model` must open and read the same for ever: never remake it."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing import model_file
from spectrod_processing.errors import InputError
from spectrod_processing.model import Model
from tests.processing.library.compounds import mixture

FROZEN = Path(__file__).with_name("first-release.model")


def test_the_first_releases_library_still_reads_a_sample():
    model = Model.load(FROZEN)
    sample = mixture({"a": 0.5, "c": 0.8, "solvent": 2}, 99).replace(exposure_s=2.0)
    a, c = model.apply(sample)
    assert (model.id, model.method, model.units) == ("2c322ee1bd2591ca", "library", ("g/L", "g/L"))
    assert [a.value, c.value] == pytest.approx([0.25, 0.4], rel=0.01)
    assert (a.status, a.flags, len(model.validation.figures[0].actual)) == ("good", (), 8)


@given(st.data())
def test_a_damaged_file_is_refused_or_means_the_same(data):
    whole = FROZEN.read_bytes()
    at = data.draw(st.integers(0, len(whole) - 3))
    changed = whole[:at] + data.draw(st.binary(max_size=2)) + whole[at + 1 :]
    with pytest.raises(InputError, match=r"^m: "):
        Model.from_bytes(whole[:at], "m")
    try:
        model = Model.from_bytes(changed)
    except InputError:
        return
    assert model.to_bytes() == Model.from_bytes(whole).to_bytes()


def envelope(**changes):
    return json.dumps(json.loads(FROZEN.read_bytes()) | changes).encode()


def rewritten(**changes):
    return model_file.encode(model_file.decode(FROZEN.read_bytes(), "")[0] | changes)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (envelope(version=3), "needs a newer spectrod"),
        (b'{"format": "spectrod-model", "version": 3}', "needs a newer spectrod"),
        (rewritten(method="later"), "needs a newer spectrod"),
        (rewritten(quantifier={}), "needs a newer spectrod"),
        (envelope(id="0" * 16), "damaged or edited"),
        (FROZEN.read_bytes().replace(b"g/L", b"ppm"), "damaged or edited"),
        (pickle.dumps([1]), "not a whole model file"),
        (b"[" * 100_000, "not a whole model file"),
        (b"", "not a whole model file"),
    ],
    ids=range(9),
)
def test_the_cause_of_a_refusal_is_named(data, message):
    with pytest.raises(InputError, match=f"^m: .*{message}"):
        Model.from_bytes(data, "m")


def test_arrays_keep_their_type_and_every_bit():
    arrays = [np.array([0.1, np.nan], kind) for kind in ("f4", "f8")] + [
        np.eye(2) > 0,
        np.arange(3),
    ]
    back = model_file.decode(model_file.encode({"arrays": arrays}), "")[0]["arrays"]
    assert [(a.dtype, a.shape, a.tobytes()) for a in back] == [
        (a.dtype, a.shape, a.tobytes()) for a in arrays
    ]


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "m").write_bytes(b"old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        Model.load(FROZEN).save(tmp_path / "m")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("m", b"old")]
