"""Bytes to text, and text that stays text in a spreadsheet."""

import codecs
import locale
import logging
import re
import unicodedata

from spectrod_processing.errors import InputError

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1251", "cp932", "cp949", "gbk", "cp1250")
_FOREIGN_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
_SYMBOLS = set("°µ²³¹±×·§©®€£–—‘’“”„«»…‰№℃\xa0")
_STRAY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


def decode(data: bytes, source: str) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page, without its mark.

    A code page can only be guessed, so the guess is logged as a warning.
    """
    try:
        text, page = decode_guessing(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source}: not valid {error.encoding} at byte {error.start}; save it as UTF-8"
        ) from error
    if page:
        log.warning(
            "%s: not UTF-8, so read as %s; check its names, or save it as UTF-8", source, page
        )
    return text


def decode_guessing(data: bytes) -> tuple[str, str]:
    """The text, and the code page if the file names none and one had to be chosen."""
    if wide := wide_encoding(data):
        return data.decode(wide), ""
    try:
        return data.decode("utf-8-sig"), ""
    except UnicodeDecodeError:
        pass
    lines = (line[:400] for line in data.splitlines() if not line.isascii())
    sample = [line for line, _ in zip(lines, range(200), strict=False)]
    as_utf8 = b"\n".join(sample).decode("utf-8", "surrogateescape")
    stray = sum(ord(char) in _STRAY for char in as_utf8)
    valid = sum(not char.isascii() for char in as_utf8) - stray
    if data.startswith(codecs.BOM_UTF8) or valid > 2 * stray:
        return data.decode("utf-8-sig", "surrogateescape").translate(_STRAY), "UTF-8 and cp1252"
    # On Windows the machine's own code page is the likeliest, so it wins a tie.
    local = locale.getencoding()
    pages = (local, *_CODE_PAGES) if local.startswith("cp") else _CODE_PAGES
    page = max(pages, key=lambda page: _plausibility(b"\n".join(sample), page))
    return data.decode(page, "replace"), page


def wide_encoding(data: bytes) -> str:
    """The UTF-16 or UTF-32 codec that the first bytes show, else ""."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.35 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    return ""


def _plausibility(sample: bytes, page: str) -> float:
    """The share of non-ASCII letters that, in this code page, stand in likely words."""
    likely = total = 0
    for word in _FOREIGN_WORD.findall(sample.decode(page, "replace")):
        foreign = [char for char in word if not char.isascii()]
        letters = [char for char in foreign if char not in _SYMBOLS]
        plain = len(word) - len(foreign)
        total += len(foreign)
        if "\ufffd" in word:
            continue
        if page in ("cp932", "cp949", "gbk"):
            likely += sum(_is_everyday(char, page) for char in foreign)
        elif not letters:
            likely += len(foreign) * (len(foreign) <= 2)
        elif all(map(str.isalpha, letters)):
            fits = not plain if page == "cp1251" else len(letters) <= 2 * plain + 1
            cased = "".join(letters[1:] or "a")
            likely += len(foreign) * (fits and (cased.islower() or word.isupper()))
    return likely / max(total, 1)


def _is_everyday(char: str, page: str) -> bool:
    """Whether a character is in the first level, the frequent one, of its national standard."""
    code = char.encode(page, "replace")
    if len(code) != 2:
        return False
    if page == "cp932":
        return code[0] <= 0x98
    last = 0xC8 if page == "cp949" else 0xD7
    return code[1] >= 0xA1 and (0xA1 <= code[0] <= 0xA3 or 0xB0 <= code[0] <= last)


def field_text(data: bytes) -> str:
    """A text field of a binary file, which ends at its first NUL."""
    text = data.partition(b"\0")[0]
    return clean(text.decode("latin-1") if wide_encoding(text) else decode_guessing(text)[0])


def clean(text: str) -> str:
    """A name without stray spaces or control characters, with its accents composed."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _COLOUR_CODE.sub("", text))
        text = re.sub(r"[\x00-\x1f\x7f\xa0\ufeff\u200b]+", " ", text)
    return text.strip()


def fold(text: str) -> str:
    """Text as it is compared: letter case, width and spacing make no difference."""
    if text.isascii() and text.isprintable():
        return " ".join(text.lower().split())
    return " ".join(unicodedata.normalize("NFKC", clean(text)).casefold().split())


def safe_cell(text: str) -> str:
    """Make text safe for a CSV cell.

    Text that starts like a formula gets an apostrophe, which keeps a spreadsheet from running it.
    """
    return f"'{text}" if _FORMULA.match(text) else text


def cell_text(cell: str) -> str:
    """The name in a cell, undoing `safe_cell`."""
    cell = cell.lstrip(" ")
    return clean(cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell)
