"""The simulators against clients that others wrote for the hardware. No device discovery."""

import gc
import os

import numpy as np
import pytest
import serial

from spectrod_drivers.base import Context
from spectrod_drivers.raman.qepro import QEPro
from spectrod_drivers.raman.settings import QEProSettings
from spectrod_drivers.simulators import PTY, Sample, Scenario, Server
from spectrod_drivers.simulators.raman import CoboltSimulator, QEProSimulator
from spectrod_drivers.transport import socket_address
from tests.support import FakeClock

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


def new_unit():
    options = {"cosmic_rays": 0, "laser_noise": 0, "axis_drift": 0}
    return QEProSimulator(
        Sample(Scenario(sample={"benzene": 876}, options=options), FakeClock()), 691
    )


def networked_seabreeze(address):
    """Seabreeze's QE Pro is for USB only, so its constants go into a class for TCP."""
    pytest.importorskip("seabreeze").use("pyseabreeze")
    from seabreeze.pyseabreeze import devices, features, protocol
    from seabreeze.pyseabreeze.transport import IPv4Transport, IPv4TransportHandle
    from seabreeze.spectrometers import Spectrometer

    class QEProOverTcp(devices.SeaBreezeDevice):
        model_name = "QEPROTCP"
        transport = (IPv4Transport,)
        ipv4_protocol = protocol.OBPProtocol
        dark_pixel_indices = devices.DarkPixelIndices.from_ranges((0, 4), (1040, 1044))
        integration_time_min, integration_time_max, integration_time_base = 8000, 1_600_000_000, 1
        spectrum_num_pixel, spectrum_raw_length, spectrum_max_value = 1044, 4208, 2**18 - 1
        trigger_modes = devices.TriggerMode.supported("NORMAL")
        feature_classes = (
            features.spectrometer.SeaBreezeSpectrometerFeatureQEPRO,
            features.thermoelectric.ThermoElectricFeatureOBP,
            features.nonlinearity.NonlinearityCoefficientsFeatureOBP,
        )

    host, number = socket_address(address)
    IPv4Transport.register_model("QEPROTCP", ipv4_address=host, ipv4_port=number)
    handle = IPv4TransportHandle(host, number)
    return Spectrometer(devices.SeaBreezeDevice(handle)), handle


def test_seabreeze_and_the_driver_read_the_same_spectrum():
    unit = new_unit()
    with Server(unit) as server:
        client, handle = networked_seabreeze(server.address)
        try:
            assert client.serial_number.strip("\0") == "QEP01234"
            client.integration_time_micros(3_000_000)
            client.intensities()  # still has the old exposure
            nm, counts = client.spectrum(correct_dark_counts=True, correct_nonlinearity=True)
            cooler = client.f.thermo_electric
            assert cooler.read_temperature_degrees_celsius() == pytest.approx(-10)
            cooler.enable_tec(False)
            assert not unit.cooling
        finally:
            client.close()
            handle.socket.close()
        settings = QEProSettings(port=server.address, baud=9600, laser_nm=691, exposure="3s")
        driver = QEPro(settings, Context(clock=unit.sample.clock))
        try:
            driver.open()
            ours = driver.acquire()
        finally:
            driver.close()
    assert 1e7 / 691 - 1e7 / nm[10:1034] == pytest.approx(ours.x)
    band = np.abs(ours.x - 994) < 10
    assert counts[10:1034][band].sum() == pytest.approx(ours.y[band].sum(), rel=0.005)


@posix
def test_seabreeze_over_a_serial_line():
    pytest.importorskip("seabreeze")
    from seabreeze.pyseabreeze.protocol import OBPProtocol
    from seabreeze.pyseabreeze.transport import PySeaBreezeTransport

    with Server(new_unit(), PTY) as server, serial.Serial(server.address, timeout=10) as port:

        @PySeaBreezeTransport.register
        class Serial:
            default_timeout_ms = 10_000

            def write(self, data, timeout_ms=None):
                return port.write(data)

            def read(self, size=None, timeout_ms=None):
                return port.read(64 if size is None else size)

        wrapper = Serial()
        protocol = OBPProtocol(wrapper)
        assert protocol.query(0x100).rstrip(b"\0") == b"QEP01234"
        assert len(protocol.query(0x100928)) == 4208


@posix
def test_microscope_runs_the_laser():
    cobolt = pytest.importorskip("microscope.lights.cobolt")
    laser = CoboltSimulator(Sample(), 691)
    with Server(laser, PTY) as server:
        client = cobolt.CoboltLaser(com=server.address, timeout=10)
        try:
            client.enable()
            assert client.get_is_on()
            client.power = 0.25
            assert laser.power_w() == pytest.approx(0.15)
            assert client.power == pytest.approx(0.25)
            client.disable()
            assert not client.get_is_on()
            client.enable()
        finally:
            # It shuts the laser down when it is collected, and needs its port for that.
            port = client.connection
            del client
            gc.collect()
            port.close()
        assert laser.power_w() == 0
