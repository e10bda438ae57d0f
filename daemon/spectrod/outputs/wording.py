"""What a notification says, in as much room as its service gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import TypeAlias

from spectrod.alarms.alarm import Transition
from spectrod.text import printable
from spectrod.times import iso

Fits: TypeAlias = Callable[[str, str], bool]
"""Says whether a title and a body are within a service's limits."""

MAX_IN_FULL = 50
"""The most changes that a digest spells out one by one."""
_DETAILS = ("value", "sample", "measured", "state", "by", "reason", "time", "id")


@dataclass(frozen=True)
class Text:
    """One notification, and the transitions that it accounts for."""

    title: str
    body: str
    transitions: Sequence[Transition]


def fields(station: str, transition: Transition, zone: tzinfo = UTC) -> dict[str, str]:
    """Return what a message can say, each as one line of text."""
    texts = {
        "id": transition.uid,
        "station": station,
        "alarm": transition.alarm,
        "happening": transition.happening,
        "state": transition.state,
        "active": str(int(transition.active)),
        "severity": transition.severity,
        "value": "" if transition.value is None else f"{transition.value:.6g}",
        "unit": transition.unit,
        "message": transition.message,
        "measurement": transition.measurement,
        "sample": transition.sample,
        "measured": ""
        if transition.measured is None
        else iso(transition.measured, "seconds", zone),
        "time": iso(transition.time, "seconds", zone),
        "by": transition.by,
        "reason": transition.reason,
    }
    return {name: printable(text) for name, text in texts.items()}


def _said(transition: Transition, zone: tzinfo) -> dict[str, str]:
    said = fields("", transition, zone)
    said["value"] = said["value"] and f"{said['value']} {said['unit']}".strip()
    return said | ({"time": ""} if said["time"] == said["measured"] else {})


def _in_full(transition: Transition, zone: tzinfo) -> str:
    said = _said(transition, zone)
    details = (f"{name}: {said[name]}" for name in _DETAILS if said[name])
    return "\n".join(["{alarm} {happening}: {message}".format_map(said), *details])


def _facts(transition: Transition, zone: tzinfo) -> str:
    said = _said(transition, zone)
    return ", ".join(
        filter(None, [said["value"], said["measured"] or said["time"], said["sample"]])
    )


def _in_brief(changes: Sequence[Transition], zone: tzinfo) -> str:
    """One alarm's changes in one line: how it stands now, and the worst that went before."""
    last, earlier = changes[-1], changes[:-1]
    line = f"{printable(last.alarm)} {last.happening}: {_facts(last, zone)}"
    if raised := [each for each in earlier if each.happening == "raised"]:
        # The worst is the farthest from normal, which holds for lower limits too.
        normal = next((c.value for c in changes if not c.active and c.value is not None), 0.0)
        worst = max(raised, key=lambda each: abs((each.value or 0.0) - normal))
        line += f"; raised {len(raised)}x before, at worst {_facts(worst, zone)}"
    return line


def _title(station: str, transitions: Sequence[Transition]) -> str:
    if len(transitions) > 1:
        return f"{printable(station)}: {len(transitions)} alarm changes"
    return "{station}: {alarm} {happening} ({severity})".format_map(fields(station, transitions[0]))


def compose(
    station: str, transitions: Sequence[Transition], fits: Fits, zone: tzinfo = UTC
) -> Text:
    """Word transitions as one notification that fits.

    It spells out each if there is room. Otherwise each alarm gets one line, active ones first,
    and alarms for which there is no room are left for another notification.
    """
    title = _title(station, transitions)
    if len(transitions) <= MAX_IN_FULL and fits(
        title, body := "\n\n".join(_in_full(each, zone) for each in transitions)
    ):
        return Text(title, body, transitions)
    by_alarm: dict[str, list[Transition]] = {}
    for transition in transitions:
        by_alarm.setdefault(transition.alarm, []).append(transition)
    first, *others = sorted(by_alarm.values(), key=lambda changes: not changes[-1].active)
    text = Text(_title(station, first), _in_brief(first, zone), first)
    for changes in others:
        told = [*text.transitions, *changes]
        more = Text(_title(station, told), f"{text.body}\n{_in_brief(changes, zone)}", told)
        if not fits(more.title, more.body):
            break
        text = more
    title, body = text.title, text.body
    if len(text.transitions) == 1:  # its title has said the rest
        body = f"{_facts(first[0], zone)}. {printable(first[0].message)}"
    while len(title + body) > 2 and not fits(title, body):
        title, body = (title, body[:-1]) if len(body) > len(title) else (title[:-1], body)
    return Text(title, body, text.transitions)
