from tests.drivers.usb.ocean import Usb2000Plus
from tests.drivers.usb.rig import UsbRig


class Rig(UsbRig):
    name, model = "ocean-usb", Usb2000Plus
