"""Real servers in scratch folders, their clients, and a link to them that can be cut."""

import json
import os
import re
import selectors
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path

import psycopg
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support import eventually, free_port, need_program

PASSWORD = "hunter2-sesame"


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def make_certificate(folder, name):
    """A self-signed certificate for 127.0.0.1, and its key."""
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    names = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-out", certificate, "-keyout", key]
    command = [need_program("openssl"), *request.split(), *names, *files]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


class Server:
    """A context manager. It can be stopped and started again on its port and its data."""

    stop_signal = signal.SIGTERM

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="spectrod-server-"))
        self.port = free_port()
        self.options = {"cwd": self.folder}
        self.process = None

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, **self.options)
        eventually(lambda: self.process.poll() is not None or self.is_ready(), 120)
        assert self.process.poll() is None, (self.folder / "log").read_text()

    def is_ready(self):
        return is_listening(self.port)

    def stop(self, how=None):
        if self.process:
            self.process.send_signal(how or self.stop_signal)
            self.process.wait(60)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        self.stop()
        shutil.rmtree(self.folder)


class Postgres(Server):
    """With a password and TLS. `stop` is a crash: no checkpoint, and recovery at the next start."""

    stop_signal = signal.SIGQUIT

    def __init__(self, fsync=False):
        folders = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
        initdb = need_program("initdb", os.pathsep.join([*folders, os.environ["PATH"]]))
        super().__init__()
        self.certificate, key = make_certificate(self.folder, "postgres")
        (self.folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            self.options["user"] = "nobody"
            for path in (self.folder, *self.folder.iterdir()):
                shutil.chown(path, "nobody")
        how = "-D data -U admin --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync"
        subprocess.run([initdb, *how.split()], check=True, capture_output=True, **self.options)
        settings = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": "",
            "fsync": fsync,
            "ssl": True,
            "ssl_cert_file": self.certificate,
            "ssl_key_file": key,
        }
        self.command = [Path(initdb).with_name("postgres"), "-D", "data"]
        self.command += [f"--{name}={value}" for name, value in settings.items()]
        self._numbers = count()

    def url(self, database="postgres", port=None, user="admin"):
        return f"postgresql://{user}:{PASSWORD}@127.0.0.1:{port or self.port}/{database}"

    def is_ready(self):
        with suppress(psycopg.OperationalError):
            return query(self.url(), "SELECT 1")

    def new_database(self, options=""):
        name = f"central{next(self._numbers)}"
        query(self.url(), f"CREATE DATABASE {name} {options}")
        return name


def query(url, statement, values=None):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement, values)
        return cursor.fetchall() if cursor.description else None


class Mosquitto(Server):
    """Open to all on `port`. `more` is further configuration, such as a second listener."""

    def __init__(self, more=""):
        program = need_program("mosquitto", f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        super().__init__()
        (self.folder / "conf").write_text(
            "user root\nper_listener_settings true\nmax_queued_messages 0\nset_tcp_nodelay true\n"
            f"persistence true\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n{more}\n"
        )
        self.command = [program, "-c", "conf"]


class Subscriber:
    """Keeps its session at the broker, and comes back after a restart."""

    def __init__(self, port, name="subscriber"):
        self.messages = []
        self._client = client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        subscribed = threading.Event()
        client.reconnect_delay_set(0.1, 0.1)
        client.on_connect = lambda client, *_: client.subscribe("#", 1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message, keep=self.messages: keep.append(message)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert subscribed.wait(30)

    def on(self, topic):
        return [json.loads(m.payload) for m in list(self.messages) if m.topic == topic]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
        del self._client  # paho closes its own sockets only when it is deleted


class Relay:
    """Stands for the network before a server's port.

    It can lose what goes `up` to the server or `down` from it, and tell neither side. A
    connection that has lost anything stays dead, as it does behind a modem that has redialled.
    """

    def __init__(self, target):
        self.up = self.down = True
        self._target = target
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=128)
        self.port = self._listener.getsockname()[1]
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._dead = set()
        self._dropping, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="relay")
        self._thread.start()

    def drop(self):
        """Close every connection."""
        self._dropping.set()
        eventually(lambda: not self._dropping.is_set())

    def close(self):
        self.drop()
        self._closing.set()
        self._thread.join()
        self._selector.close()
        self._listener.close()

    def _run(self):
        while not self._closing.is_set():
            for key, _ in self._selector.select(0.02):
                if key.data is None:
                    self._accept()
                elif key.fileobj.fileno() >= 0:
                    self._pass_on(key.fileobj, *key.data)
            if self._dropping.is_set():
                self._end(*(key.fileobj for key in self._selector.get_map().values() if key.data))
                self._dropping.clear()

    def _accept(self):
        near, _ = self._listener.accept()
        try:
            far = socket.create_connection(("127.0.0.1", self._target))
        except OSError:
            near.close()
            return
        for source, target, way in ((near, far, "up"), (far, near, "down")):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._selector.register(source, selectors.EVENT_READ, (target, way))

    def _pass_on(self, source, target, way):
        if not getattr(self, way):
            self._dead.add(source)
        data = b""
        with suppress(OSError):
            data = source.recv(2**18)
            if source not in self._dead:
                target.sendall(data)
        if not data:
            self._end(*([source] if source in self._dead else [source, target]))

    def _end(self, *sockets):
        for each in sockets:
            if each.fileno() >= 0:
                self._selector.unregister(each)
                each.close()


def mbpoll(port, address, count=1, kind="3", *options, write=(), status=0):
    """Registers as Debian's mbpoll reads them, or its complaint. "3" is input, "4" holding."""
    command = [need_program("mbpoll"), "-1", "-0", "-o", 10, "-p", port, "-t", kind, "-r", address]
    command += [*options, "127.0.0.1", *write] if write else ["-c", count, *options, "127.0.0.1"]
    run = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=60)
    assert run.returncode == status, run.stdout + run.stderr
    return run.stderr if status else [float(n) for n in re.findall(r"]:\s+(\S+)", run.stdout)]
