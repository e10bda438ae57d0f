"""Results, alarms and the status, published to an MQTT broker with QoS 1."""

import math
import re
import select
import socket
import ssl
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from spectrod.outputs.forwarding.documents import Document, lost, to_json
from spectrod.outputs.forwarding.forwarder import Forwarder
from spectrod.outputs.forwarding.link import Link, LinkError
from spectrod.outputs.forwarding.pages import Page
from spectrod.outputs.mqtt_packets import parts_of, shortened
from spectrod.outputs.output import OutputContext
from spectrod.settings.outputs import MqttSettings
from spectrod_processing.errors import InputError

_KEEPALIVE_S = 30
_MAX_UNCONFIRMED = 20
_MAX_PACKET = 2**28  # of the protocol itself
_HEADER_BYTES = 16  # type, lengths, packet id and expiry
# For each table: the level of its topics, and the key whose value ends them.
_TOPICS = {"acquisitions": ("results", "measurement"), "alarm_log": ("alarms", "alarm")}
_CHECK_LOGIN = "check username and password"
_REMEDIES = {
    "Unsupported protocol version": 'set protocol = "3.1.1"',
    "Bad user name or password": _CHECK_LOGIN,
    "Not authorized": _CHECK_LOGIN,
}


def topic(*names: str) -> str:
    """Join names to a topic. Each stays one level, and never becomes a wildcard."""
    levels = (re.sub(r"[%/+#]", lambda match: f"%{ord(match[0]):02X}", name) for name in names)
    return "/".join(["spectrod", *levels])


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()  # paho leaves it open, and keeps no reference
            raise


def tls_context(settings: MqttSettings) -> ssl.SSLContext:
    """Load the certificates, or raise `InputError` naming the file that is unusable."""
    for path in (settings.ca_file, settings.cert_file, settings.key_file):
        if path and not path.is_file():
            raise InputError(f"{path}: no such file")
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"{settings.ca_file}: {_unusable(error, 'a PEM certificate')}") from None
    if settings.cert_file:
        try:
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password=lambda: "")
        except OSError as error:
            cause = _unusable(error, "a PEM certificate with its unencrypted key")
            raise InputError(f"{settings.cert_file}: {cause}") from None
    context.sslsocket_class = _TlsSocket
    return context


def _unusable(error: OSError, expected: str) -> str:
    return f"not {expected}" if isinstance(error, ssl.SSLError) else str(error.strerror)


class MqttLink(Link):
    """A new client for each connection, run in the caller's thread: paho then holds no queue of
    its own, and the cursor is the only record of what has been delivered."""

    def __init__(self, station: str, settings: MqttSettings) -> None:
        self._station, self._settings = station, settings
        self._place = "broker {}:{}".format(*settings.address)
        self._is_five = settings.protocol == "5"
        self._window = _MAX_UNCONFIRMED
        self._max_packet = settings.max_packet or _MAX_PACKET
        self._accepted: ReasonCode | None = None
        self._ended = ""
        self._answers: dict[int, ReasonCode] = {}
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            client_id=f"spectrod-{station}",
            protocol=MQTTProtocolVersion.MQTTv5 if self._is_five else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
        )
        client.connect_timeout = min(settings.timeout, 10.0)
        client.will_set(topic(station, "status"), to_json(lost(station)), qos=1, retain=True)
        if settings.username:
            password = settings.password and settings.password.get_secret_value()
            client.username_pw_set(settings.username, password or None)
        client.on_connect = lambda _client, _data, _flags, reason, properties: self._on_connect(
            reason, properties
        )
        client.on_disconnect = lambda _client, _data, flags, reason, _properties: self._on_end(
            reason, flags.is_disconnect_packet_from_server
        )
        client.on_publish = lambda _client, _data, mid, reason, _properties: self._answers.update(
            {mid: reason}
        )

    def _on_connect(self, reason: ReasonCode, properties: Properties | None) -> None:
        self._accepted = reason
        self._window = min(getattr(properties, "ReceiveMaximum", self._window), self._window)
        largest = getattr(properties, "MaximumPacketSize", _MAX_PACKET)
        self._max_packet = min(largest, self._max_packet)

    def _on_end(self, reason: ReasonCode, is_from_broker: bool) -> None:
        if is_from_broker or reason == "Keep alive timeout":
            self._ended = f" ({reason})"

    def open(self) -> None:
        if self._settings.uses_tls:
            self._client.tls_set_context(tls_context(self._settings))
        try:
            self._client.connect(*self._settings.address, keepalive=_KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            cause = f"its certificate is not trusted ({error.verify_message})"
            raise LinkError(f"{self._place}: {cause}; check host and ca_file") from None
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or str(error)
            raise LinkError(f"{self._place}: cannot connect ({cause})") from None
        self._socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._await(lambda: self._accepted is not None)
        if self._accepted is not None and self._accepted.is_failure:
            remedy = _REMEDIES.get(str(self._accepted), "see the broker's log")
            raise LinkError(f"{self._place}: refuses to connect ({self._accepted}); {remedy}")

    def _socket(self) -> socket.socket:
        if isinstance(wire := self._client.socket(), socket.socket) and wire.fileno() >= 0:
            return wire
        remedy = "; check port, tls, cert_file and protocol" if self._accepted is None else ""
        raise LinkError(f"{self._place}: the connection was closed{self._ended}{remedy}")

    def _turn(self, wait_s: float) -> None:
        client, wire = self._client, self._socket()
        # Bytes that TLS has already taken from the socket would not end a wait on it.
        if not (isinstance(wire, ssl.SSLSocket) and wire.pending()):
            select.select([wire], [wire] if client.want_write() else [], [], wait_s)
        for act in (client.loop_read, client.loop_write, client.loop_misc):
            if act() != MQTTErrorCode.MQTT_ERR_SUCCESS:
                self.close(cleanly=False)
                return

    def _await(self, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._settings.timeout
        while not is_done():
            if time.monotonic() > deadline:
                raise LinkError(f"{self._place}: no answer in {self._settings.timeout:g} s")
            self._turn(0.25)

    def _payload(self, document: Document) -> bytes:
        return to_json({"station": self._station} | document)

    def _fits(self, where: str, document: Document) -> bool:
        size = _HEADER_BYTES + len(where.encode()) + len(self._payload(document))
        return size <= self._max_packet

    def _publish(
        self, where: str, document: Document, *, retain: bool = False, expiry_s: float | None = None
    ) -> tuple[int, str]:
        properties = None
        if expiry_s and self._is_five:
            properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
            properties.MessageExpiryInterval = math.ceil(expiry_s)
        return self._client.publish(
            where, self._payload(document), 1, retain, properties
        ).mid, where

    def _confirm(self, mid: int, where: str) -> None:
        self._await(lambda: mid in self._answers)
        if (reason := self._answers.pop(mid)).is_failure:
            raise LinkError(f"{self._place}: refuses {where} ({reason}); check its access rules")

    def keep_alive(self) -> None:
        self._turn(0.0)
        self._socket()

    def report(self, status: Document, positions: Mapping[str, int]) -> None:
        # A broker that crashes sends no will, and may come back with the last "online".
        expiry_s = status["silent_after_s"] if status["online"] else None
        where = topic(self._station, "status")
        status = shortened(status, partial(self._fits, where))
        self._confirm(*self._publish(where, status, retain=True, expiry_s=expiry_s))

    def send(self, page: Page) -> Iterator[int]:
        level, key = _TOPICS[page.table]
        # Each message, with the number of documents that are complete once it is confirmed.
        unsent, unconfirmed = deque[tuple[str, Document, int]](), deque[tuple[int, str, int]]()
        for n, document in enumerate(page.documents):
            where = topic(self._station, level, document[key])
            if not (parts := parts_of(document, partial(self._fits, where))):
                page.oversize.append(document["id"])
            unsent += ((where, part, n + (part is parts[-1])) for part in parts)
        while unsent or unconfirmed:
            while unsent and len(unconfirmed) < self._window:
                where, part, complete = unsent.popleft()
                unconfirmed.append((*self._publish(where, part), complete))
            mid, where, complete = unconfirmed.popleft()
            self._confirm(mid, where)
            if complete:
                yield complete

    def interrupt(self) -> None:
        with suppress(OSError, LinkError):
            socket.socket.shutdown(self._socket(), socket.SHUT_RDWR)

    def close(self, cleanly: bool) -> None:
        """Unless `cleanly`, the broker publishes the will."""
        client = self._client
        if cleanly:
            client.disconnect()
        if wire := client.socket():
            wire.close()


class MqttOutput(Forwarder):
    """Forwards to the broker of the `[mqtt]` table."""

    def __init__(self, settings: MqttSettings, context: OutputContext) -> None:
        super().__init__("mqtt", settings, context)
        self._mqtt = settings
        if settings.uses_tls:
            tls_context(settings)

    def make_link(self) -> Link:
        return MqttLink(self.context.settings.station.name, self._mqtt)
