from tests.drivers.usb.ocean import UsbQEPro
from tests.drivers.usb.rig import UsbRig


class Rig(UsbRig):
    name, model = "ocean-usb", UsbQEPro
