"""No message waits for a lesser one, or for one that cannot be delivered."""

import json
import socket
import sys
import threading
from contextlib import suppress

import pytest
from apprise import plugins

from spectrod.alarms.alarm import Transition
from spectrod.outputs import deadline, outbox
from spectrod.outputs.apprise_urls import plugin_of
from spectrod.outputs.receivers import DeliveryError, apprise_recipients
from tests.daemon.harness import ALARM, STATION
from tests.daemon.test_notifications import ids_in, send_all, sender
from tests.receivers import webhook

CEILING = ALARM.replace("high", "ceiling").replace("5.0", '15.0\nseverity = "critical"')


def notifying(stepped, url, more=""):
    return stepped(STATION + ALARM + CEILING + f'[notify.duty]\nurl = "{url}"\n{more}')


def keep_sending(station, seconds):
    for _ in range(seconds):
        send_all(station)
        station.clock.advance(1)
    station.supervise()


def titles(hook, **wanted):
    chosen = (m for m in hook.messages if wanted.items() <= m.items())
    return [m["title"].removeprefix("well-7: ").partition(" (")[0] for m in chosen]


def change(alarm, active=True, **fields):
    happening = "raised" if active else "cleared"
    facts = {"state": "normal", "value": 9.0, "unit": "g/L", "severity": "high"} | fields
    uid = "01a3185c-57d0-7b1e-9c47-0d5f2a6e8b13"
    facts = {"measurement": "btex", "message": "benzene above 5 g/L"} | facts
    return Transition(uid, 1.8e9, alarm, happening=happening, active=active, **facts)


def test_each_recipient_of_a_url_is_served_on_its_own_also_across_a_restart(stepped):
    with webhook() as hook:
        hook.status = lambda message: 403 if message["topic"] == "left" else 200
        url = f"ntfy://127.0.0.1:{hook.server_port}/duty/left?mode=private&image=no"
        station = notifying(stepped, url)
        station.feed(9)
        keep_sending(station, 5)
        station.feed(20)
        station.restart(crashed=True)
        keep_sending(station, 5)
        assert titles(hook) == ["high raised", "ceiling raised"]
        assert "2 of 2" in sender(station).status().fault
        hook.status = 200
        keep_sending(station, 30)
    assert titles(hook, topic="left") == ["ceiling raised", "high raised"]
    assert (len(hook.messages), sender(station).status().backlog) == (4, 0)


@pytest.mark.parametrize(
    ("url", "count"),
    [
        ("json://127.0.0.1/a/b", 1),
        ("json://127.0.0.1/a, json://127.0.0.1/b", 2),
        ("mailto://127.0.0.1?from=s@example.org&to=a@example.org,b@example.org", 2),
        ("mailto://127.0.0.1?from=s@example.org&to=a@example.org,nonsense,b@example.org", 2),
        ("tgram://123456789:abcdefg_hijklmnop/111/222/333", 3),
        (f"twilio://AC{'a' * 32}:{'b' * 32}@15550000001/15550000002/15550000003", 2),
        (f"pover://{'u' * 30}@{'a' * 30}/phone/tablet", 2),
    ],
)
def test_urls_are_split_into_their_recipients(url, count):
    assert len(apprise_recipients("well-7", url)) == count


def test_a_plugin_found_by_its_source_is_the_one_that_apprise_would_take():
    schemes = sorted(plugins.N_MGR.schemas())[::12]
    found = {scheme: plugin for scheme in schemes if (plugin := plugin_of(scheme))}
    assert found == {scheme: plugins.N_MGR[scheme] for scheme in found}
    assert len(found) > 0.9 * len(schemes)
    (native,) = apprise_recipients(
        "well-7", f"https://discord.com/api/webhooks/{'1' * 18}/{'a' * 64}"
    )
    assert native._service.service_name == "Discord"


@pytest.mark.parametrize("status", [400, 500])
@pytest.mark.parametrize(
    ("refused", "values", "arrived"),
    [
        ("cleared", (9, 1, 9), ["high raised"] * 2),
        ("raised", (9, 1), ["high cleared", "station.undelivered raised"]),
    ],
)
def test_a_message_that_is_refused_for_good_is_set_aside_and_reported(
    stepped, status, refused, values, arrived
):
    with webhook() as hook:
        hook.status = lambda message: status if f"high {refused}" in message["title"] else 200
        station = notifying(stepped, hook.url)
        for value in values:
            station.feed(value)
        keep_sending(station, 15)
        send_all(station)
    assert titles(hook) == arrived
    (report,) = (row for row in station.rows("events") if row["kind"] == "undelivered")
    assert f"notify.duty did not get high {refused}" in report["message"]
    assert sender(station).status().model_dump() == {
        "name": "notify.duty",
        "fault": "",
        "backlog": 0,
    }


@pytest.mark.parametrize("failures", [40, 41, 7, 8])
def test_an_outage_loses_no_alarm_and_the_newest_has_the_last_word(stepped, failures):
    with webhook() as hook:
        hook.status = lambda _: 503 if hook.attempts < failures else 200
        station = notifying(stepped, hook.url)
        for value in (9, 1, 9):
            station.feed(value)
        logged = [row["id"] for row in station.rows("alarms")]
        keep_sending(station, 900)
    assert ids_in(hook.messages)[-3:] == logged


def test_a_command_that_fails_for_one_message_holds_up_no_other(stepped, tmp_path):
    script = (
        "import sys; sys.argv[1] == 'high' and sys.exit(1); open('told', 'a').write(sys.argv[1])"
    )
    command = json.dumps([sys.executable, "-Sc", script, "{alarm}"])
    station = stepped(
        STATION + ALARM + ALARM.replace("high", "b") + f"[notify.duty]\ncommand = {command}"
    )
    station.feed(9)
    send_all(station)
    assert (tmp_path / "told").read_text() == "b"


def test_a_graver_alarm_overtakes_a_flood_and_its_cap(stepped):
    with webhook() as hook:
        station = notifying(stepped, hook.url, "most = 3")
        for value in [9, 1] * 20:
            station.feed(value, after_s=0.1)
            send_all(station)
        station.feed(20, after_s=0.1)
        send_all(station)
    assert titles(hook)[3:] == ["ceiling raised"]


def test_a_graver_alarm_cuts_short_a_lesser_one_that_hangs(stepped, monkeypatch):
    def answer(message):
        if not hanging.is_set():
            hanging.set()
            station.feed(20)
            ended.wait(60)
        return 200

    monkeypatch.setattr(deadline, "_GRACE_S", 0.1)
    hanging, ended = threading.Event(), threading.Event()
    with webhook() as hook:
        hook.status, hook.handle_error = answer, lambda *_: None
        station = notifying(stepped, f"{hook.url}?rto=600")
        station.feed(9)
        send_all(station)
        arrived = titles(hook)
        ended.set()
    assert arrived == ["ceiling raised", "high raised"]


def test_a_full_queue_drops_outdated_messages_and_says_so(stepped, monkeypatch):
    monkeypatch.setattr(outbox, "MAX_WAITING", 10)
    monkeypatch.setattr(outbox, "_DROPPED_AT_ONCE", 2)
    station = notifying(stepped, "json://127.0.0.1:9/")
    for value in [20] + [1, 9] * 10:
        station.feed(value)
    station.supervise()
    kept = {(t.alarm, t.happening) for t in station.runtime.outbox.oldest("duty", 99)}
    assert {("ceiling", "raised"), ("high", "raised"), ("station.undelivered", "raised")} <= kept


@pytest.mark.parametrize("limit", [1024, 160])
def test_digests_fit_the_service_and_name_every_active_alarm_at_once(stepped, limit):
    alarms = "".join(ALARM.replace("high", f"limit-{n:02}") for n in range(30))
    with webhook() as hook:
        station = stepped(STATION + alarms + f'[notify.duty]\nurl = "{hook.url}"\nmost = 1')
        sender(station).senders[0]._recipient._service.body_maxlen = limit
        for value in (9, 1, 12, 1, 7):
            station.feed(value)
        send_all(station)
    text = "\n".join(message["message"] for message in hook.messages)
    assert max(len(message["message"]) for message in hook.messages) <= limit
    assert all(f"limit-{n:02} raised: 7 g/L" in text for n in range(30))
    assert text.count("raised 2x before, at worst 12 g/L") == 30
    assert sender(station).status().backlog == 0


def test_a_text_that_the_server_finds_too_long_goes_again_shorter():
    with webhook() as hook:
        hook.status = lambda message: 413 if len(message["message"]) > 300 else 200
        (recipient,) = apprise_recipients("well-7", hook.url)
        changes = [change("high", n % 2 == 0) for n in range(9)]
        assert recipient.deliver(changes) == changes
    assert hook.messages[0]["message"].startswith("high raised: 9 g/L")


@pytest.mark.parametrize("limit", [32768, 140])
def test_a_message_names_the_sample_and_when_it_was_measured(limit):
    with webhook() as hook:
        (recipient,) = apprise_recipients("well-7", hook.url)
        recipient._service.body_maxlen = limit
        recipient.deliver([change("high", sample="borehole 3", measured=1.7e9, message="x" * 200)])
    (text,) = (message["message"] for message in hook.messages)
    assert ("borehole 3" in text, "2023-11-14T22:13:20" in text, len(text) <= limit) == (True,) * 3


def test_a_receiver_that_trickles_its_answer_times_out():
    def trickle():
        with server.accept()[0] as wire, suppress(OSError):
            wire.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n")
            while not threading.Event().wait(0.02):
                wire.sendall(b"x")

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=trickle)
        thread.start()
        url = f"json://127.0.0.1:{server.getsockname()[1]}/?cto=0.1&rto=0.4"
        with pytest.raises(DeliveryError, match="not answered in full after 1 s"):
            apprise_recipients("well-7", url)[0].deliver([change("high")])
        thread.join()
