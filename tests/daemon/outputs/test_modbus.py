"""The registers as mbpoll, an independent client, reads them."""

import math
import socket
import struct
from contextlib import ExitStack

import pytest

from spectrod.outputs.modbus.allocation import FILE_NAME, allocate
from spectrod.outputs.modbus.layout import Layout
from spectrod.outputs.modbus.server import MAX_CONNECTIONS
from spectrod.store.state import Key
from spectrod_processing.errors import InputError, SpectrodError
from tests.daemon.harness import ALARM, STATION, result, small_model
from tests.daemon.outputs.driving import fault_of, record
from tests.servers import is_listening, mbpoll
from tests.support import eventually, free_port

BENZENE, TOLUENE, HIGH = 100, 110, 6000
ACTIVE, UNACKNOWLEDGED, SILENCED, WATCHING = 1, 2, 4, 8
NAN = pytest.approx(math.nan, nan_ok=True)


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def serving(with_output, port):
    def build(keys="", **options):
        bench, output = with_output("modbus", f'listen = "127.0.0.1:{port}"\n{keys}', **options)
        output.start()
        eventually(lambda: is_listening(port))
        return bench, output

    return build


def read(bench, port, address, count=1):
    bench.clock.advance(0.125)  # registers are renewed ten times a second
    return mbpoll(port, address, count)


def value_at(bench, port, address):
    """The status and the value."""
    return (*read(bench, port, address + 2), *mbpoll(port, address, 1, "3:float", "-B"))


def test_a_block_through_every_status(serving, port):
    bench, _ = serving()
    assert value_at(bench, port, BENZENE) == (5, NAN)
    assert mbpoll(port, BENZENE + 4, 1, "3:int", "-B") == [2**31 - 1]
    assert read(bench, port, HIGH) == [0]
    bench.run()
    bench.feed(1.25, -0.5)
    bench.supervise(after_s=42)
    assert value_at(bench, port, BENZENE) == (1, 1.25)
    assert value_at(bench, port, TOLUENE) == (1, -0.5)
    assert mbpoll(port, BENZENE + 4, 1, "4:int", "-B") == [42]
    assert mbpoll(port, BENZENE + 6, 2, "4:float", "-B", "-a", 247) == [1.15, 1.35]
    assert read(bench, port, BENZENE + 3) == [12091]  # the tag; PLCs depend on it
    assert read(bench, port, 1, 4) + read(bench, port, HIGH) == [1, 0, 0, 0, WATCHING]
    bench.feed(4.0, status="suspect", flags=("residual",))
    assert read(bench, port, HIGH) == [0]
    bench.feed(7.5, status="suspect")
    assert value_at(bench, port, BENZENE) == (2, 7.5)
    assert read(bench, port, 1, 4) == [3, 1, 1, 3]
    assert read(bench, port, HIGH) == [ACTIVE | UNACKNOWLEDGED]
    bench.feed(None, 1e39)
    assert [value_at(bench, port, at) for at in (BENZENE, TOLUENE)] == [(3, NAN)] * 2
    bench.commands.shelve("high", 3600)
    assert read(bench, port, HIGH) == [ACTIVE | SILENCED]
    bench.feed(1.25)
    bench.supervise(after_s=60)
    assert value_at(bench, port, BENZENE) == (4, NAN)
    assert mbpoll(port, BENZENE + 6, 2, "3:float", "-B") == [NAN, NAN]
    assert read(bench, port, 1) + read(bench, port, HIGH) == [5, SILENCED]


def test_a_clock_set_back_makes_no_value_young_again(serving, port):
    bench, _ = serving()
    bench.feed(1.25)
    assert value_at(bench, port, BENZENE) == (1, 1.25)
    bench.clock.advance(3600)
    bench.clock.wall -= 3600
    assert value_at(bench, port, BENZENE) == (4, NAN)


def test_the_heartbeat_stops_with_the_station(serving, port):
    bench, _ = serving()
    [first] = read(bench, port, 0)
    bench.supervise(after_s=5)
    assert read(bench, port, 0) == [first + 5]
    bench.clock.advance(100)
    assert read(bench, port, 0, 2) == [first + 5, 5]


def test_the_other_word_order_and_a_stand_in(serving, port):
    bench, _ = serving('word_order = "low-first"\nno_value = 9999')
    bench.feed(3.14159, None)
    read(bench, port, 0)
    assert mbpoll(port, BENZENE, 1, "3:float") == [3.14159]
    assert mbpoll(port, TOLUENE, 1, "3:float") == [9999]


def test_nothing_can_be_written(serving, port):
    bench, _ = serving()
    bench.feed(1.25)
    for kind, values in (("4", [1]), ("4", [1, 2]), ("0", [1])):
        assert "Illegal function" in mbpoll(port, BENZENE, 1, kind, write=values, status=1)
    assert "Illegal data address" in mbpoll(port, 9998, 2, status=1)
    write_file_record = bytes.fromhex("0007 0000 000c 01 15 09 06 0001 0000 0001 1234")
    with socket.create_connection(("127.0.0.1", port), 30) as client:
        client.sendall(write_file_record)
        assert client.recv(99) == bytes.fromhex("0007 0000 0003 01 95 01")
    assert value_at(bench, port, BENZENE) == (1, 1.25)


def test_forgotten_and_confused_clients_lock_nobody_out(serving, port):
    bench, _ = serving()
    bench.feed(1.25)
    request = struct.pack(">HHHBBHH", 1, 0, 6, 1, 4, BENZENE + 2, 1)
    with ExitStack() as stack:

        def connect():
            return stack.enter_context(socket.create_connection(("127.0.0.1", port), 30))

        plc, forgotten = connect(), []
        for _ in range(MAX_CONNECTIONS):
            forgotten.append(connect())
            for client in (forgotten[-1], plc):
                client.sendall(request)
                assert client.recv(99)[7] == 4
        assert forgotten[0].recv(1) == b""
        connect().sendall(b"GET / HTTP/1.1\r\n\r\n")
        flood = connect()
        flood.sendall(request * 100)
        assert flood.recv(1) == b""
        assert value_at(bench, port, BENZENE) == (1, 1.25)


def test_a_port_in_use_is_a_fault_that_passes(with_output, port):
    with socket.create_server(("127.0.0.1", port)):
        _, output = with_output("modbus", f'listen = "127.0.0.1:{port}"')
        assert f"cannot listen on 127.0.0.1:{port} (Address already in use)" in fault_of(output)
    output.step()
    assert is_listening(port)
    output.finish()
    assert not is_listening(port)


def test_registers_stay_through_new_analytes_and_a_replaced_database(serving, port):
    bench, output = serving()
    output.stop()
    small_model("stranger", "toluene").save(bench.folder / "btex.model")
    bench.close()
    for path in bench.store.data_dir.glob("spectrod.db*"):
        path.unlink()
    (bench.store.data_dir / "spectrod.db").write_bytes(b"rot" * 999)
    text = STATION + (ALARM.replace("high", "a-first") + ALARM).replace("benzene", "toluene")
    bench, _ = serving(text=text.replace("5.0", "1.5", 1), bench=bench)
    record(bench, results=[result("stranger", 3.0), result("toluene", 2.0)])
    assert [value_at(bench, port, at) for at in (100, 110, 120)] == [(0, NAN), (1, 2), (1, 3)]
    assert read(bench, port, HIGH) == [WATCHING]


def test_the_map_outlasts_its_file_and_is_never_guessed(stepped):
    bench = stepped()
    first = allocate(
        bench.store, Layout(values=[("btex", "a", "g/L"), ("btex", "b", "g/L")], alarms=["high"])
    )
    in_ppm = Layout(values=[("btex", "toluene", "ppm")], alarms=[])
    path = bench.store.data_dir / FILE_NAME
    path.unlink()
    bench.restart()
    assert allocate(bench.store, in_ppm).values == (*first.values, *in_ppm.values)
    with pytest.raises(InputError, match="hold 500 values"):
        allocate(bench.store, Layout(values=[("m", str(n), "") for n in range(498)], alarms=[]))
    path.write_text("{")
    bench.store.commit(Key("modbus-registers", Layout).set(None))
    with pytest.raises(SpectrodError, match="is damaged"):
        allocate(bench.store, in_ppm)
