"""The web page's table."""

import re
import ssl
from ipaddress import ip_address
from typing import Self

from pydantic import SecretStr, model_validator

from spectrod.settings.fields import Address, StationPath, Words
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
    """Where the pages are served, and to whom.

    `hosts` has further names by which browsers reach the station, as through a proxy. With `login`,
    only users and the token get in. Pages may use the `folders` besides the station's own.
    """

    listen: Address = ("127.0.0.1", 8650)
    token: SecretStr | None = None
    hosts: Words = ()
    login: bool = False
    cert_file: StationPath | None = None
    key_file: StationPath | None = None
    folders: tuple[StationPath, ...] = ()

    @model_validator(mode="after")
    def _closed_to_strangers(self) -> Self:
        for host in self.hosts:
            if not host or set(host) & set("/:* "):
                raise InputError(f'hosts takes plain names like "well-7.example.org", not {host!r}')
        exposed = [host for host in (self.listen[0], *self.hosts) if not is_loopback(host)]
        if self.key_file and not self.cert_file:
            raise InputError("key_file goes with cert_file")
        if exposed and self.token is None and not self.login:
            raise InputError(
                f"{exposed[0]} can be reached from other machines, so it needs a token; "
                'add token = "${SPECTROD_TOKEN}" or login = true, or listen on 127.0.0.1'
            )
        return self

    def check(self) -> None:
        """Refuse a weak token or a bad certificate, which only a station that is to run needs."""
        self.tls_context()
        pattern = f"[!-~]{{{MIN_TOKEN_LENGTH},}}"
        if self.token is not None and not re.fullmatch(pattern, self.token.get_secret_value()):
            raise InputError(
                f"the token needs at least {MIN_TOKEN_LENGTH} ASCII characters, and no space; "
                "make one with `openssl rand -hex 16`"
            )

    def tls_context(self) -> ssl.SSLContext | None:
        """Load the certificate and its key, if there is one."""
        if self.cert_file is None:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            # Without a password given, an encrypted key would ask for one on the terminal.
            context.load_cert_chain(self.cert_file, self.key_file, password="")
        except ssl.SSLError:
            raise InputError(
                "cert_file and key_file must be a certificate and its unencrypted key, as PEM"
            ) from None
        except OSError as error:
            raise InputError(f"cert_file or key_file cannot be read: {error.strerror}") from None
        return context
