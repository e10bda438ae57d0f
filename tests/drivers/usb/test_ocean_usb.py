"""`ocean-usb`, through seabreeze and pyusb, against simulators on a simulated bus."""

import errno
import socket
import sys

import numpy as np
import pytest
from pydantic import ValidationError
from seabreeze.pyseabreeze import devices
from seabreeze.pyseabreeze.transport import USBTransport

from spectrod_drivers.errors import InstrumentError, LinkError, ProtocolError
from spectrod_drivers.raman.ocean_usb import pixel_layout
from spectrod_drivers.simulators.raman import OPTIONS, CoboltSimulator, raman_spectrum
from tests.deploy.unit import DEPLOY
from tests.drivers.usb.ocean import SAMPLE, Hdx, Qe65000, Usb2000Plus, UsbQEPro


def opened(lab, unit, **keys):
    driver = lab.driver("ocean-usb", **{"serial": unit.serial, "laser_nm": 691} | keys)
    driver.open()
    return driver


def with_laser(lab, model):
    laser = CoboltSimulator(lab.sample, 691.0, autostart=False)
    table = {"port": lab.serve(laser).address, "power_mw": 100, "pause": "0", "timeout": "10s"}
    return lab.plug(model(lab.sample, laser)), table


def test_a_qe_pro_has_on_usb_all_that_it_has_on_its_serial_port(lab):
    unit, laser = with_laser(lab, UsbQEPro)
    lab.sample.hold({"benzene": 876}, {"ambient": 100, "cosmic_rays": 0.5})
    driver = opened(lab, unit, exposure="4s", exposures=5, cooling_c=-15, laser=laser)
    spectrum = driver.acquire()
    truth = raman_spectrum({"benzene": 876}, exposure_s=4, noise=False, fluorescence=0)
    np.testing.assert_allclose(spectrum.x, truth.x)
    assert spectrum.y.max() == pytest.approx(truth.y.max(), rel=0.003)
    assert np.median(spectrum.y - truth.y) == pytest.approx(0, abs=2)
    assert spectrum.meta["cosmic_rays"] > 0
    assert spectrum.meta["detector_c"] == pytest.approx(-15, abs=0.2)
    assert (spectrum.meta["dark"], driver.health().condition) == ("measured", "good")
    unit.stale = True
    with pytest.raises(ProtocolError, match="old spectra"):
        driver.acquire()


@pytest.mark.parametrize("model", [Usb2000Plus, Qe65000, Hdx])
def test_another_model_gives_the_light_that_fell(lab, model):
    """The offset, room light, 3 % of nonlinearity and the frames from before must all come off."""
    unit, laser = with_laser(lab, model)
    driver = opened(lab, unit, exposure="2s", exposures=4, laser=laser)
    lab.sample.hold({"benzene": 876}, {"ambient": 100})
    driver.acquire()
    lab.sample.hold(SAMPLE, {"ambient": 100})
    spectrum = driver.acquire()
    light = 2 * unit.rate(SAMPLE, lab.sample.options(OPTIONS) | {"ambient": 0}, 1.0)[unit.active]
    np.testing.assert_allclose(spectrum.x, 1e7 / 691 - 1e7 / unit.nm[unit.active], atol=0.01)
    assert spectrum.y.max() == pytest.approx(light.max(), rel=0.005)
    assert np.mean(spectrum.y - light) == pytest.approx(0, abs=2)
    assert spectrum.meta.get("detector_c") == (-10 if model is Qe65000 else None)
    assert (driver.health().condition, unit.laser.power_w()) == ("good", 0)


def test_an_older_model_marks_saturation_and_notices_darkness_and_old_frames(lab):
    unit = lab.plug(Usb2000Plus(lab.sample))
    driver = opened(lab, unit, exposure="5s")
    spectrum = driver.acquire()
    assert spectrum.saturated[np.abs(spectrum.x - 1006).argmin()]
    assert not spectrum.saturated[spectrum.x > 1300].any()
    lab.sample.hold(None, {"laser_power": 0})
    with pytest.raises(InstrumentError, match="no light reaches"):
        driver.acquire()
    unit.stale = True
    with pytest.raises(ProtocolError, match="repeats an old spectrum"):
        driver.acquire()


def test_a_refused_exposure_which_seabreeze_overlooks_is_an_error(lab):
    unit = lab.plug(Hdx(lab.sample))
    driver = opened(lab, unit)
    assert driver.acquire().meta["dark"] == "none"
    unit.refuses = True
    with pytest.raises(InstrumentError, match="refused the exposure"):
        driver.acquire()


def test_a_frame_without_its_sync_byte_is_refused(lab):
    unit = lab.plug(Usb2000Plus(lab.sample))
    driver = opened(lab, unit)
    transfer = unit.transfer
    unit.transfer = lambda *request: [(at, b"\0" + data[:-1]) for at, data in transfer(*request)]
    with pytest.raises(ProtocolError, match="out of step"):
        driver.acquire()


def test_empty_nonlinearity_slots_ask_for_maintenance(lab):
    unit = lab.plug(Usb2000Plus(lab.sample))
    unit.slots[14] = ""
    assert "no nonlinearity" in opened(lab, unit).health().message


def test_each_driver_takes_its_own_unit_and_nothing_goes_on_the_network(lab, usb_bus, monkeypatch):
    def only_streams(self, family=socket.AF_INET, kind=socket.SOCK_STREAM, *rest, **more):
        assert kind == socket.SOCK_STREAM, "a datagram socket is how seabreeze probes the network"
        make(self, family, kind, *rest, **more)

    make = socket.socket.__init__
    monkeypatch.setattr(socket.socket, "__init__", only_streams)
    mouse = lab.plug(Usb2000Plus(lab.sample))
    mouse.ids = (0x046D, 0xC077)
    first, second = (lab.plug(Usb2000Plus(lab.sample, serial=name)) for name in ("A1", "B2"))
    with pytest.raises(LinkError, match="set serial to one of 'A1', 'B2'"):
        opened(lab, first, serial="C3")
    usb_bus.opened.clear()
    drivers = opened(lab, first), opened(lab, second, serial="b2")
    assert [driver.acquire().meta["serial"] for driver in drivers] == ["A1", "B2"]
    assert (usb_bus.opened, first.resets) == ([first, second], 0)


@pytest.mark.parametrize(
    ("trouble", "remedy"),
    [
        ("extra", r'pip install "spectrod\[ocean\]"'),
        ("libusb", "libusb is missing"),
        ("device", "no spectrometer 'QEP01234' is free on USB; check its cable"),
        (errno.EACCES, "70-spectrod.rules"),
        (errno.EBUSY, "another program is using it"),
    ],
)
def test_what_is_missing_is_named_with_its_remedy(lab, monkeypatch, trouble, remedy):
    unit = lab.plug(UsbQEPro(lab.sample))
    if trouble == "extra":
        monkeypatch.setitem(sys.modules, "seabreeze.pyseabreeze.devices", None)
    elif trouble == "libusb":
        for backend in ("libusb1", "libusb0", "openusb"):
            monkeypatch.setattr(f"usb.backend.{backend}.get_backend", lambda: None)
    elif trouble == "device":
        unit.server.unplug()
    else:
        unit.denied = trouble
    with pytest.raises(LinkError, match=remedy):
        opened(lab, unit)
    assert not unit.resets


def test_an_exposure_that_the_model_cannot_make_is_refused(lab):
    with pytest.raises(InstrumentError, match="exposes for 8 ms to 1600 s"):
        opened(lab, lab.plug(Qe65000(lab.sample)), exposure="5ms")
    with pytest.raises(ValidationError, match="whole milliseconds"):
        lab.driver("ocean-usb", serial="A", laser_nm=785, exposure="8.5ms")


def test_every_model_of_seabreeze_has_a_sound_layout_and_a_udev_rule():
    rules = (DEPLOY / "70-spectrod.rules").read_text()
    assert len(USBTransport.vendor_product_ids) > 25
    for (vendor, _), name in USBTransport.vendor_product_ids.items():
        (feature,) = devices._model_class_registry[name]._feature_classes["spectrometer"]
        facts = vars(feature)["__init__"].keywords
        pixels, dark = facts["spectrum_num_pixel"], np.ravel(facts["dark_pixel_indices"]).tolist()
        lit = range(pixels)[pixel_layout(pixels, dark, facts["spectrum_max_value"]).active]
        assert len(lit) >= 0.8 * pixels, name
        assert not set(lit) & set(dark), name
        assert f"{vendor:04x}" in rules
