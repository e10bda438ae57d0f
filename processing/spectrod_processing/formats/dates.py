"""Acquisition times as instruments write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from spectrod_processing.spectrum import Spectrum

UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001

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
_ZONE_HOURS = {
    name: hours
    for hours, names in {
        -10: "hst",
        -9: "akst",
        -8: "pst akdt",
        -7: "mst pdt",
        -6: "mdt",
        -5: "est cdt cot pet",
        -4: "edt clt vet",
        -3.5: "nst",
        -3: "adt brt art clst uyt",
        -2.5: "ndt",
        -2: "brst",
        0: "z utc gmt wet wez",
        1: "cet mez met bst west wesz wat",
        3: "eest oesz msk trt eat idt",
        2: "cest mesz mest eet oez sast cat",
        5: "pkt",
        7: "ict wib",
        8: "awst hkt sgt myt pht",
        9: "jst kst",
        9.5: "acst",
        10: "aest",
        10.5: "acdt",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
    }.items()
    for name in names.split()
}
_SHARED_ZONE = re.compile(r"\b(?:CST|IST|AST|GST|SST|AMT|(?:[A-Z][\w.]+ )+Time)\b")
"""A name that several zones share, or that only Windows knows."""
_REGION = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}")
_CLOCK = re.compile(r"(?<!\d)(\d{1,2}):(\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\b\.?)?")
_OFFSET = re.compile(r" ?\(?(?:gmt|utc)? ?([-+])(\d{1,2})(?::?(\d\d))?(?![\d/.-])\)?")
_NUMERIC = re.compile(r"(?<!\d)(\d{1,4}) ?([-/.]) ?(\d{1,2}) ?\2 ?(\d{1,4})(?!\d)")


def parse_time(text: str, order: str = "") -> datetime | None:
    """A date with its time of day, or None if either is missing or the date is ambiguous.

    `order`, "ymd", "dmy" or "mdy", settles dates such as 01/02/03.
    The result is naive, and so local, unless the text gives its zone.
    """
    region = _REGION.search(text[:100])
    text = _plain(text)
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
        zone = _region(region[0]) if region and not offset else _zone(offset, rest)
        time = datetime(*date, hour, int(clock[2]), int(clock[3] or 0), microsecond, tzinfo=zone)
    except ValueError:
        return None
    # With a region's rules, adding seconds would move the wall clock rather than time.
    return plausible(time.replace(tzinfo=timezone(shift)) if (shift := time.utcoffset()) else time)


def _plain(text: str) -> str:
    """Lower a stamp's case, and rewrite its East Asian and Spanish marks in the usual way."""
    text = text[:100].lower()
    if not text.isascii():
        text = re.sub(r"[日일]|[\xa0\u202f]", " ", re.sub(r"[年月년월] ?", "-", text))
        text = re.sub(r"(?:午後|下午|오후) ?([\d:]+)", r"\1 pm", text)
        text = re.sub(r"(?:午前|上午|오전) ?([\d:]+)", r"\1 am", text)
    return text.replace("p. m", "pm").replace("a. m", "am")


def read_time(text: str, order: str, notes: list[str]) -> datetime | None:
    """Parse a stamp as `parse_time` does, and add a note if its time or its zone is not used."""
    time = parse_time(text, order)
    if time is None and _CLOCK.search(text[:100]) and not re.search(r"\b(?:1899|1970)\b", text):
        notes.append(f"the time {text[:40].strip()!r} is unclear and is not used")
    zone = time and not time.tzinfo and (_SHARED_ZONE.search(text) or _REGION.search(text))
    if time and zone and zone[0] != time.astimezone().tzname():
        notes.append(f"the zone {zone[0]} is unclear, so its times are taken as local")
    return time


def date_order(texts: Iterable[str]) -> str:
    """Infer the order of day and month from dates such as 21/03/2024; "" if they show none."""
    orders = set()
    for text in texts:
        if (date := _NUMERIC.search(text[:100])) and len(date[1]) < 4 and len(date[4]) == 4:
            orders |= {order for order, n in (("dmy", 1), ("mdy", 3)) if int(date[n]) > 12}
    return orders.pop() if len(orders) == 1 else ""


def zone_in(text: str) -> tzinfo | None:
    """Find the zone that a heading such as "time (UTC+2)" names."""
    if region := _REGION.search(text):
        return _region(region[0])
    named = re.search(r"(?:gmt|utc) ?[-+].*", text := text[:100].lower())
    return _zone(named and _OFFSET.match(named[0]), text)


def after(spectrum: Spectrum, elapsed_s: float) -> Spectrum:
    """Date a spectrum of a series `elapsed_s` after the time that it has, the series' start."""
    time = spectrum.time and since(spectrum.time, float(elapsed_s))
    return spectrum.replace(time=time, meta={**spectrum.meta, "elapsed_s": float(elapsed_s)})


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


def _region(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, OSError):
        return None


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
        if order == "mdy":
            return full_year(last), first, middle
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
