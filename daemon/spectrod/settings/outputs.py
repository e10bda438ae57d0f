"""The tables of the outputs to other systems."""

from typing import Literal, Self

from pydantic import Field, SecretStr, model_validator

from spectrod.settings.fields import Address, Size, StationPath
from spectrod_drivers.durations import PositiveDuration
from spectrod_drivers.settings import Settings
from spectrod_processing.errors import InputError


class ForwardingSettings(Settings):
    """`timeout` is how long the server may take over one answer."""

    status_every: PositiveDuration = Field(30.0, ge=1, le=86400)
    timeout: PositiveDuration = Field(30.0, ge=1, le=3600)


class MqttSettings(ForwardingSettings):
    host: str = Field(min_length=1)
    port: int | None = Field(None, ge=1, le=65535)
    username: str | None = None
    password: SecretStr | None = None
    tls: bool | None = None
    ca_file: StationPath | None = None
    cert_file: StationPath | None = None
    key_file: StationPath | None = None
    protocol: Literal["5", "3.1.1"] = "5"
    max_packet: Size | None = Field(None, ge=500)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if set(self.host) & set("/@ ") or self.host.count(":") == 1:
            raise InputError(
                'host takes a plain name like "broker.example.org"; port is its own key'
            )
        if self.password is not None and not self.username:
            raise InputError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise InputError("key_file goes with cert_file")
        if self.tls is False and (self.ca_file or self.cert_file):
            raise InputError("certificates need TLS; remove tls = false")
        return self

    @property
    def uses_tls(self) -> bool:
        implied = bool(self.ca_file or self.cert_file) or self.port == 8883
        return implied if self.tls is None else self.tls

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.uses_tls else 1883)


class PostgresSettings(ForwardingSettings):
    url: SecretStr
    spectra: bool = False


class ModbusSettings(Settings):
    """`no_value` stands in for a value that is invalid or stale; without it, NaN does."""

    listen: Address = ("127.0.0.1", 5020)
    word_order: Literal["high-first", "low-first"] = "high-first"
    no_value: float | None = Field(None, ge=-3e38, le=3e38)
