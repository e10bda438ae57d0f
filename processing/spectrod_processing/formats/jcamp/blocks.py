"""The labelled records of a JCAMP-DX file, grouped into blocks."""

import re
from dataclasses import dataclass, field

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import MAX_SPECTRA, check_size, cut_short
from spectrod_processing.formats.jcamp.asdf import Line

TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[EeDd][-+]?\d+)?")


@dataclass
class Block:
    """Records by label, in upper case and without the spaces, dashes and slashes that may vary."""

    records: dict[str, str] = field(default_factory=dict)
    table: str = ""
    lines: list[Line] = field(default_factory=list)
    pages: list["Block"] = field(default_factory=list)
    is_open: bool = False
    """Whether its ##END= is missing."""

    def text(self, label: str) -> str:
        return self.records.get(label, "").strip()

    def number(self, label: str) -> float | None:
        text = self.text(label)
        if text in ("", "?"):
            return None
        match = _NUMBER.match(text)
        value = float(re.sub("[Dd]", "e", match[0].replace(",", "."))) if match else None
        if value is None or abs(value) > 1e300:
            raise InputError(f"##{label}={text[:40]} is not a number; export the file again")
        return value


def split_blocks(lines: list[str]) -> list[Block]:
    """The blocks in the order in which they start."""
    blocks: list[Block] = []
    unclosed: list[Block] = []
    current, label = Block(), ""
    for number, raw in enumerate(lines, 1):
        line = raw.partition("$$")[0].strip(" \t\x1a\0")
        if not line.startswith("##"):
            if line and label in TABLES:
                current.lines.append((number, line))
            elif line and label == "TITLE" and len(current.text(label)) < 1000:
                current.records[label] += f" {line}"
            continue
        name, _, value = line[2:].partition("=")
        label = re.sub(r"[\s/_-]", "", name).upper()
        if label == "END":
            del unclosed[-1:]
            current = unclosed[-1] if unclosed else Block()
            continue
        if (label == "TITLE" and (not unclosed or "TITLE" in current.records)) or not blocks:
            current = Block()
            blocks.append(current)
            unclosed.append(current)
        elif label == "PAGE" and unclosed:
            current = Block()
            unclosed[-1].pages.append(current)
        elif label == "ENDNTUPLES" and unclosed:
            current = unclosed[-1]
        if label in TABLES:
            if current.table in ("XYDATA", "XYPOINTS"):
                label = ""  # a peak table behind the spectrum
                continue
            current.table, current.lines = label, []
        current.records[label] = value
        if len(blocks) > MAX_SPECTRA:
            check_size(len(blocks), 1)
    _check_ends(blocks, unclosed, ended=not lines[-1].strip() or lines[-1].startswith("#"))
    return blocks


def _check_ends(blocks: list[Block], unclosed: list[Block], ended: bool) -> None:
    """Refuse a block without its ##END=, unless a count shows that all of it is there."""
    for block in unclosed:
        promised = block.number("BLOCKS")
        counted = ended and block.lines and block.text("NPOINTS")  # the reader compares the two
        if not counted and (not promised or promised >= len(blocks)):
            raise cut_short("a block has no ##END=")
        block.is_open = True
