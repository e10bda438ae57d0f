"""Publishing to a real Mosquitto."""

import subprocess
from contextlib import ExitStack, closing
from itertools import groupby
from operator import itemgetter

import pytest

from spectrod.store.connect import StoreError
from spectrod_processing.errors import InputError
from tests.daemon.harness import ALARM, STATION, result, small_model
from tests.daemon.outputs.driving import drain, fault_of, record
from tests.servers import PASSWORD, Mosquitto, Subscriber, make_certificate
from tests.support import eventually, free_port, need_program

RESULTS, STATUS = "spectrod/well-7/results/btex", "spectrod/well-7/status"


@pytest.fixture
def broker():
    with Mosquitto() as server:
        yield server


@pytest.fixture
def subscribe():
    with ExitStack() as stack:
        yield lambda *args: stack.enter_context(closing(Subscriber(*args)))


@pytest.fixture
def publishing(with_output):
    def build(port, keys="", **options):
        return with_output("mqtt", f'host = "127.0.0.1"\nport = {port}\n{keys}', **options)

    return build


@pytest.mark.parametrize("keys", ["", 'protocol = "3.1.1"\nmax_packet = "0.9kB"'])
def test_no_packet_is_larger_than_the_broker_takes_and_no_result_is_lost(
    subscribe, publishing, keys
):
    alarms = "".join(
        ALARM.replace("high", f"a{n}") + f'message = "{"é" * 400}"\n' for n in range(5)
    )
    with Mosquitto("max_packet_size 900") as broker:
        heard = subscribe(broker.port)
        bench, output = publishing(broker.port, keys, text=STATION + alarms)
        results = [result("benzene", 9.0), *(result(f"c{n}", 1.0) for n in range(20))]
        spill = record(bench, results=results)
        record(bench, results=[result("x" * 900, 1.0)])
        record(bench, results=[result("benzene", 8.0)])
        drain(output)
        benzene(heard, 8.0)
    parts = heard.on(RESULTS)[:-1]
    assert [r["analyte"] for part in parts for r in part["results"]] == [r.analyte for r in results]
    assert {(part["acquisition"], part["parts"]) for part in parts} == {(spill.uid, len(parts))}
    assert len({part["id"] for part in parts}) == len(parts)
    (raised,) = heard.on("spectrod/well-7/alarms/a4")
    assert (raised["active"], raised["truncated"], raised["message"][:7]) == (True, True, "benzene")
    assert heard.on(STATUS)[0]["active_alarms"] == 5
    bench.supervise()
    assert bench.state("station.undelivered") == "unacknowledged"


def benzene(heard, last):
    """The values heard, once `last` is among them."""

    def values():
        return [message["results"][0]["value"] for message in heard.on(RESULTS)]

    eventually(lambda: last in values())
    return values()


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_the_topics_and_payloads(broker, subscribe, publishing, protocol):
    heard = subscribe(broker.port)
    bench, output = publishing(broker.port, f'protocol = "{protocol}"')
    record(bench, kind="span", measurement="daily-span")
    results = [result("benzene", 7.25, "suspect", ("residual",)), result("toluene", None)]
    spill = record(bench, sample="Probe ü", results=results)
    drain(output)
    time = "2027-01-15T08:00:02.000000+00:00"
    keys = "analyte", "value", "unit", "low", "high", "lod", "status", "flags"
    rows = [
        ("benzene", 7.25, "g/L", 7.15, 7.35, 0.05, "suspect", ["residual"]),
        ("toluene", None, "g/L", None, None, None, "invalid", ["flat"]),
    ]
    assert eventually(lambda: heard.on(RESULTS)) == [
        {
            "station": "well-7",
            "id": spill.uid,
            "measurement": "btex",
            "time": time,
            "received": time,
            "sample": "Probe ü",
            "model": small_model().id,
            "results": [dict(zip(keys, row, strict=True)) for row in rows],
        }
    ]
    [alarm], [logged] = heard.on("spectrod/well-7/alarms/high"), bench.rows("alarms")
    assert alarm == logged | {"station": "well-7", "acquisition": spill.uid}
    assert eventually(lambda: heard.on(STATUS)[1:])[0]["backlog"] == 0
    order = [message.topic for message in heard.messages]
    assert order == [STATUS, "spectrod/well-7/alarms/high", RESULTS, STATUS]
    assert {message.qos for message in heard.messages} == {1}
    late = subscribe(broker.port, "late")
    [status] = eventually(lambda: late.on(STATUS))
    assert len(late.messages) == 1
    assert (status["online"], status["time"], status["silent_after_s"]) == (True, time, 90)
    assert [(each["alarm"], each["active"]) for each in status["alarms"]] == [("high", True)]


def test_the_status_follows_health_a_lost_link_and_a_stop(broker, subscribe, publishing, relay):
    heard, link = subscribe(broker.port), relay(broker.port)
    bench, output = publishing(link.port)

    def course():
        keys = itemgetter("online", "health", "reasons", "active_alarms")
        return [status for status, _ in groupby(heard.on(STATUS), keys)]

    bench.run()
    drain(output)
    bench.supervise(after_s=61)
    drain(output)
    link.drop()
    eventually(lambda: len(course()) == 3)
    assert "connection was closed" in fault_of(output)
    bench.run()
    bench.supervise()
    drain(output)
    output.finish()
    eventually(lambda: len(course()) == 5)
    assert course() == [
        (True, "good", [], 0),
        (True, "failure", ["btex has no recent data"], 1),
        (False, "failure", ["the connection was lost"], None),
        (True, "good", [], 0),
        (False, "failure", ["the station was stopped"], 0),
    ]


def test_names_stay_one_level_of_the_topic(broker, subscribe, publishing):
    heard = subscribe(broker.port)
    text = STATION.replace("well-7", "north/井 #7").replace("ts.btex", 'ts."C6+ 5%"')
    bench, output = publishing(broker.port, text=text)
    bench.run("C6+ 5%")
    drain(output)
    [message] = eventually(lambda: heard.on("spectrod/north%2F井 %237/results/C6%2B 5%25"))
    assert (message["station"], message["measurement"]) == ("north/井 #7", "C6+ 5%")


def test_after_an_outage_and_a_restart_all_arrives_once_in_order(broker, subscribe, publishing):
    heard = subscribe(broker.port)
    bench, output = publishing(broker.port, text=STATION)
    bench.feed(0)
    drain(output)
    benzene(heard, 0)
    broker.stop()
    for value in range(1, 80):
        bench.feed(value)
    fault_of(output)
    bench, output = publishing(broker.port, text=STATION, bench=bench)
    assert "cannot connect (Connection refused)" in fault_of(output)
    assert bench.station.status().outputs[-1].backlog == 79
    broker.start()
    drain(output)
    assert benzene(heard, 79)[-80:] == list(range(80))
    assert len(heard.on(RESULTS)) <= 81  # the broker may repeat the one from before its restart
    assert output.status().backlog == 0


def test_an_unconfirmed_message_comes_again_with_its_id(broker, subscribe, publishing, relay):
    heard, link = subscribe(broker.port), relay(broker.port)
    bench, output = publishing(link.port)
    bench.feed(1)
    drain(output)
    bench.feed(2)
    link.down = False
    output._link._settings = bench.station.settings.mqtt.model_copy(update={"timeout": 0.2})
    assert "no answer in 0.2 s" in fault_of(output)
    benzene(heard, 2)
    link.down = True
    bench.feed(3)
    drain(output)
    assert benzene(heard, 3) == [1, 2, 2, 3]
    assert heard.on(RESULTS)[1] == heard.on(RESULTS)[2]


def test_a_failing_disk_repeats_nothing_and_alarms_still_show(broker, subscribe, publishing):
    heard = subscribe(broker.port)
    bench, output = publishing(broker.port)
    bench.feed(1)
    bench.store.pragma("query_only=ON")
    drain(output)
    bench.feed(9)
    drain(output)
    eventually(lambda: any(status["active_alarms"] for status in heard.on(STATUS)))
    bench.store.pragma("query_only=OFF")
    bench.store.flush()
    drain(output)
    assert benzene(heard, 9) == [1, 9]
    bench.store.reader.path = bench.folder / "gone.db"
    bench.commands.acknowledge("high", "me", "")
    with pytest.raises(StoreError):
        output.step()
    eventually(lambda: heard.on(STATUS)[-1]["alarms"][0]["state"] == "acknowledged")


def test_tls_certificates_passwords_and_access_rules(tmp_path, subscribe, publishing):
    (server, server_key), _ = (make_certificate(tmp_path, name) for name in ("broker", "station"))
    for user in ("well", "guest"):
        (tmp_path / "users").touch()
        command = [need_program("mosquitto_passwd"), "-b", tmp_path / "users", user, PASSWORD]
        subprocess.run(command, check=True, capture_output=True)
    rules = f"user well\ntopic write spectrod/well-7/#\nuser guest\ntopic write {STATUS}\n"
    (tmp_path / "rules").write_text(rules)
    port = free_port()
    guarded = (
        f"listener {port} 127.0.0.1\ncertfile {server}\nkeyfile {server_key}\n"
        f"cafile {tmp_path}/station.pem\nrequire_certificate true\n"
        f"password_file {tmp_path}/users\nacl_file {tmp_path}/rules"
    )
    login = f'username = "well"\npassword = "{PASSWORD}"\n'
    identity = 'cert_file = "station.pem"\nkey_file = "station.key"\n'
    right = f'{login}{identity}ca_file = "broker.pem"'
    with Mosquitto(guarded) as broker:
        heard = subscribe(broker.port)
        bench, _ = publishing(port, right)
        bench.feed(1)
        for keys, expected in {
            login: "check port, tls",
            login + identity: "certificate is not trusted",
            right.replace(identity, ""): "cert_file",
            right.replace(PASSWORD, "wrong"): "check username and password",
            right.replace("well", "guest"): f"refuses {RESULTS} (Not authorized)",
        }.items():
            _, output = publishing(port, keys, bench=bench)
            assert expected in fault_of(output)
            assert output.status().backlog == 1
        drain(publishing(port, right, bench=bench)[1])
        assert benzene(heard, 1) == [1]
    assert PASSWORD not in str(bench.rows("events"))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('host = "mqtt://127.0.0.1"', "plain name"),
        ('host = "127.0.0.1:1883"', "port is its own key"),
        ('host = "::1"\npassword = "x"', "needs a username"),
        ('host = "::1"\nca_file = "ca.pem"', r"ca.pem: no such file"),
        ('host = "::1"\nca_file = "btex.model"', "not a PEM certificate"),
        ('host = "::1"\ncert_file = "btex.model"', "unencrypted key"),
        ('host = "::1"\nca_file = "ca.pem"\ntls = false', "need TLS"),
    ],
)
def test_bad_settings_are_refused_before_the_start(stepped, keys, expected):
    with pytest.raises(InputError, match=rf"\[mqtt\]: .*{expected}"):
        stepped(f"{STATION}{ALARM}[mqtt]\n{keys}")
