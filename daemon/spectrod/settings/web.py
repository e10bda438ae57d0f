"""The web page's table."""

from spectrod.settings.fields import Address
from spectrod_drivers.settings import Settings


class WebSettings(Settings):
    listen: Address = ("127.0.0.1", 8650)
