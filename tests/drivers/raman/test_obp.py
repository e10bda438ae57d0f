import hashlib
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_drivers.raman import obp

# What python-seabreeze sends to set 100 ms.
VECTOR = bytes.fromhex(
    "c1c00011040000001000110000000000 0000000000000004a086010000000000"
    "00000000000000001400000000000000 000000000000000000000000c5c4c3c2"
)
frames = st.builds(
    obp.Frame,
    message=st.integers(0, 2**32 - 1),
    data=st.binary(max_size=40),
    flags=st.integers(0, 63),
    error=st.integers(0, 255),
    md5=st.booleans(),
)


def test_the_reference_vector():
    frame = obp.Frame(obp.Message.SET_EXPOSURE, struct.pack("<I", 100_000), obp.Flag.ACK_WANTED)
    assert obp.encode(frame) == VECTOR
    assert obp.decode(VECTOR) == frame


@given(frames)
def test_a_frame_survives_the_wire_and_no_part_of_it_does(frame):
    raw = obp.encode(frame)
    assert obp.decode(raw) == frame
    for size in range(len(raw)):
        with pytest.raises(obp.FrameError):
            obp.decode(raw[:size])


def test_the_checksum_covers_header_and_payload():
    raw = obp.encode(obp.Frame(1, bytes(range(30)), md5=True))
    assert raw[-20:-4] == hashlib.md5(raw[:74]).digest()
    for index in set(range(len(raw))) - {22}:  # byte 22 says whether there is a checksum
        spoilt = bytearray(raw)
        spoilt[index] ^= 1
        with pytest.raises(obp.FrameError):
            obp.decode(bytes(spoilt))


def test_a_huge_length_is_refused_from_the_header_alone():
    with pytest.raises(obp.FrameError, match="impossible length"):
        obp.remaining(VECTOR[:40] + b"\xff\xff\xff\x7f")
