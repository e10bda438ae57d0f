"""The web page's table."""

import re
from ipaddress import ip_address
from typing import Self

from pydantic import SecretStr, model_validator

from spectrod.settings.fields import Address, Words
from spectrod_drivers.settings import Settings
from spectrod_processing.errors import InputError

MIN_TOKEN_LENGTH = 12


def is_loopback(host: str) -> bool:
    """Judged by the text alone: what another name resolves to can change."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class WebSettings(Settings):
    """`hosts` has further names by which browsers reach the station, as through a proxy."""

    listen: Address = ("127.0.0.1", 8650)
    token: SecretStr | None = None
    hosts: Words = ()

    @model_validator(mode="after")
    def _closed_to_strangers(self) -> Self:
        for host in self.hosts:
            if not host or set(host) & set("/:* "):
                raise InputError(f'hosts takes plain names like "well-7.example.org", not {host!r}')
        exposed = [host for host in (self.listen[0], *self.hosts) if not is_loopback(host)]
        if exposed and self.token is None:
            raise InputError(
                f"{exposed[0]} can be reached from other machines, so it needs a token; "
                'add token = "${SPECTROD_TOKEN}", or listen on 127.0.0.1'
            )
        return self

    def check(self) -> None:
        """Refuse a weak token. It is known only where the environment has been read."""
        pattern = f"[!-~]{{{MIN_TOKEN_LENGTH},}}"
        if self.token is not None and not re.fullmatch(pattern, self.token.get_secret_value()):
            raise InputError(
                f"the token needs at least {MIN_TOKEN_LENGTH} ASCII characters, and no space; "
                "make one with `openssl rand -hex 16`"
            )
