"""Real servers on loopback that take notifications."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        message, status = json.loads(body) if body else self.path, self.server.status
        status = status(message) if callable(status) else status
        self.server.attempts += 1
        if status == 200:
            self.server.messages.append(message)
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    do_GET = do_POST  # noqa: N815

    def log_message(self, *arguments):
        pass


@contextmanager
def webhook(port=0):
    """Has `url` for Apprise, the `messages` it took, and the `status` it answers with,
    which may be a function of the message."""
    with ThreadingHTTPServer(("127.0.0.1", port), _Handler) as server:
        server.status, server.attempts, server.messages = 200, 0, []
        server.url = f"json://127.0.0.1:{server.server_port}/hook"
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
