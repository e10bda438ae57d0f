"""Acquisition times as instruments write them."""

import re
from datetime import UTC, datetime, timedelta, timezone

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan ene gen",
            "feb fev fév",
            "mar mär mrz",
            "apr abr avr",
            "may mai mag",
            "jun giu",
            "jul lug",
            "aug ago aoû",
            "sep set",
            "oct okt ott out",
            "nov",
            "dec dez dic déc",
        ),
        1,
    )
    for name in names.split()
}
# Abbreviations that several zones share (CST, IST, BST) are left to the local zone.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "jst": 9}
_ZONE_HOURS |= {"edt": -4, "cdt": -5, "mdt": -6, "pdt": -7, "mst": -7, "pst": -8, "est": -5}
_CLOCK = re.compile(r"(?<!\d)(\d{1,2}):(\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\b\.?)?")
_OFFSET = re.compile(r" ?\(?(?:gmt|utc)? ?([-+])(\d{1,2})(?::?(\d\d))?(?![\d/.-])\)?")
_NUMERIC = re.compile(r"(?<!\d)(\d{1,4}) ?([-/.]) ?(\d{1,2}) ?\2 ?(\d{1,4})(?!\d)")


def parse_time(text: str, order: str = "") -> datetime | None:
    """A date with its time of day, or None if either is missing or the date is ambiguous.

    `order`, "ymd" or "dmy", is the one that a format prescribes for dates such as 01/02/03.
    The result is naive, and so local, unless the text gives its zone.
    """
    text = text[:100].lower()
    clock = _CLOCK.search(text)
    if not clock:
        return None
    after = text[clock.end() :]
    offset = _OFFSET.match(after)
    rest = f"{text[: clock.start()]} {after[offset.end() if offset else 0 :]}"
    date = _date(rest, order)
    if date is None:
        return None
    hour = int(clock[1])
    if clock[5]:
        hour = hour % 12 + (12 if clock[5] == "p" else 0)
    microsecond = int((clock[4] or "").ljust(6, "0")[:6])
    try:
        zone = _zone(offset, rest)
        time = datetime(*date, hour, int(clock[2]), int(clock[3] or 0), microsecond, tzinfo=zone)
    except ValueError:
        return None
    return plausible(time)


def plausible(time: datetime) -> datetime | None:
    """Pass a time on, unless it stands for an unset clock or an empty field."""
    return time if 1971 <= time.year <= 2100 else None


def since(epoch: datetime, seconds: float) -> datetime | None:
    """Add seconds to `epoch`; None if the result is no plausible time."""
    try:
        return plausible(epoch + timedelta(seconds=seconds))
    except (OverflowError, ValueError):
        return None


def full_year(year: int) -> int:
    """Expand a two-digit year to 1970-2069."""
    return year if year >= 100 else year + (1900 if year >= 70 else 2000)


def _zone(offset: re.Match[str] | None, rest: str) -> timezone | None:
    if offset:
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-shift if offset[1] == "-" else shift)
    for word in re.findall(r"[a-z]+", rest):
        if word in _ZONE_HOURS:
            return timezone(timedelta(hours=_ZONE_HOURS[word])) if _ZONE_HOURS[word] else UTC
    return None


def _date(text: str, order: str) -> tuple[int, int, int] | None:
    if match := _NUMERIC.search(text):
        first, middle, last = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4 or (order == "ymd" and len(match[4]) < 4):
            return full_year(first), middle, last
        if order == "dmy" or match[2] == ".":
            return full_year(last), middle, first
        if len(match[4]) < 4:
            return None
        if first > 12 or first == middle:
            return last, middle, first
        return (last, first, middle) if middle > 12 else None
    # The last month name wins: the Spanish and French "mar" before it is a Tuesday.
    months = [_MONTHS[word[:3]] for word in re.findall(r"[^\W\d]+", text) if word[:3] in _MONTHS]
    year = re.search(r"(?<!\d)\d{4}(?!\d)", text)
    day = re.search(r"(?<!\d)\d{1,2}(?!\d)", text)
    return (int(year[0]), months[-1], int(day[0])) if months and year and day else None
