"""The spectra of interferents that the example station for standard addition names."""

from spectrod.settings import StationSettings
from spectrod_drivers.fluorescence.rf5301 import RF5301, RF5301Settings
from spectrod_drivers.simulators.fluorescence import fluorescence_spectrum, lamp_spectrum
from spectrod_processing.formats import write_spectra

_FILE = "simulated-interferents.csv"
_STANDARDS_NG_ML = {"anthracene": 20.0, "benzo[k]fluoranthene": 10.0}


def write_interferents(settings: StationSettings) -> None:
    """As the simulated RF-5301PC would record them, which does not divide its lamp out."""
    for table in settings.measurements.values():
        path = table.addition.interferents if table.addition else None
        unit = settings.instruments[table.instrument].settings
        if path and path.name == _FILE and not path.exists() and isinstance(unit, RF5301Settings):
            pairs = unit.scan.pairs(RF5301.resolution_nm)
            lamp = [lamp_spectrum(excitation_nm) for excitation_nm, _ in pairs]
            spectra = []
            for seed, (name, amount) in enumerate(_STANDARDS_NG_ML.items()):
                scan = fluorescence_spectrum({name: amount}, pairs, seed, seconds=0.4)
                spectra.append(scan.replace(y=scan.y * lamp, name=name))
            write_spectra(path, spectra)
