import email
import email.policy
import json
import re
import socket
import sys

import pytest
from aiosmtpd.controller import Controller

from spectrod.outputs.heartbeat import Heartbeat
from spectrod.outputs.receivers import DeliveryError
from spectrod.settings.alarms import HeartbeatSettings
from spectrod_drivers.clock import Clock
from tests.daemon.harness import ALARM, STATION
from tests.receivers import webhook
from tests.support import eventually, free_port


def sender(station, name="duty"):
    return next(each for each in station.station.services if each.name == f"notify.{name}")


def send_all(station):
    while sender(station).step() == 0:
        pass


def ids_in(messages):
    return [uid for message in messages for uid in re.findall(r"id: (\S+)", message["message"])]


def test_messages_wait_for_a_receiver_and_arrive_in_order_with_their_ids(stepped):
    with webhook() as hook:
        station = stepped(STATION + ALARM + f'[notify.duty]\nurl = "{hook.url}"')
        hook.status = 500
        for value in (9, 1, 7):
            station.feed(value)
        send_all(station)
        assert "status 500" in station.station.status().outputs[-1].fault
        assert station.station.status().outputs[-1].backlog == 3
        station.restart(crashed=True)
        hook.status = 200
        send_all(station)
        station.restart()
        send_all(station)
    assert ids_in(hook.messages) == [row["id"] for row in station.rows("alarms")]
    assert hook.messages[0]["title"] == "well-7: high raised (high)"
    assert "benzene above 5 g/L\nvalue: 9 g/L" in hook.messages[0]["message"].replace("\r", "")
    assert [message["type"] for message in hook.messages] == ["failure", "success", "failure"]


def test_a_flood_is_capped_and_loses_nothing(stepped):
    with webhook() as hook:
        station = stepped(
            STATION + ALARM + f'[notify.duty]\nurl = "{hook.url}"\nmost = 3\nper = "90s"'
        )
        for value in [9, 1] * 15:
            station.feed(value, after_s=1)
            send_all(station)
        assert len(hook.messages) == 3
        station.clock.advance(30)
        send_all(station)
    assert len(hook.messages) == 4
    assert ids_in(hook.messages) == [row["id"] for row in station.rows("alarms")]


def test_mail_goes_through_a_real_server_and_text_stays_text(stepped):
    class Mailbox:
        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    mails, port = [], free_port()
    server = Controller(Mailbox(), hostname="127.0.0.1", port=port, server_hostname="localhost")
    server.start()
    try:
        url = f"mailto://127.0.0.1:{port}?from=station@example.org&to=duty@example.org"
        text = 'message = """<b>x</b>\nBcc: other@example.org"""\n'
        station = stepped(STATION + ALARM + text + f'[notify.duty]\nurl = "{url}"')
        station.feed(9)
        send_all(station)
    finally:
        server.stop()
    (mail,) = mails
    assert (mail["Subject"], mail["Bcc"]) == ("well-7: high raised (high)", None)
    assert station.rows("alarms")[0]["id"] in mail.get_body(["plain", "html"]).get_content()
    assert not any(
        "<b>" in part.get_content() for part in mail.walk() if part.get_content_subtype() == "html"
    )


def test_a_command_gets_arguments_and_no_shell(stepped, tmp_path):
    script = "import os, sys; relay = open('relay', 'a'); "
    script += "print(sys.argv[1:], os.environ['SPECTROD_ACTIVE'], file=relay)"
    command = json.dumps([sys.executable, "-Sc", script, "{state}", "{reason}"])
    station = stepped(STATION + ALARM + f"[notify.duty]\ncommand = {command}\nmost = 1")
    station.feed(9)
    station.commands.acknowledge("high", reason="$(touch x); {id}")
    station.feed(1)
    send_all(station)
    assert (tmp_path / "relay").read_text().splitlines() == [
        "['unacknowledged', ''] 1",
        "['acknowledged', '$(touch x); {id}'] 1",
        "['normal', ''] 0",
    ]


def test_a_receiver_that_hangs_delays_no_other(stepped):
    with webhook() as hook, socket.create_server(("127.0.0.1", 0)) as deaf:
        text = f'[notify.deaf]\nurl = "json://127.0.0.1:{deaf.getsockname()[1]}/?rto=60"\n'
        station = stepped(STATION + ALARM + text + f'[notify.duty]\nurl = "{hook.url}"')
        senders = [sender(station, "deaf").senders[0], sender(station).senders[0]]
        for each in senders:
            each.clock = Clock()
            each.start()
        station.feed(9)
        with deaf.accept()[0]:
            station.feed(1)
            eventually(lambda: len(hook.messages) == 2)
            assert sender(station, "deaf").status().backlog == 2
            deaf.close()
        for each in senders:
            each.stop(10)


def test_a_receiver_that_stays_down_is_an_alarm(stepped):
    station = stepped(
        STATION + '[notify.duty]\nurl = "json://127.0.0.1:9/"\n[watch]\noutput_after = "20s"'
    )
    sender(station).senders[0].failure = "unreachable"
    station.supervise()
    station.supervise(21)
    assert station.state("notify.duty.failing") == "unacknowledged"


def test_the_heartbeat_stops_when_the_station_stalls():
    with webhook() as hook:
        settings = HeartbeatSettings(url=hook.url.replace("json", "http"), every="1m")
        heartbeat = Heartbeat("well-7", settings, iter([True, False, True]).__next__, Clock())
        assert [heartbeat.step(), heartbeat.step()] == [60, 5]
        assert hook.messages == ["/hook"]
        hook.status = 500
        with pytest.raises(DeliveryError) as caught:
            heartbeat.step()
        assert "hook" not in str(caught.value)
