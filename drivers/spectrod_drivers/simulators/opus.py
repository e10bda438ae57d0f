"""The OPUS command server, in front of a simulated FTIR gas analyser."""

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

import numpy as np

from spectrod_drivers.ftir.settings import OpusSettings
from spectrod_drivers.simulators import gas_cell
from spectrod_drivers.simulators.device import SimulatedDevice
from spectrod_drivers.simulators.gas_cell import Cell
from spectrod_drivers.simulators.gases import AXIS, GASES
from spectrod_drivers.simulators.sample import Sample
from spectrod_processing.spectrum import Floats

COMPOUNDS = tuple(GASES)
OPTIONS = asdict(Cell()) | {
    "stored_background": 1.0,
    "age_h": 0.0,
    "light": 1.0,
    "status": 0.0,
    "humidity": 12.0,
    "asks_first": 0.0,
}

_DEFAULT_SAMPLE = {"ethylene": 20.0, "ethanol": 40.0}
_SCAN_S = 0.25
_REQUEST = re.compile(r"GET /OpusCommand\.htm\?(.*?)( HTTP/1\.[01])?")
_CALL = re.compile(r"(?:COMMAND_LINE )?(\w+) ?\(\s*0?\s*,?\s*(?:\{(.*)\})?\s*\)")
_ARGUMENT = re.compile(r"\s*(\w+)\s*=\s*(?:'([^']*)'|([^,']*))\s*(?:,|$)")
_KEYS = {"EXP", "XPP", "NSS", "NSR", "RES", "MDM", "SNM", "NAM", "PTH"}
_WITHOUT_OK = {"GET_VERSION": "20190310", "GET_VERSION_EXTENDED": "8.2 Build: 8, 2, 28 20190310"}
_FACTS = {
    "GET_OPUSPATH": r"C:\OPUS",
    "GET_BASEPATH": r"C:\OPUS",
    "GET_DATAPATH": r"C:\Data",
    "GET_WORKPATH": r"C:\Data\Work",
    "GET_LANGUAGE": "ENGLISH",
    "GET_USERNAME": "Default",
}


class _CommandError(Exception):
    """A refused command, with the number that OPUS reports."""


@dataclass(frozen=True)
class _File:
    id: str
    blocks: Mapping[str, Floats]
    parameters: Mapping[str, str]


class OpusSimulator(SimulatedDevice):
    """OPUS and its instrument. The background survives a restart; loaded files do not."""

    terminator = b"\r\n\r\n"
    closes_after_answer = True

    def __init__(self, sample: Sample, cell: Cell | None = None) -> None:
        super().__init__(sample)
        self.samples = self.backgrounds = 0
        self._defaults = OPTIONS | asdict(cell or Cell())
        self._random = np.random.default_rng(sample.scenario.seed)
        self._installed_s = sample.clock.monotonic()
        self._latest: _File | None = None
        stored = self._option("stored_background")
        self._background = self._single_beam({}, 64, hours=0.0) if stored else None
        self.power_on()

    def power_on(self) -> None:
        self.loaded: dict[str, _File] = {}
        self._selected: _File | None = None
        self._block = ""
        self._from_file = False
        self._parameters = {"EXP": "", "XPP": "", "NSS": "16", "NSR": "16", "RES": "1"}

    def answer(self, request: bytes) -> bytes:
        match = _REQUEST.fullmatch(request.decode("cp1252", "replace").partition("\r\n")[0])
        try:
            if not match:
                raise _CommandError(1)
            sections = self._run(match[1].replace("%20", " ").strip().removesuffix(";"))
        except _CommandError as error:
            sections = [[f"Error ID: {error}"]]
        text = "".join("\n".join(lines) + "\n\r\n" for lines in sections if lines)
        return text.encode("cp1252", "replace")

    def _run(self, command: str) -> list[list[str]]:
        verb, _, argument = command.partition(" ")
        if verb == "COMMAND_SAY" or verb in _WITHOUT_OK:
            return [[_WITHOUT_OK.get(verb, argument)]]
        if verb in _FACTS:
            return [["OK"], [_FACTS[verb]]]
        if call := _CALL.fullmatch(command):
            return [["OK"], self._call(call[1], call[2] or "")]
        handlers: dict[str, Callable[[str], list[str] | None]] = {
            "DIAG_STATUS": lambda _: [f"{self._option('status'):.0f}"],
            "LOAD_EXPERIMENT": self._load_experiment,
            "GET_SELECTED": lambda _: [f"{self._file().id} :AB"],
            "READ_FROM_FILE": self._choose_file,
            "READ_FROM_BLOCK": self._choose_block,
            "DATA_VALUES": lambda _: None,
            "READ_DATA": lambda _: self._data(),
            "FILE_PARAMETERS": lambda _: self._choose_parameters(from_file=True),
            "OPUS_PARAMETERS": lambda _: self._choose_parameters(from_file=False),
            "READ_PARAMETER": self._read_parameter,
            "WRITE_PARAMETER": lambda text: self._parameters.update([text.partition(" ")[::2]]),
            "UNLOAD_FILE": self._unload,
        }
        if verb not in handlers:
            raise _CommandError(2)
        return [["OK"], handlers[verb](argument) or []]

    def _call(self, function: str, arguments: str) -> list[str]:
        given = {key: quoted or bare for key, quoted, bare in _ARGUMENT.findall(arguments)}
        if _ARGUMENT.sub("", arguments).strip() or not given.keys() <= _KEYS:
            raise _CommandError(5)
        self._parameters |= given
        if (
            self._option("asks_first")
            and function.startswith("Measure")
            and given.get("MDM") != "0"
        ):
            self.halt.wait()  # for a click that never comes
        if function == "MeasureSample":
            return ["1", self._measure_sample().id]
        if function == "MeasureReference":
            self._measure_reference()
        elif function == "UnloadAll":
            self.loaded, self._selected = {}, None
        else:
            raise _CommandError(2)
        return []

    def _load_experiment(self, path: str) -> None:
        self._parameters["XPP"], _, self._parameters["EXP"] = path.rpartition("\\")

    def _measure_reference(self) -> None:
        self._background = self._scan("NSR")
        self.backgrounds += 1

    def _measure_sample(self) -> _File:
        if self._background is None:
            raise _CommandError(9)
        if not (self.stale and self._latest):
            beam = self._scan("NSS")
            self.samples += 1
            blocks = {"AB": gas_cell.ratio(beam, self._background), "ScSm": beam}
            name = f'"C:\\Data\\gas.{self.samples - 1}" 1'
            self._latest = _File(name, blocks, self._parameters | self._readings(beam))
        self._selected = self.loaded[self._latest.id] = self._latest
        return self._latest

    def _scan(self, scans_key: str) -> Floats:
        scans = self._parameters[scans_key]
        if not self._parameters["EXP"].lower().endswith(".xpm"):
            raise _CommandError(8)
        if not re.fullmatch(r"[1-9][0-9]{0,4}", scans):
            raise _CommandError(6)
        while self.busy and not self.halt.wait(0.01):
            pass
        if self._option("status") in (-1, 2):
            raise _CommandError(9)
        self.work(int(scans) * _SCAN_S)
        # Ageing goes by the scenario's time, so that a fast simulator does not wear out.
        hours = (self.sample.clock.monotonic() - self._installed_s) / 3600 + self._option("age_h")
        return self._single_beam(self.sample.composition(_DEFAULT_SAMPLE), int(scans), hours)

    def _single_beam(self, ppm: Mapping[str, float], scans: int, hours: float) -> Floats:
        """Simulate a single beam. A mixture that names no gas at all is dry nitrogen."""
        cell = Cell(*map(self._option, asdict(Cell())))
        absorbance = cell.absorbance(gas_cell.in_air(ppm, self._random) if ppm else {})
        dimming = -np.log10(max(self._option("light"), 1e-12))
        return gas_cell.single_beam(absorbance + dimming, hours, scans, self._random)

    def _readings(self, beam: Floats) -> dict[str, str]:
        now = datetime.fromtimestamp(self.sample.clock.now(), UTC)
        scans = int(self._parameters["NSS"])
        return {
            "DAT": f"{now:%d/%m/%Y}",
            "TIM": f"{now:%H:%M:%S}.{now.microsecond // 1000:03} (GMT+0)",
            "DUR": f"{scans * _SCAN_S:.2f}",
            "PKA": f"{-40000 * beam.mean():.0f}",
            "HUM": f"{self._option('humidity'):.0f}",
            "TSC": f"{self._random.normal(36, 0.1):.1f}",
            "GFW": str((scans + 1) // 2),
            "BFW": "0",
        }

    def _option(self, name: str) -> float:
        return self.sample.options(self._defaults)[name]

    def _file(self) -> _File:
        if self._selected is None:
            raise _CommandError(9)
        return self._selected

    def _find(self, name: str) -> _File:
        """Find a loaded file by its id, or by its quoted path alone."""
        for file in self.loaded.values():
            if name in (file.id, file.id.rpartition(" ")[0]):
                return file
        raise _CommandError(9)

    def _choose_file(self, name: str) -> None:
        self._selected = self._find(name)

    def _choose_block(self, block: str) -> None:
        if block not in self._file().blocks:
            raise _CommandError(9)
        self._block = block

    def _choose_parameters(self, from_file: bool) -> None:
        self._from_file = from_file

    def _data(self) -> list[str]:
        y = self._file().blocks.get(self._block)
        if y is None:
            raise _CommandError(9)
        values = (f"{value:.6g}" for value in y[::-1].tolist())
        return [str(y.size), f"{AXIS[-1]:.15g}", f"{AXIS[0]:.15g}", "1", *values]

    def _read_parameter(self, key: str) -> list[str]:
        parameters = self._file().parameters if self._from_file else self._parameters
        if key not in parameters:
            raise _CommandError(9)
        return [parameters[key]]

    def _unload(self, name: str) -> None:
        if self.loaded.pop(self._find(name).id) is self._selected:
            self._selected = None


def build(settings: OpusSettings, sample: Sample) -> list[tuple[str, SimulatedDevice]]:
    """Make the simulator, with the cell of the settings unless the scenario says otherwise."""
    cell = Cell(**settings.model_dump(include=set(asdict(Cell())), exclude_none=True))
    return [(settings.port, OpusSimulator(sample, cell))]
