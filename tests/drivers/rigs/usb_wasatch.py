from tests.drivers.usb.rig import UsbRig
from tests.drivers.usb.wasatch_mock import LitMock


class Rig(UsbRig):
    name, model = "wasatch", LitMock

    def keys(self, timeout):
        return {"laser": {"power_mw": 100, "settle": "0", "warm_up": timeout}}
