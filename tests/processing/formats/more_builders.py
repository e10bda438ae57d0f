"""Files of Andor, JASCO, Horiba, Avantes, Ocean and MKS, put together from their layouts."""

import io
import struct
import zipfile

import numpy as np

from tests.processing.formats.builders import fields

STAMP = 1_709_548_200
"""2024-03-04 10:30 UTC."""


def f4(values, order="<"):
    return np.asarray(values, f"{order}f4").tobytes()


def sif(frames, label="Wavelength", left=1, binning=1):
    count, width = np.shape(frames)
    right = left + width * binning - 1
    head = (
        f"Andor Technology Multi-Channel File\n65538 1\n65567 0 0 1 {STAMP} -60 \0 \0 \0 \2 \0 0 "
        "0.5 0.6 0.6 4 \0 2.5 1e-05 0 1\nDU420\n 1024 256 5\na.sif \n65538 3\n\0\n\1\n"
        "65538 \1 \2 \3 \0 0 0\n65540 \3 \0 \1 \0 \1 \0\n800 0.5 0 0\n0 1 0 0\n0 1 0 0\n"
        "785\n26\n26\n"
        f"1\n{len(label)}\n{label}6\nCounts12\nPixel number65541 1 256 1024 1 {count} 1 "
        f"{count * width} {width}\n65538 {left} 190 {right} 170 21 {binning} 0\n"
    )
    body = b"         0\n" * count + b"0\n" + f4(frames)
    return (
        head.encode() + body + b"0\n0\n0\n0\n<?xml version='1.0' ?><Signals/>" + bytes(8) + b"SIFX"
    )


def flat_jws(y, x_code=0x10000103):
    return fields(
        0x740,
        (0, "4s4x7s", b"L~S ", b"SPECMAN"),
        (0x84, "<i3d2I", len(y), 700, 700 - 5 * (len(y) - 1), -5, x_code, 3),
        (0xC8, "<I", 4 * len(y)),
        (0x180, "3s", b"tea"),
        (0x2C0, "<I", STAMP),
    ) + f4(y)


def compound_file(streams):
    """Small streams only, with one sector each for the FAT, the directory and the mini FAT."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF

    def entry(name, kind, right, child, start, size):
        text = f"{name}\0".encode("utf-16-le")
        links = (len(text), kind, 1, free, right, child)
        return fields(128, (0, "64s", text), (64, "<HBBIII", *links), (116, "<II", start, size))

    def table(numbers):
        return struct.pack("<128I", *numbers, *[free] * (128 - len(numbers)))

    small, chain, entries = b"", [], b""
    for n, (name, data) in enumerate(streams.items(), 1):
        sectors = -(-len(data) // 64)
        entries += entry(name, 2, n + 1 if n < len(streams) else free, free, len(chain), len(data))
        chain += [*range(len(chain) + 1, len(chain) + sectors), end]
        small += data.ljust(64 * sectors, b"\0")
    count = -(-len(small) // 512)
    header = fields(
        76,
        (0, "8s", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"),
        (24, "<5H", 0x3E, 3, 0xFFFE, 9, 6),
        (44, "<8I", 1, 1, 0, 4096, 2, 1, end, 0),
    )
    directory = entry("Root Entry", 5, free, 1, 3, len(small)) + entries
    fat = table([0xFFFFFFFD, end, end, *range(4, 3 + count), end])
    parts = header + table([0])[:436], fat, directory.ljust(512, b"\0"), table(chain)
    return b"".join(parts) + small.ljust(512 * count, b"\1")


def compound_jws(y):
    info = fields(96, (12, "<3I3d2I", 1, 1, len(y), 700, 0, -5, 0x10000103, 3))
    name = "tea\0".encode("utf-16-le")
    sample = struct.pack("<II8sIIIHd", 1, 8, name, 0, 1, 1, 5, 25569 + STAMP / 86400)
    return compound_file({"DataInfo": info, "Y-Data": f4(y), "SampleInfo": sample})


def labspec_xml(rows, x):
    def item(key, body):
        return f'<LSX ID="{key}">{body}</LSX>'

    def axis(kind, unit, values):
        points = item("0x7D6CD4DB", " ".join(map(str, values)))
        return item("0x0", item("0x6D707974", kind) + item("0x7C696E75", unit) + points)

    def setting(name, value):
        return item("0x1", item("0x6D6D616E", name) + item("0x7D6C61DB", value))

    axes = (
        axis("Intens", "Cnt", [])
        + axis("Spectr", "1/cm", x)
        + axis("Time", "min", range(len(rows)))
    )
    settings = {"Acq. time (s)": 2, "Accumulations": 3, "Acquired": "04.03.2024 10:30:00"}
    tree = item("0x7B697861", axes) + "".join(map(setting, settings, settings.values()))
    matrix = "".join(f"<LSX_Row>{' '.join(map(str, row))}</LSX_Row>" for row in rows)
    body = f"<LSX_Tree>{tree}</LSX_Tree><LSX_Matrix>{matrix}</LSX_Matrix>"
    return f'<?xml version="1.0"?>\n<LSX_Data>{body}</LSX_Data>'.encode()


def avasoft8(x, sample, dark, reference, mode=0):
    date = 2024 << 20 | 3 << 16 | 4 << 11 | 10 << 6 | 30
    header = fields(
        322,
        (0, "<IxB", 322 + 16 * len(x), mode),
        (83, "<HHf", 5, 4 + len(x), 250),
        (128, "<I", date),
    )
    return b"AVS82\1" + header + f4([x, sample, dark, reference]) + b"group".ljust(10)


def avasoft7(*steps):
    header = np.zeros(100)
    header[[0, 74, 75, 79, 80]] = 70, 400, 2, 5, 4 + len(steps[0])
    return f4(header) + f4(np.column_stack(steps)) + f4([250, 10, 0])


def procspec(x, y, kind):
    def doubles(tag, values):
        return f"<{tag}>{''.join(f'<double>{value}</double>' for value in values)}</{tag}>"

    axis = '<processedWavelengths reference="../../../sourceSpectra/a.Omni/channelWavelengths"/>'
    units = f'<xUnits class="a.WavelengthDescriptor"/><yUnits class="a.{kind}IntensityDescriptor"/>'
    source = doubles("pixelValues", np.ones(len(x))) + doubles("channelWavelengths", x)
    source += f"<acquisitionTime><milliTime>{STAMP}000</milliTime></acquisitionTime>"
    records = (
        '<processedPixels reference="../../../sourceSpectra/a.Omni/pixelValues"/>',
        doubles("processedPixels", y),
        '<processedPixels reference="../../a.Step[2]/processedPixels"/>',
    )
    steps = "".join(f"<a.Step>{record}{axis}{units}</a.Step>" for record in records)
    document = (
        f"<a><sourceSpectra><a.Omni>{source}<integrationTime>250000</integrationTime>"
        "\x80\0</a.Omni>"
        f"</sourceSpectra><certificates>{steps}</certificates></a>"
    )
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("ps_1.xml", document.encode("latin-1"))
        archive.writestr("OOIVersion.txt", "1")
    return stream.getvalue()


def mks(y):
    def named(name):
        return struct.pack(">I", len(name)) + name

    def curve(name, values):
        head = struct.pack(">IddI", STAMP + 2_082_844_800, 500, 0.25, len(values))
        return named(name) + head + f4(values, ">")

    cell = named(b"QUANT TPCP") + struct.pack(">I3d", 3, 191, 1, 0)
    return (
        struct.pack(">II", 0, 1)
        + cell
        + struct.pack(">I", 2)
        + curve(b"Main", y)
        + curve(b"igram", [7, 8])
    )
