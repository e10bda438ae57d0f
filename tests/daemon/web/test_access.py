"""Who gets an answer, and what a bad or greedy request gets."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from uvicorn import Server
from uvicorn.protocols.http.h11_impl import H11Protocol

from spectrod.settings import load_settings
from spectrod.web import http, throttle
from spectrod.web.access import SESSION_S
from spectrod.web.server import WebServer
from spectrod_processing.errors import InputError, SpectrodError
from tests.daemon.harness import STATION, write_station
from tests.support import FakeClock

TOKEN = "0123456789abcdef"
WITH_TOKEN = f'token = "{TOKEN}"\nhosts = ["well-7.test"]'


@pytest.mark.parametrize(
    "table",
    [
        'listen = "0.0.0.0:8650"',
        'listen = "[::]:8650"',
        'listen = "well-7.test:80"',
        'hosts = ["a.test"]',
    ],
)
def test_an_open_address_without_a_token_is_refused(tmp_path, table):
    with pytest.raises(InputError, match="needs a token"):
        load_settings(write_station(tmp_path, f"{STATION}[web]\n{table}"))


def test_a_short_token_is_refused_without_being_shown(stepped):
    with pytest.raises(InputError, match="at least 12") as refusal:
        stepped(f'{STATION}[web]\ntoken = "hunter2"')
    assert "hunter2" not in str(refusal.value)


def test_a_taken_port_is_named(served):
    api = served()
    with pytest.raises(SpectrodError, match=r"127\.0\.0\.1:\d+: the port is in use"):
        WebServer(api.control.settings.web, api.rig.clock, lambda: api.control).start()


def test_another_site_can_neither_read_nor_change(served):
    api = served()
    api.rig.feed(9.0)
    port = api.base_url.port
    for headers in (
        {"host": f"elsewhere.test:{port}"},
        {"host": f"127.0.0.1.elsewhere.test:{port}"},
        {"origin": "http://elsewhere.test"},
        {"origin": f"http://127.0.0.1:{port + 1}"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site", "sec-fetch-dest": "document"},
    ):
        read = api.get("/api/v1/status", headers=headers)
        change = api.post("/api/v1/alarms/acknowledge", json={"alarm": "high"}, headers=headers)
        assert (read.status_code, change.status_code) == (403, 403), headers
    assert api.rig.state() == "unacknowledged"
    own = {"host": f"localhost:{port}", "origin": f"http://localhost:{port}"}
    assert api.get("/api/v1/status", headers=own).status_code == 200
    linked = api.get("/", headers={"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"})
    assert linked.status_code == 200
    assert "frame-ancestors 'none'" in linked.headers["content-security-policy"]


def test_a_token_guards_every_route(served):
    api, bearer = served(web=WITH_TOKEN), {"authorization": f"Bearer {TOKEN}"}
    routes = api.get("/api/v1/openapi.json", headers=bearer).json()["paths"]
    del routes["/api/v1/session"], routes["/api/v1/welcome"]
    for path, methods in routes.items():
        for method in methods:
            assert api.request(method, path).status_code == 401, path
        assert TOKEN not in api.get(path, headers=bearer).text
    assert api.get("/metrics", headers={"authorization": f"Bearer {TOKEN}0"}).status_code == 401
    for host, status in (("well-7.test", 200), ("elsewhere.test", 403)):
        assert api.get("/metrics", headers=bearer | {"host": host}).status_code == status

    api.tell("session", 401, token="wrong")
    cookie = api.post("/api/v1/session", json={"token": TOKEN}).headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert TOKEN not in cookie
    api.ask("status")
    name, session = cookie.partition(";")[0].split("=")
    prolonged = f"{name}=9{session}"
    assert api.get("/api/v1/status", headers={"cookie": prolonged}).status_code == 401
    api.rig.clock.advance(SESSION_S + 1)
    api.ask("status", 401)


def test_a_bad_request_gets_its_reason(served):
    api, json = served(), {"content-type": "application/json"}
    for path, status, reason in (
        ("results?measurement=btx", 400, "btex"),
        ("results?analyte=benzine", 400, "benzene"),
        ("results?since=yesterday", 400, "is not a time"),
        ("results?since=1h&until=2h", 400, "since is later than until"),
        ("results?sinse=1h", 422, "sinse: is not known"),
        ("results?limit=1001", 422, "limit"),
        ("results?cursor=1", 422, "cursor"),
        ("trends", 422, "measurement: field required"),
        ("acquisitions/7", 404, "no such acquisition"),
        ("models/none", 404, "no model"),
        ("lab-values/calibration-set.zip?measurement=btex", 404, "no laboratory values"),
        ("results?analyte=" + "x" * 5000, 414, "at most 4096 bytes"),
    ):
        answer = api.get(f"/api/v1/{path}")
        assert (answer.status_code, reason in answer.json()["detail"]) == (status, True), (
            answer.text
        )
    for body, headers, status, reason in (
        (b'{"measurement": "btex", "text": "a"}', {"content-type": "text/plain"}, 415, "JSON"),
        (b"{", json, 422, "not valid JSON"),
        (b'{"measurement": "btex", "text": " "}', json, 400, "empty"),
        (b'{"measurement": "btex", "text": "%s"}' % (b"a" * 1001), json, 422, "1000"),
        (b'{"measurement": "btex", "text": "\\ud800"}', json, 422, "text"),
        (b" " * 20_000, json, 413, "16384 bytes"),
        (iter([b" " * 9000] * 2), json, 413, "16384 bytes"),
    ):
        answer = api.post("/api/v1/notes", content=body, headers=headers)
        assert (answer.status_code, reason in answer.json()["detail"]) == (status, True), (
            answer.text
        )
    assert api.every("events", kind="note") == []
    assert api.get("/static/..%2Fapp.py").status_code == 404


def test_no_parameter_brings_a_server_error(served):
    api = served()
    api.rig.feed(1.0)
    edges = ["btex", "0001-01-01", "9999-12-31T23:59-23:00", "9e99d", "0s", "-1", "nan", "\0"]
    edges += ["999999999999999999-999999999999999999", "newest", "reprocessed"]
    names = st.sampled_from(["since", "until", "cursor", "order", "origin", "limit", "analyte"])

    @settings(max_examples=60)
    @given(
        st.sampled_from(
            ["results", "results.csv", "trends", "marks", "acquisitions", "lab-values"]
        ),
        st.dictionaries(names, st.sampled_from(edges) | st.text(max_size=6), max_size=2),
    )
    def ask(path, query):
        answer = api.get(f"/api/v1/{path}", params={"measurement": "btex"} | query)
        assert answer.status_code < 500, answer.text

    ask()


def test_a_stuck_query_holds_up_no_acquisition_status_or_acknowledgement(served, monkeypatch):
    api, entered, released = served(), threading.Event(), threading.Event()
    monkeypatch.setattr(throttle, "MAX_WAITING", 1)

    def stuck(connection):
        connection.exec_driver_sql("SELECT count(*) FROM results")
        entered.set()
        released.wait(60)
        return []

    monkeypatch.setattr("spectrod.web.api.trends.all_series", stuck)
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(api.ask, "series")
        try:
            assert entered.wait(30)
            api.rig.feed(9.0)
            assert len(api.rig.rows()) == 2
            assert api.ask("status")["measurements"][0]["results"][0]["value"] == 9
            assert api.tell("alarms/acknowledge", 200, alarm="high")["state"] == "acknowledged"
            assert "too many" in api.ask("events", 429)["detail"]
        finally:
            released.set()
        assert slow.result() == []


def test_idle_connections_make_room_for_an_operator(served, monkeypatch):
    api = served()
    monkeypatch.setattr(http, "MAX_CONNECTIONS", 4)
    with ExitStack() as held:
        address = api.base_url.host, api.base_url.port
        idle = [held.enter_context(socket.create_connection(address, 30)) for _ in range(6)]
        assert api.ask("status")["station"] == "well-7"
        assert idle[0].recv(1) == b""


def test_a_busy_thread_keeps_to_its_share_after_a_burst():
    clock, used = FakeClock(), [0.0]
    limit = throttle.Throttle(0.25, 0.5, lambda: used[0], clock)
    for n in range(1000):
        limit.wait()
        if n == 5:
            assert clock.elapsed == pytest.approx(used[0])
        used[0] += 0.1
        clock.advance(0.1)
    assert used[0] / clock.elapsed == pytest.approx(0.25, rel=0.02)


def test_uvicorn_still_has_each_method_that_the_server_overrides():
    ours = {"_others", "end"}
    for child, parent in ((http._Connection, H11Protocol), (http.HttpServer, Server)):
        overridden = {name for name, value in vars(child).items() if callable(value)} - ours
        assert overridden <= vars(parent).keys()
        assert overridden


def test_readers_who_take_nothing_are_dropped_past_the_limit_of_unsent_bytes(served, monkeypatch):
    api, dropped = served(), threading.Event()
    monkeypatch.setattr(http, "MAX_UNSENT_BYTES", 1)
    lost = H11Protocol.connection_lost
    monkeypatch.setattr(H11Protocol, "connection_lost", lambda *a: (dropped.set(), lost(*a)))
    with ExitStack() as held:
        for _ in range(2):
            reader = held.enter_context(socket.socket())
            reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            reader.connect((api.base_url.host, api.base_url.port))
            reader.sendall(b"GET /static/plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 3)
        assert dropped.wait(10)  # sooner than an idle connection's 15 s
