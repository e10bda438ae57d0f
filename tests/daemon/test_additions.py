"""Scheduled standard addition, through the wire to the simulators, on a stepped clock."""

import re
from contextlib import ExitStack

import pytest

from spectrod.demo.scaffold import write_station
from spectrod.demo.templates import template
from spectrod.demo.tour import with_free_ports
from spectrod.store.export import Selection, stored_spectra
from spectrod_drivers.simulators import Bench, Scenario
from spectrod_drivers.simulators.fluorescence import OPTIONS, fluorescence_spectrum
from spectrod_processing.errors import InputError, SpectrodError
from spectrod_processing.methods.library import library_model
from tests.addition_stations import BAP, EXAMPLE, MODULAR, NO_VALVE, QUICK
from tests.daemon.harness import Stepped
from tests.support import FakeClock

OIL = {BAP: 0.093, "oil": 1.0}
INTERFERENTS = {"anthracene": 0.1, "benzo[k]fluoranthene": 0.1}
MONITOR = '[measurements.single]\ninstrument = "fluor"\nmodel = "single.model"\nevery = "1m"\n'


class KilledError(BaseException):
    """Passes every handler, so that nothing is tidied up."""


class Line(Stepped):
    def __init__(self, folder, text, sample, options, stack):
        text, clock = with_free_ports(text), FakeClock()
        table = write_station(folder, text).instruments["fluor"]
        options = {"noise": OPTIONS["noise"] / 10} | options  # which stands in for long scans
        pairs = table.settings.scan.pairs(0.1)
        pure = [fluorescence_spectrum({name: 1}, pairs).replace(name=name) for name in OIL]
        library_model(pure).save(folder / "single.model")
        scenario = Scenario(sample=sample, stock={BAP: 1000}, options=options, speed=1000)
        devices = [(device.driver, device.settings) for device in table.devices]
        self.bench = stack.enter_context(Bench(devices, scenario, clock))
        self.pump = self.bench.servers[-1].device
        super().__init__(folder, text, clock)
        stack.callback(self.close)

    def after_dose(self, number, action):
        pump = self.worker.assembly.pump

        def dose(volume_ul):
            dosed_ul = type(pump).dose(pump, volume_ul)
            if self.pump.runs == number:
                action()
            return dosed_ul

        pump.dose = dose

    def events(self, kind):
        return [row["message"] for row in self.rows("events") if row["kind"] == kind]

    def values(self):
        return [row["value"] for row in self.rows() if row["measurement"] == "oil"]


@pytest.fixture
def line(tmp_path):
    with ExitStack() as stack:
        yield lambda text, sample=OIL, **options: Line(tmp_path, text, sample, options, stack)


def test_the_modular_fluorometer_reads_the_certified_oil_within_five_percent(line):
    station = line(MODULAR, noise=OPTIONS["noise"])
    station.run("oil")
    (row,) = station.rows()
    assert (row["value"], row["status"]) == (pytest.approx(0.93, rel=0.05), "good")


def test_interferents_that_nobody_named_make_the_result_suspect(line):
    station = line(re.sub("interferents = .*", "", QUICK), OIL | INTERFERENTS)
    station.run("oil")
    assert "poorly-resolved" in station.rows()[0]["flags"]


def test_the_example_reads_it_within_five_percent_beside_both_interferents(line):
    station = line(EXAMPLE, OIL | INTERFERENTS, noise=OPTIONS["noise"])
    station.run("oil")
    (row,) = station.rows()
    assert (row["analyte"], row["unit"], row["status"]) == (BAP, "µg/kg", "good")
    assert row["value"] == pytest.approx(0.93, rel=0.05)
    scans = list(stored_spectra(station.store.reader, Selection()))
    assert [scan.meta["added"] for _, scan in scans] == [0, 0, 1, 1, 2, 2, 3, 3]
    assert {facts["acquisition"] for facts, _ in scans} == {row["acquisition"]}
    assert station.state("bap-high") == "normal"


def test_matrices_read_it_within_five_percent_without_the_interferents_spectra(line):
    text = template("bap-matrix").replace('[web]\nlisten = "127.0.0.1:8650"', "")
    text = text.replace("readings = 16", "readings = 1").replace("additions = 3", "additions = 2")
    text = text.replace("emission_step_nm = 3", "emission_step_nm = 5")
    station = line(text, OIL | INTERFERENTS, noise=OPTIONS["noise"] / 4)  # as 16 readings have
    station.run("oil")
    (row,) = station.rows()
    assert (row["value"], row["status"]) == (pytest.approx(0.93, rel=0.05), "good")
    stored = [scan for _, scan in stored_spectra(station.store.reader, Selection())]
    assert [scan.excitation.min() for scan in stored] == [285] * 3
    assert [scan.meta["response"] for scan in stored] == pytest.approx([0.09, 1.09, 2.09], abs=0.02)


def test_the_valve_renews_the_sample_and_the_limit_raises_its_alarm(line):
    station = line(QUICK + MONITOR + 'stream = 1\npurge = "1s"', OIL | {BAP: 0.5})
    station.run("oil")
    ended = station.clock.elapsed
    station.device.begin_scan = lambda begin=station.device.begin_scan: (
        began.append(station.clock.elapsed) or begin()
    )
    began = []
    station.run("single")
    assert began[0] - ended == pytest.approx(5, abs=0.1)  # the purge of the series, not its own
    station.run("oil")
    assert station.values() == pytest.approx([5, 5], rel=0.05)
    assert [row["measurement"] for row in station.rows()] == ["oil", "single", "single", "oil"]
    assert station.state("bap-high") == "unacknowledged"


def test_without_a_valve_nothing_measures_until_a_person_renews_the_sample(line):
    station = line(NO_VALVE + MONITOR)
    station.run("oil")
    station.restart()
    station.run("oil")
    station.run("single")
    assert (len(station.rows()), station.pump.runs) == (1, 3)
    assert ["spectrod renewed" in message for message in station.events("refused")] == [True] * 2
    with pytest.raises(SpectrodError, match="holds added standard"):
        station.worker.assembly.acquire()
    station.bench.sample.refill()
    station.commands.renewed("fluor", by="Ada")
    station.run("single")
    assert len(station.rows()) == 3


def test_a_fault_after_a_dose_abandons_the_series_and_the_next_starts_afresh(line):
    station = line(QUICK)
    station.after_dose(2, lambda: station.bench.servers[1].device.answer(b"GO3"))
    station.run("oil")
    (message,) = station.events("abandoned")
    assert re.search("after 2 of 4 scans: the valve moved", message)
    assert not list(stored_spectra(station.store.reader, Selection()))
    station.worker.step()
    station.worker.step()
    assert station.pump.runs == 2  # no repeat before the next tick
    station.run("oil")
    assert station.values() == pytest.approx([0.93], rel=0.05)


def test_a_stop_abandons_the_series(line):
    station = line(NO_VALVE)
    station.after_dose(1, station.station.stopping.set)
    station.run("oil")
    station.restart()
    assert station.events("abandoned") == [
        "the series was abandoned after 1 of 4 scans: fluor: stopped"
    ]
    assert station.worker.assembly.cuvette.spike()


def test_a_kill_leaves_an_event_and_a_cuvette_that_is_not_measured(line):
    def kill():
        raise KilledError

    station = line(NO_VALVE)
    station.after_dose(1, kill)
    with pytest.raises(KilledError):
        station.run("oil")
    station.restart(crashed=True)
    station.run("oil")
    station.restart()
    assert station.events("abandoned") == ["the series was abandoned: the program was killed"]
    assert (station.rows(), station.pump.runs, len(station.events("refused"))) == ([], 1, 1)


def test_a_damaged_mark_is_still_a_mark(line):
    station = line(QUICK)
    (station.worker.assembly.context.state_dir / "spiked.json").write_bytes(b"")
    station.run("oil")
    assert (station.rows(), len(station.events("refused"))) == ([], 1)


def test_nobody_can_renew_or_refill_in_the_middle_of_a_series(line):
    def meddle():
        for command in (station.commands.renewed, station.commands.refill):
            with pytest.raises(InputError, match="making the additions of oil"):
                command("fluor")

    station = line(NO_VALVE)
    station.after_dose(3, meddle)
    station.run("oil")
    assert len(station.values()) == 1
    assert station.worker.assembly.cuvette.spike()


def test_a_series_is_not_begun_without_enough_standard(line):
    station = line(QUICK)
    station.commands.refill("fluor", 5.9)
    station.run("oil")
    assert "has 5.9 µL left, and a series takes 6" in station.events("refused")[0]
    assert (station.pump.runs, station.commands.refill("fluor")) == (0, 1000)


@pytest.mark.parametrize(
    ("setup", "flag", "over_range"),
    [
        ({"dose_gain": 0}, "no-response", "normal"),
        ({"sample": OIL | {BAP: 500}}, "saturated", "unacknowledged"),
    ],
)
def test_a_series_without_an_answer_is_stored_as_invalid(line, setup, flag, over_range):
    station = line(QUICK, **setup)
    station.run("oil")
    (row,) = station.rows()
    assert (row["value"], row["status"], flag in row["flags"]) == (None, "invalid", True)
    assert len(list(stored_spectra(station.store.reader, Selection()))) == 4
    assert (len(station.events("unusable")), station.state("oil.over-range")) == (1, over_range)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (QUICK.replace("hold = 2", ""), "has a valve, so give hold"),
        (QUICK.replace("hold = 2", "hold = 1"), "is the stream of oil"),
        (NO_VALVE.replace("mix =", "hold = 2\nmix ="), r"hold needs \[instruments.fluor.valve\]"),
        (re.sub(r"\[instruments.fluor.pump\].*?\n\n", "", QUICK, flags=re.DOTALL), "needs .*pump"),
        (QUICK.replace("dose_ul = 2.0", "dose_ul = 400"), "more than half of volume_ml"),
        (QUICK.replace("additions = 3", "additions = 1"), "additions"),
        (QUICK.replace("mix =", 'blanks = "none.csv"\nmix ='), "none.csv"),
    ],
    ids=range(7),
)
def test_a_table_that_cannot_work_is_refused(stepped, text, cause):
    text = re.sub("interferents = .*", "", text)
    with pytest.raises(InputError, match=cause):
        stepped(text)
