"""The tables of the outputs to other systems."""

from pydantic import SecretStr

from spectrod.settings.fields import Address
from spectrod_drivers.settings import Settings


class MqttSettings(Settings):
    host: str
    port: int = 1883


class PostgresSettings(Settings):
    url: SecretStr


class ModbusSettings(Settings):
    listen: Address = ("127.0.0.1", 5020)
