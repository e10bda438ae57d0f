"""`${NAME}` in a station file, and keeping its value out of every message."""

import os
import re
from typing import Any

from spectrod_processing.errors import InputError

REFERENCE = re.compile(r"\$\{(\w+)\}")
_PASSWORD_IN_URL = re.compile(r"(?<=://)([^\s/:@]*):[^\s/]*@")
# A shorter value would blank out innocent parts of messages, and is no secret.
MIN_SECRET_LENGTH = 4


class Secrets:
    """With `required` false an unset variable is left as written: reading a station's data
    needs none of its passwords."""

    def __init__(self, required: bool = True) -> None:
        self._required = required
        self._names: dict[str, str] = {}

    def expand(self, value: Any) -> Any:
        """The parsed file with every reference in its strings filled in."""
        if isinstance(value, dict):
            return {key: self.expand(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.expand(item) for item in value]
        return REFERENCE.sub(self._look_up, value) if isinstance(value, str) else value

    def _look_up(self, reference: re.Match[str]) -> str:
        value = os.environ.get(reference[1])
        if not value:
            if self._required:
                raise InputError(f"{reference[0]} is not set; set that environment variable")
            return reference[0]
        if len(value) >= MIN_SECRET_LENGTH:
            self._names[value] = reference[0]
        return value

    def redact(self, text: str) -> str:
        for value in sorted(self._names, key=len, reverse=True):
            text = text.replace(value, self._names[value])
        return _PASSWORD_IN_URL.sub(r"\1:***@", text)
