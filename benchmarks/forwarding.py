"""Many stations' databases catching up with real servers, undisturbed and through faults.

All stations are threads of this one process, beside the server and the relay that stands for
the network. What arrives is compared with the SQLite files, row by row. It exits with 1 if
anything is lost, doubled or out of order.
"""

import argparse
import json
import logging
import random
import sqlite3
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from pathlib import Path

import psycopg
from sqlalchemy import delete

from spectrod.outputs.mqtt import MqttOutput
from spectrod.outputs.postgres import PostgresOutput
from spectrod.store import schema
from spectrod.store.records import Acquisition
from spectrod.times import new_id
from spectrod_drivers.clock import Clock
from tests.daemon.harness import ALARM, FOLDER_STATION, Stepped, result, small_model
from tests.servers import Mosquitto, Postgres, Relay, Subscriber, query
from tests.support import eventually

ANALYTES = ("benzene", "toluene", "ethylbenzene", "xylenes")
TIMEOUT_S = 10
PATIENCE_S = 1800
RESULTS = "SELECT uid, analyte, value FROM results r JOIN acquisitions a ON a.id = acquisition_id"


def measure(bench: Stepped, count: int) -> None:
    """Record through the alarm rules. One value in fifty passes the limit."""
    for start in range(0, count, 100):
        batch = []
        for _ in range(min(100, count - start)):
            now = bench.station.recorder.now()
            results = [result(name, random.uniform(0, 5.1)) for name in ANALYTES]
            facts = new_id(now), "btex", "probe", now, now
            batch.append(Acquisition(*facts, [], results, model=small_model()))
        bench.station.recorder.record(batch)


def held(bench: Stepped, statement: str) -> list[tuple]:
    with closing(sqlite3.connect(f"file:{bench.store.reader.path}?mode=ro", uri=True)) as file:
        return file.execute(statement).fetchall()


def waiting(outputs: list) -> float:
    backlogs = [output.status().backlog for output in outputs]
    return float("inf") if None in backlogs else sum(backlogs)


def forward(benches: list[Stepped], kind: type, faults: list) -> float:
    """Send everything from the start, with the faults spread over it. Returns the seconds."""
    for bench in benches:
        with bench.store.transaction() as connection:
            connection.execute(delete(schema.cursors))
    outputs = [s for bench in benches for s in bench.station.services if isinstance(s, kind)]
    total = sum(held(bench, "SELECT count(*) FROM acquisitions")[0][0] for bench in benches)
    start = time.monotonic()
    for output in outputs:
        output.start()
    for n, fault in enumerate(faults, 1):
        left = total * (1 - n / (len(faults) + 1))
        eventually(lambda left=left: waiting(outputs) < left, PATIENCE_S)
        if not waiting(outputs):
            sys.exit("all was sent before the fault; give more --acquisitions")
        fault()
        for bench in benches:
            measure(bench, 5)
    eventually(lambda: not waiting(outputs), PATIENCE_S)
    took_s = time.monotonic() - start
    eventually(lambda: not any(output.fault for output in outputs), PATIENCE_S)
    time.sleep(1.0)  # for the events that tell of the recovery
    eventually(lambda: not waiting(outputs), PATIENCE_S)
    for output in outputs:
        output.stop(TIMEOUT_S)
    return took_s


def faults_of(server: Postgres | Mosquitto, link: Relay) -> list:
    def restart() -> None:
        server.stop()
        time.sleep(1.0)
        server.start()

    def cut(*ways: str) -> None:
        for works in (False, True):
            for way in ways:
                setattr(link, way, works)
            time.sleep(0.0 if works else 3.0)

    return [restart, lambda: cut("down"), lambda: cut("up", "down")]


def compare(label: str, expected: dict, arrived: dict, took_s: float | None = None) -> bool:
    total = sum(map(len, expected.values()))
    lost = sum(len(set(rows) - set(arrived[name])) for name, rows in expected.items())
    doubled = sum(len(rows) - len(set(rows)) for rows in arrived.values())
    is_same = total > 0 and all(arrived[name] == rows for name, rows in expected.items())
    rate = f" in {took_s:.1f} s, {total / took_s:,.0f} a second" if took_s else ""
    verdict = "identical" if is_same else "DIFFERENT"
    print(f"  {total:,} {label}{rate}: {lost} lost, {doubled} doubled, {verdict}", flush=True)
    return is_same


def by_station(rows: list[tuple]) -> dict:
    grouped = defaultdict(list)
    for station, *rest in rows:
        grouped[station].append(tuple(rest))
    return grouped


def at_stations(benches: list[Stepped], statement: str) -> dict:
    return {bench.station.settings.station.name: held(bench, statement) for bench in benches}


def copy_s(url: str) -> float:
    """The peer: PostgreSQL's own bulk load of the same rows, into a table with the same indexes."""
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE TABLE peer (LIKE spectrod.results INCLUDING ALL)")
        with connection.cursor().copy("COPY spectrod.results TO STDOUT") as source:
            data = b"".join(source)
        start = time.monotonic()
        with connection.cursor().copy("COPY peer FROM STDIN") as target:
            target.write(data)
        return time.monotonic() - start


def to_postgres(benches: list[Stepped], server: Postgres, faults: list) -> bool:
    url = server.url()
    query(url, "DROP SCHEMA IF EXISTS spectrod CASCADE")
    took_s = forward(benches, PostgresOutput, faults)
    checks = [
        ("results", f"{RESULTS} ORDER BY r.id", "acquisition::text, analyte, value", "seq", took_s),
        ("alarms", "SELECT uid, state FROM alarm_log ORDER BY id", "id::text, state", "seq", None),
    ]
    if faults:
        events = "SELECT uid, count FROM events ORDER BY uid"
        checks.append(("events", events, "id::text, count", "id", None))
    agree = []
    for table, local, columns, order, seconds in checks:
        rows = query(url, f"SELECT station, {columns} FROM spectrod.{table} ORDER BY {order}")
        agree.append(compare(table, at_stations(benches, local), by_station(rows), seconds))
    if not faults:
        print(f"  {took_s / copy_s(url):.1f} × the time of one COPY of the same rows")
    return all(agree)


def to_mqtt(benches: list[Stepped], heard: Subscriber, faults: list) -> bool:
    heard.messages.clear()
    took_s = forward(benches, MqttOutput, faults)
    while (count := len(heard.messages)) and (time.sleep(2.0) or len(heard.messages) > count):
        pass
    messages = [json.loads(m.payload) for m in heard.messages if not m.topic.endswith("/status")]
    once = {message["id"]: message for message in messages}.values()
    print(f"  {len(messages) - len(once)} messages came again under their id, and were dropped")
    results = [
        (m["station"], m["id"], each["analyte"], each["value"])
        for m in once
        for each in m.get("results", ())
    ]
    alarms = [(m["station"], m["id"], m["state"]) for m in once if "alarm" in m]
    stored = at_stations(benches, f"{RESULTS} ORDER BY r.id")
    logged = at_stations(benches, "SELECT uid, state FROM alarm_log ORDER BY id")
    are_same = compare("results", stored, by_station(results), took_s)
    return compare("alarms", logged, by_station(alarms)) and are_same


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=50)
    parser.add_argument("--acquisitions", type=int, default=1000, help="at each station")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    random.seed(0)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        central, broker = (
            stack.enter_context(Postgres(fsync=True)),
            stack.enter_context(Mosquitto()),
        )
        to_central, to_broker = (
            stack.enter_context(closing(Relay(s.port))) for s in (central, broker)
        )
        heard = stack.enter_context(closing(Subscriber(broker.port)))
        timeout = f'timeout = "{TIMEOUT_S}s"'
        tables = (
            f'[postgres]\nurl = "{central.url(port=to_central.port)}"\n{timeout}\n'
            f'[mqtt]\nhost = "127.0.0.1"\nport = {to_broker.port}\n{timeout}'
        )
        benches = []
        for n in range(arguments.stations):
            (folder := scratch / str(n)).mkdir()
            text = FOLDER_STATION.replace("well-7", f"well-{n}") + ALARM + tables
            benches.append(stack.enter_context(closing(Stepped(folder, text, Clock()))))
            measure(benches[-1], arguments.acquisitions)
        agree = []
        for name, run, end, faults in (
            ("PostgreSQL", to_postgres, central, faults_of(central, to_central)),
            ("MQTT", to_mqtt, heard, faults_of(broker, to_broker)),
        ):
            print(f"{name}, {len(benches)} stations catching up:", flush=True)
            agree.append(run(benches, end, []))
            print(f"{name}, through a restart, lost answers and a cut link:", flush=True)
            agree.append(run(benches, end, faults))
    sys.exit(0 if all(agree) else 1)


if __name__ == "__main__":
    main()
