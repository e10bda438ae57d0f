"""systemd's notification protocol: one datagram for each message."""

import logging
import os
import socket
import sys

log = logging.getLogger("spectrod")


class Systemd:
    """Does nothing outside a unit of `Type=notify`."""

    def __init__(self) -> None:
        # Taken out of the environment, so that no command hook can speak for the daemon.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        limit_s = float(os.environ.pop("WATCHDOG_USEC", 0)) / 1e6
        self.feed_every_s = limit_s / 3 if limit_s else None

    def tell(self, *lines: str) -> None:
        if not self._address or sys.platform == "win32":
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.settimeout(1.0)
                sender.sendto("\n".join(lines).encode(), self._address)
        except OSError as error:
            log.warning("systemd cannot be told %s: %s", lines[0], error)
