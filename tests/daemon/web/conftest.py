import httpx
import pytest

from spectrod.control.administration import Administration
from spectrod.control.control import Control
from spectrod.store.audit import Actor
from spectrod.web.server import WebServer
from tests.daemon.harness import ALARM, STATION
from tests.support import free_port

PASSWORD = "correct horse"


class Visitor(httpx.Client):
    """A client of the API. `rig` is the stepped station behind it."""

    def ask(self, path, status=200, **query):
        response = self.get(f"/api/v1/{path}", params=query)
        assert response.status_code == status, response.text
        return response.json()

    def tell(self, path, status=204, **body):
        response = self.post(f"/api/v1/{path}", json=body)
        assert response.status_code == status, response.text
        return response.json() if response.content else None

    def log_in(self, role):
        """As a user who is named after their role."""
        self.control.administration.accounts.put(role, role, PASSWORD, Actor("command"))
        self.tell("session", name=role, password=PASSWORD)

    def every(self, path, **query):
        """The items of all pages."""
        page = self.ask(path, **query)
        return page["items"] + (
            self.every(path, **query | {"cursor": page["next"]}) if page["next"] else []
        )


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    """A hash states its cost, so these take the same way. The test of `start` has the real cost."""
    monkeypatch.setattr("spectrod.control.users._COST", (16, 1, 1))


@pytest.fixture
def served(stepped):
    """Builds a stepped station with its real server on loopback, and returns a visitor of it."""
    visitors = []

    def build(text=STATION + ALARM, web=""):
        rig = stepped(f'{text}\n[web]\nlisten = "127.0.0.1:{free_port()}"\n{web}')
        administration = Administration(rig.station.plan, rig.runtime, switch=lambda plan: None)
        control = Control(rig.station, administration)
        server = WebServer(rig.station.settings.web, rig.clock, lambda: control)
        server.start()
        visitor = Visitor(base_url=server.url, trust_env=False, verify=False, timeout=30)
        visitor.rig, visitor.server, visitor.control = rig, server, control
        visitors.append(visitor)
        return visitor

    yield build
    for visitor in visitors:
        visitor.close()
        visitor.server.stop()
