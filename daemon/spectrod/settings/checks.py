"""A self-check's table."""

from typing import Literal

from spectrod.settings.schedule import Scheduled


class CheckSettings(Scheduled):
    kind: Literal["zero", "span", "background", "standard"]
