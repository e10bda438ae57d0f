"""The fluorescence model, and the simulators against clients written for the hardware."""

import asyncio
import os

import numpy as np
import pytest

from spectrod_drivers.simulators import PTY, Sample, Scenario, Server
from spectrod_drivers.simulators.fluorescence import emitted, lamp_spectrum
from spectrod_drivers.simulators.modular import VOLTS, SpectraProSimulator, assemble
from spectrod_drivers.simulators.ne1000 import NE1000Simulator
from tests.drivers.fluorescence.benches import BAP, QUIET, visa_address
from tests.support import FakeClock

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


def test_a_constant_energy_scan_has_the_published_features():
    x = np.arange(375, 410, 0.1)
    y = [emitted({BAP: 100}, nm, 1e7 / (1e7 / nm - 1400)) for nm in x]
    second = np.gradient(np.gradient(y))
    dip = second.argmin()
    assert x[dip] == pytest.approx(393.9, abs=0.2)
    assert x[second[:dip].argmax()] == pytest.approx(385, abs=1)  # given to whole nanometres


def test_slits_scatter_and_quenching_act_on_the_light():
    def own(amounts, slits=(5, 5)):
        matrix = {name: amount for name, amount in amounts.items() if name != BAP}
        return emitted(amounts, 394, 417, slits) - emitted(matrix, 394, 417, slits)

    assert own({BAP: 1, "oil": 1}) == pytest.approx(own({BAP: 1}) / 1.6, rel=0.01)
    assert 3 < own({BAP: 1}, (10, 10)) / own({BAP: 1}) < 4
    assert emitted({}, 400, 400) > 1000 * emitted({}, 400, 420)


def lit_lock_in():
    clock = FakeClock()
    excitation, emission, lock_in = assemble(
        Sample(Scenario(sample={BAP: 1}, options=QUIET), clock)
    )
    lock_in.answer(b"FMOD 0;SENS 18")
    excitation.answer(b"394 GOTO")
    clock.advance(60)
    emission.answer(b"417 GOTO")
    return lock_in, clock, VOLTS * lamp_spectrum(394) * emitted({BAP: 1}, 394, 417)


@pytest.mark.parametrize(("slope", "time_constants"), list(enumerate([4.6, 6.6, 8.4, 10.0])))
def test_the_filter_settles_to_one_percent_in_the_tabled_time(slope, time_constants):
    lock_in, clock, volts = lit_lock_in()
    lock_in.answer(b"OFSL %d" % slope)
    clock.advance(0.1 * time_constants)
    assert float(lock_in.answer(b"OUTP? 3")) / volts == pytest.approx(0.99, abs=0.001)


@pytest.mark.parametrize("address", ["socket://127.0.0.1:0", pytest.param(PTY, marks=posix)])
def test_pymeasure_reads_the_lock_in(address):
    srs = pytest.importorskip("pymeasure.instruments.srs")
    lock_in, clock, volts = lit_lock_in()
    clock.advance(60)
    with Server(lock_in, address) as server:
        ends = {"read_termination": "\r", "write_termination": "\r"}
        client = srs.SR830(visa_address(server.address), visa_library="@py", timeout=20_000, **ends)
        try:
            assert client.id.startswith("Stanford_Research_Systems,SR830,")
            client.sensitivity, client.time_constant = 5e-3, 0.03
            assert (client.sensitivity, client.time_constant) == (5e-3, 0.03)
            assert client.magnitude == pytest.approx(volts, rel=1e-3)
            assert client.snap("x", "frequency") == pytest.approx([volts, 400], rel=1e-3)
            assert client.aux_in_1 == pytest.approx(2 * lamp_spectrum(394), abs=1e-3)
            assert not client.is_out_of_range()
            client.sensitivity = 1e-4
            assert client.is_out_of_range()
        finally:
            client.adapter.connection.close()


@posix
def test_yaq_moves_the_monochromator(tmp_path, monkeypatch):
    for variable in ("XDG_DATA_HOME", "HOME"):
        monkeypatch.setenv(variable, str(tmp_path))
    acton = pytest.importorskip("yaqd_acton._acton_sp2300i").ActonSP2300i
    unit = SpectraProSimulator(Sample(Scenario(speed=1000)))

    async def move(port):
        table = {"port": 39000, "serial_port": port, "baud_rate": 9600}
        client = acton("mono", acton._parse_config({"mono": table}, "mono"), tmp_path / "mono.toml")
        try:
            client.set_position(546.07)
            async with asyncio.timeout(60):
                while client.busy() or client.get_position() != 546.07:
                    await asyncio.sleep(0.02)
            return client.get_turret(), client.get_front_entrance_slit()
        finally:
            client.close()

    with Server(unit, PTY) as server:
        assert asyncio.run(move(server.address)) == ("1200 g/mm, 500 nm blaze", 1000)
    assert unit.wavelength_nm == 546.07


@posix
@pytest.mark.timeout(60)  # the client waits for ever
@pytest.mark.parametrize("watchdog_s", [0, 200], ids=["basic", "safe"])
def test_nesp_lib_runs_the_pump(watchdog_s):
    nesp = pytest.importorskip("nesp_lib")
    device = NE1000Simulator(Sample(Scenario(speed=1000)))
    for command in (b"", b"PHN2", b"FUNSTP", b"PHN1"):
        device.answer(command)
    device.alarm = "R"
    with Server(device, PTY) as server, nesp.Port(server.address, 19200) as port:
        pump = nesp.Pump(port, safe_mode_timeout_s=watchdog_s)
        assert (pump.model_number, pump.firmware_version) == (1000, (3, 923))
        pump.syringe_diameter_mm = 14.43
        pump.pumping_direction = nesp.PumpingDirection.INFUSE
        pump.pumping_volume_ml, pump.pumping_rate_ml_per_min = 0.5, 1.0
        pump.run()
        assert (pump.volume_infused_ml, pump.pumping_rate_ml_per_min) == pytest.approx((0.5, 1))
        pump.safe_mode_timeout_s = 0
    assert device.dispensed_ul == pytest.approx(500)
