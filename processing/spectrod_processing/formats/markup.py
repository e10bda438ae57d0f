"""XML documents and zip archives, opened only within the limits of size."""

import io
import re
import zipfile
from xml.etree import ElementTree

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import MAX_BYTES, cut_short

MAX_ELEMENTS = 500_000
"""The most XML elements held at once. Each takes about 200 bytes."""

_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#x?[0-9a-fA-F]{1,2};")


def open_archive(data: bytes) -> zipfile.ZipFile:
    """Open a zip archive that is whole and does not unpack past the limit."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        raise cut_short("the archive's directory is missing")
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError(f"it unpacks to over {MAX_BYTES >> 20} MiB; save it as .csv")
    return archive


def count_elements(xml: bytes) -> int:
    return xml.count(b"<") - xml.count(b"</")


def parse_xml(text: str) -> ElementTree.Element:
    """Parse a document, without the control characters that instruments leave in theirs."""
    if "<!DOCTYPE" in text:
        raise InputError("the file is damaged: this format declares no document type")
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise InputError(f"it is over the limit of {MAX_ELEMENTS:,} XML elements; export fewer")
    return ElementTree.fromstring(_FORBIDDEN.sub("", text[text.index("<") :]))
