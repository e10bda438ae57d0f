"""Binary files put together from the formats' layouts, field by field."""

import struct

import numpy as np


def fields(size, *entries):
    data = bytearray(size)
    for offset, layout, *values in entries:
        struct.pack_into(layout, data, offset, *values)
    return bytes(data)


def spc(rows, *, exponent=-128, subexponent=None, order="<", short=False, x=None, own_x=False):
    """New layout. Integer rows are stored as they are, to be scaled by the exponent."""
    flags = (len(rows) > 1) * 4 | short | (x is not None) * 0x80 | own_x * 0x40
    dtype = order + ("f4" if exponent == -128 else "i2" if short else "i4")
    data = fields(
        512,
        (0, "BBBb", flags, 0x4B if order == "<" else 0x4C, 0, exponent),
        (4, f"{order}IddIBB", 0 if own_x else len(rows[0]), 4000, 400, len(rows), 1, 2),
        (32, f"{order}I", 2024 << 20 | 3 << 16 | 4 << 11 | 10 << 6 | 30),
        (88, "130s", "Küvette 10 µm".encode("latin-1")),
    )
    if x is not None and not own_x:
        data += np.array(x, f"{order}f4").tobytes()
    for n, row in enumerate(rows):
        own = exponent if subexponent is None else subexponent[n]
        data += fields(32, (1, "b", own), (16, f"{order}I", len(row) * own_x))
        data += np.array(x[n] if own_x else [], f"{order}f4").tobytes()
        data += np.array(row, dtype).tobytes()
    return data


def old_spc(rows, exponent):
    header = (0, "<BBhfffBB", (len(rows) > 1) * 4, 0x4D, exponent, len(rows[0]), 400, 4000, 1, 2)
    data = fields(224, header)
    for row in rows:
        words = np.array(row, "<i4").view("<u2").reshape(-1, 2)[:, ::-1]
        data += fields(32, (1, "b", exponent)) + words.tobytes()
    return data


def opus(blocks, spare=0):
    """`blocks` maps a type code (4 absorbance, 22 match) to values; `spare` words pad each."""

    def parameters(**values):
        data = b""
        for key, value in values.items():
            kind = {int: 0, float: 1, bytes: 2}[type(value)]
            body = value.ljust(24, b"\0") if kind == 2 else struct.pack("<" + "id"[kind], value)
            data += struct.pack("<4s2h", key.encode(), kind, len(body) // 2) + body
        return data + b"END".ljust(8, b"\0")

    parts = [(10 << 4, parameters(SNM="Mehl Ä".encode("latin-1")))]
    for code, y in blocks.items():
        status = parameters(
            NPT=len(y),
            FXV=4000.0,
            LXV=400.0,
            CSF=1.0,
            DXU=b"WN",
            DAT=b"04/03/2024",
            TIM=b"10:30:00.5 (GMT+1)",
        )
        values = np.array([*y, *[1e30] * spare], "<f4").tobytes()
        parts += [(code << 10 | 15, values), (code << 10 | 31, status)]
    parts.insert(0, (13 << 10, bytes(12 * (len(parts) + 1))))
    starts = np.cumsum([24, *(len(body) for _, body in parts)])
    directory = b"".join(
        struct.pack("<3i", kind, len(body) // 4, start)
        for (kind, body), start in zip(parts, starts, strict=False)
    )
    header = b"\n\n\xfe\xfe" + struct.pack("<d3i", 920622.0, 24, len(parts), len(parts))
    return header + directory + b"".join(body for _, body in parts[1:])


def spa(y):
    head = fields(
        900,
        (0, "30s", b"Spectral Data File"),
        (30, "256s", "Öl".encode("latin-1")),
        (294, "<HI", 2, 3_900_000_000),
        (304, "<BxII", 2, 400, 140),
        (320, "<BxII", 3, 900, 4 * len(y)),
        (404, "<IIIff", len(y), 1, 16, 4000, 400),
    )
    return head + np.array(y, "<f4").tobytes()


def wdf(rows, x, capacity):
    def block(name, body):
        return struct.pack("<4sIQ", name, 0, 16 + len(body)) + body

    values = np.zeros((capacity, len(x)), "<f4")
    values[: len(rows)] = rows
    ticks = (133_540_218_000_000_000 + 10**7 * np.arange(capacity)).astype("<u8")
    header = fields(
        512,
        (0, "<4sIQ", b"WDF1", 1, 512),
        (60, "<IQQIIII", len(x), capacity, len(rows), 1, 1, len(x), 1),
        (152, "<If", 6, 1e7 / 785),
    )
    return (
        header
        + block(b"DATA", values.tobytes())
        + block(b"XLST", struct.pack("<II", 1, 1) + np.array(x, "<f4").tobytes())
        + block(b"ORGN", struct.pack("<III16s", 1, 11, 24, b"Time") + ticks.tobytes())
    )


def perkinelmer(y):
    def member(key, body):
        return struct.pack("<Hi", key, len(body) + 2) + b"\x00u" + body

    members = (
        member(35698, struct.pack("<2d", 4000, 400))
        + member(35701, struct.pack("<I", len(y)))
        + member(35703, b"\x04\x00cm-1")
        + member(35704, b"\x02\x00%T")
        + member(35708, struct.pack("<I", 8 * len(y)) + np.array(y, "<f8").tobytes())
    )
    start = b"PEPE2D constant interval DataSet file".ljust(44, b"\0")
    return start + struct.pack("<Hi", 120, len(members)) + members


def winspec(frames, code=3, dtype="<u2"):
    count, height, width = np.shape(frames)
    header = fields(
        4100,
        (10, "<f", 0.5),
        (42, "<H", width),
        (108, "<h", code),
        (656, "<H", height),
        (1446, "<i", count),
        (2996, "<i", 0x01234567),
        (3100, "BB", 4, 1),
        (3263, "<3d", 800, 0.5, 99),
    )
    return header + np.array(frames, dtype).tobytes()


def lightfield(frames):
    """Each frame is a region of 3 pixels binned by 2, then 8 bytes of time stamp."""
    body = b"".join(np.array(frame, "<u2").tobytes() + bytes(8) for frame in frames)
    footer = (
        '<SpeFormat xmlns="urn:x"><DataFormat><DataBlock type="Frame" calibrations="1" '
        f'count="{len(frames)}" pixelFormat="MonochromeUnsigned16" size="6" stride="14">'
        '<DataBlock type="Region" calibrations="2" width="3" height="1" stride="6"/></DataBlock>'
        '</DataFormat><Calibrations><WavelengthMapping id="1"><Wavelength>'
        "800,801,802,803,804,805,806,807</Wavelength></WavelengthMapping>"
        '<SensorMapping id="2" x="2" width="6" xBinning="2"/></Calibrations></SpeFormat>'
    )
    marks = (678, "<Q", 4100 + len(body)), (1992, "<f", 3), (2996, "<i", 0x01234567)
    return fields(4100, *marks) + body + footer.encode()
