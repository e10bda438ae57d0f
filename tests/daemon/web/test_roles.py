"""Who may do what: every route for every role, and the ways to log in."""

import json
import socket
import ssl
from contextlib import ExitStack

import httpx
import pytest

from spectrod.control.accounts import INVITATION_S
from spectrod.store.audit import Actor
from spectrod.web import guesses, http
from spectrod.web.access import ENGINEER_SESSION_S
from spectrod_processing.errors import InputError
from tests.daemon.harness import STATION
from tests.daemon.web.conftest import PASSWORD
from tests.servers import make_certificate

TOKEN = "0123456789abcdef"
# What the first release's token opened. It must neither lose nor gain a route.
TOKEN_READS = """status station trends series marks results results.csv acquisitions
    acquisitions/{acquisition} acquisitions/{acquisition}/spectrum.jdx alarms alarms/history events
    checks models models/{model} models/{model}/report unknowns unknowns/{unknown}
    unknowns/{unknown}/spectrum.jdx lab-values lab-values/agreement lab-values/calibration-set.zip
    /metrics /healthz"""
TOKEN_POSTS = """alarms/acknowledge alarms/shelve alarms/unshelve measure pause resume sample notes
    renewed refilled acquisitions/{acquisition}/lab-values"""


def routes(method, paths):
    return {(method, path) for path in paths.split()}


PUBLIC = routes("post", "session welcome") | routes("delete", "session")
WITH_TOKEN = PUBLIC | routes("get", TOKEN_READS) | routes("post", TOKEN_POSTS)
# Any route that is not named here has to be an engineer's alone.
VIEWER = PUBLIC | routes("get", f"{TOKEN_READS} audit report") | routes("post", "password")
OPERATOR = VIEWER | WITH_TOKEN | routes("post", "lab-values/table")


def opened_routes(api, paths, **options):
    """Those that do not turn the visitor away. The body is empty, so none changes anything."""
    found = set()
    for path, methods in paths.items():
        for method in methods:
            cookies = httpx.Cookies(api.cookies)
            answer = api.request(method, path, json={}, **options)
            api.cookies = cookies
            if answer.status_code not in (401, 403):
                found.add((method, path.removeprefix("/api/v1/")))
    return found


@pytest.mark.parametrize("web", ["", f'token = "{TOKEN}"', "login = true"])
def test_every_route_for_every_role(served, web):
    api = served(web=web)
    api.log_in("engineer")
    paths = api.ask("openapi.json")["paths"]
    every = {(m, path.removeprefix("/api/v1/")) for path, ms in paths.items() for m in ms}
    assert every > OPERATOR
    assert opened_routes(api, paths) == every
    for role, allowed in (("operator", OPERATOR), ("viewer", VIEWER)):
        api.log_in(role)
        assert opened_routes(api, paths) == allowed
    api.cookies.clear()
    assert opened_routes(api, paths) == (PUBLIC if web else WITH_TOKEN)
    if TOKEN in web:
        assert opened_routes(api, paths, headers={"authorization": f"Bearer {TOKEN}"}) == WITH_TOKEN
        api.tell("session", token=TOKEN)
        assert opened_routes(api, paths) == WITH_TOKEN


def test_the_first_engineers_link_works_once(served):
    api = served()
    accounts, ada = api.control.administration.accounts, {"name": "Ada", "password": PASSWORD}
    api.tell("welcome", 403, code="", **ada)
    stale = accounts.invite()
    api.rig.clock.advance(INVITATION_S)
    api.tell("welcome", 403, code=stale, **ada)
    code = accounts.invite()
    api.tell("welcome", 403, code=stale, **ada)
    assert "10 to" in api.tell("welcome", 400, code=code, name="Ada", password="short")["detail"]
    api.tell("welcome", code=code, **ada)
    assert api.ask("station")["user"] == {"name": "Ada", "role": "engineer"}
    api.tell("welcome", 403, code=code, name="Eve", password=PASSWORD)
    assert accounts.invite() is None
    stored = (api.rig.store.data_dir / "users.json").read_text()
    assert json.loads(stored)[0]["password"].startswith("scrypt$")
    assert PASSWORD not in stored


def test_a_session_ends_with_its_password_role_or_user(served):
    api = served(web="login = true")
    accounts, command = api.control.administration.accounts, Actor("command", "root")
    for change in (
        lambda: accounts.put("operator", None, "another password", command),
        lambda: accounts.put("operator", "viewer", None, command),
        lambda: accounts.remove("operator", command),
    ):
        api.log_in("operator")
        api.ask("status")
        change()
        api.ask("status", 401)
    api.log_in("viewer")
    [(name, session)] = api.cookies.items()
    api.log_in("engineer")
    for altered in (
        session.replace(b"viewer".hex(), b"engineer".hex()),
        session.rpartition(".")[0],
    ):
        assert api.get("/api/v1/status", headers={"cookie": f"{name}={altered}"}).status_code == 401
    assert "last engineer" in api.tell("users/remove", 400, name="engineer")["detail"]
    api.tell("password", 400, old="not the password", new="a longer password")
    api.tell("password", old=PASSWORD, new="a longer password")
    entries = [(e["by"], e["subject"], e["old"], e["new"]) for e in api.every("audit", what="user")]
    assert ("root", "operator", "operator", "viewer") in entries
    assert entries[-1] == ("engineer", "engineer: password", "(hidden)", "(hidden)")
    api.rig.clock.advance(ENGINEER_SESSION_S)
    api.ask("status", 401)


def test_guesses_are_limited(served):
    api = served()
    api.log_in("operator")
    api.log_in("viewer")
    for _ in range(guesses.MAX_FOR_NAME_AND_ADDRESS):
        api.tell("session", 401, name="Operator", password="a wrong guess")
    assert "15 min" in api.tell("session", 429, name="operator", password=PASSWORD)["detail"]
    api.tell("session", name="viewer", password=PASSWORD)
    for n in range(guesses.MAX_FOR_ADDRESS - guesses.MAX_FOR_NAME_AND_ADDRESS):
        api.tell("session", 401, name=f"nobody {n}", password=PASSWORD)
    api.tell("session", 429, name="viewer", password=PASSWORD)
    assert [event["count"] for event in api.every("events", kind="login-failed")] == [20]
    api.rig.clock.advance(guesses.WINDOW_S)
    api.tell("session", name="operator", password=PASSWORD)


def test_changes_of_alarms_and_laboratory_values_are_audited(served):
    api = served()
    api.rig.feed(9.0)
    api.tell("alarms/acknowledge", 200, alarm="high", by="a passer-by")
    api.log_in("operator")
    api.tell(
        "alarms/shelve", 200, alarm="high", duration="1h", by="someone else", reason="flushing"
    )
    api.rig.commands.unshelve("high", by="root")
    api.tell("pause", measurement="btex")
    for value in (8.5, 8.7, None):
        api.tell("acquisitions/1/lab-values", values={"benzene": value}, reason="retyped")
    keys = ("what", "by", "role", "via", "old", "new", "reason")
    raised, *entries = [tuple(map(entry.get, keys)) for entry in api.every("audit")]
    assert raised[:6] == ("alarm", "", "", "station", "normal", "unacknowledged")
    assert "9 g/L" in raised[6]
    user = ("operator", "operator", "page")
    assert [entry for entry in entries if entry[0] != "user"] == [
        ("alarm", "a passer-by", "", "page", "unacknowledged", "acknowledged", ""),
        ("alarm", *user, "acknowledged", "shelved", "for 1h: flushing"),
        ("alarm", "root", "", "command", "shelved", "unacknowledged", ""),
        ("measurement", *user, "running", "paused", ""),
        ("lab-value", *user, "", "8.5 g/L", "retyped"),
        ("lab-value", *user, "8.5 g/L", "8.7 g/L", "retyped"),
        ("lab-value", *user, "8.7 g/L", "", "retyped"),
    ]


def test_tls(served, stepped, tmp_path, monkeypatch):
    cert, key = make_certificate(tmp_path, "station")
    with pytest.raises(InputError, match="its unencrypted key"):
        stepped(f"{STATION}[web]\ncert_file = '{cert}'")
    monkeypatch.setattr(http, "MAX_HANDSHAKES", 2)
    url = served(web=f"cert_file = '{cert}'\nkey_file = '{key}'\ntoken = '{TOKEN}'").base_url
    trusting = ssl.create_default_context(cafile=cert)
    with (
        httpx.Client(base_url=url, verify=trusting, trust_env=False) as client,
        ExitStack() as held,
    ):
        idle = [
            held.enter_context(socket.create_connection((url.host, url.port), 5)) for _ in "abc"
        ]
        answer = client.post("/api/v1/session", json={"token": TOKEN})
        assert (url.scheme, "Secure" in answer.headers["set-cookie"]) == ("https", True)
        assert len(client.get("/static/plotly.js").content) > 10**6
        assert idle[0].recv(1) == b""
        with pytest.raises(httpx.TransportError):
            client.get(url.copy_with(scheme="http"))
