"""A period's report as one HTML file without scripts."""

import re
from datetime import datetime
from functools import cache, partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from spectrod.reports.period import wording
from spectrod.reports.period.drawing import draw
from spectrod.reports.period.facts import Facts
from spectrod.status import VERSION

POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'"
)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("spectrod.reports", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=wording.amount, duration=wording.duration, percent=wording.percent
    )
    return environment


def report_html(facts: Facts) -> bytes:
    """Return the report in UTF-8. All that users have written stays text."""
    past: dict[str, float] = {}
    for each in facts.analytes:
        for name, seconds in zip(each.bounds, each.summary.past_s, strict=False):
            if each.summary.good_s or each.summary.suspect_s:
                past[name] = past.get(name, 0.0) + seconds
    template = _environment().get_template("period.html")
    return template.render(
        vars(facts),
        policy=POLICY,
        version=VERSION,
        period=wording.period(facts),
        findings=list(wording.findings(facts)),
        past=past,
        low_availability=wording.LOW_AVAILABILITY,
        moment=partial(wording.moment, zone=facts.subject.zone),
        availability=partial(wording.availability, facts),
        draw=partial(draw, facts),
    ).encode(errors="replace")


def file_name(facts: Facts, kind: str = "report") -> str:
    """A name that any system takes. The offset keeps those of a repeated hour apart."""
    end = datetime.fromtimestamp(facts.until, facts.subject.zone)
    stem = re.sub(r"[^\w-]+", "_", f"{facts.subject.name[:25]}-{kind[:25]}")
    return f"{stem}-{end:%Y-%m-%dT%H%M%S%z}.html"
