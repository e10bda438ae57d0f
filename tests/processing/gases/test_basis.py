"""Dry basis and mg/m³, against the conversion factors that permits print."""

import pytest

from spectrod_processing.basis import Basis, molar_mass
from spectrod_processing.errors import InputError
from spectrod_processing.result import Result

UNITS = {"H2O": "%", "CO": "ppm", "NO": "ppb"}


def results(water=20.0, flags=()):
    status = "suspect" if flags else "good"
    return [
        Result("H2O", water, "%", water - 3.2, water + 3.2, 0.1, status, flags),
        Result("CO", 100, "ppm", 97, 103, 1, "good"),
        Result("NO", 1000, "ppb", 900, 1100, 50, "good"),
    ]


@pytest.mark.parametrize(("celsius", "co", "no2"), [(0, 1.250, 2.053), (25, 1.145, 1.880)])
def test_mass_concentrations(celsius, co, no2):
    basis = Basis.of(UNITS, by_mass=True, temperature_c=celsius, molar_masses={"NO": 46.006})
    assert [one.value for one in basis.convert(results())] == pytest.approx(
        [20, 100 * co, no2], 1e-3
    )
    assert basis.units[:2] == ["%", f"mg/m³ ({celsius} °C, 101.325 kPa)"]
    assert [one.unit for one in basis.convert(results())] == basis.units


def test_a_dry_value_carries_the_waters_error_and_doubt():
    basis = Basis.of(UNITS, dry=True)
    water, co, _ = basis.convert(results())
    assert (water.value, water.unit, co.unit) == (20, "%", "ppm dry")
    assert (co.value, co.high, co.lod) == pytest.approx((125, 125 * 1.05, 1.25))
    for doubtful in (results(flags=("above-range",)), results(water=99)):
        assert basis.convert(doubtful)[1].flags == ("no-water",)
        assert basis.convert(doubtful)[1].status == "suspect"


@pytest.mark.parametrize(
    ("name", "mass"),
    [
        ("SO₂", 64.06),
        ("HCl", 36.46),
        ("Carbon-Dioxide", 44.01),
        ("C2H5OH", 46.07),
        ("HC", None),
        ("NOx", None),
    ],
)
def test_molar_masses(name, mass):
    assert molar_mass(name) == pytest.approx(mass, abs=0.01)


@pytest.mark.parametrize(
    ("units", "how", "message"),
    [
        ({"CO": "ppm"}, {"dry": True}, "needs water"),
        ({"THC": "ppm"}, {"by_mass": True}, "molar mass"),
        ({"CO": "g/L"}, {"by_mass": True}, "must be in ppm"),
        (UNITS, {"by_mass": ["SO2"]}, "no analyte 'SO2'"),
    ],
)
def test_what_cannot_be_converted_is_refused(units, how, message):
    with pytest.raises(InputError, match=message):
        Basis.of(units, **how)


def test_a_name_that_only_looks_like_a_formula_has_no_molar_mass():
    assert not any(map(molar_mass, ["HFC32", "CFC11", "HCFC22", "C3", "N20"]))
    assert [round(molar_mass(name)) for name in ("O3", "CF4", "SF6")] == [48, 88, 146]
