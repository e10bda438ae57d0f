"""A measurement by standard addition."""

from spectrod.settings.fields import Name
from spectrod_drivers.settings import Settings


class AdditionSettings(Settings):
    analyte: Name
    unit: str = ""
