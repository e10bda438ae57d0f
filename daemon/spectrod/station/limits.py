"""Ties the station file's limits to the analytes and units of a model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from spectrod.alarms.alarm import Alarm
from spectrod.alarms.limit import Limit
from spectrod.settings.alarms import AlarmSettings
from spectrod.settings.amounts import unit_factor
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError
from spectrod_processing.validation.record import Figures


def make_limit(
    name: str, table: AlarmSettings, units: Mapping[str, str], period_s: float, stale_s: float
) -> Limit:
    """A limit in the unit that it states, or else in its analytes'. `units` are the model's."""
    analytes = [choose(analyte, units, "analyte") for analyte in table.analyte]
    if len(set(analytes)) < len(analytes):
        raise InputError("an analyte is listed twice")
    given = sorted({units[analyte] for analyte in analytes})
    if len(given) > 1 and not table.unit:
        raise InputError(f"analytes in {' and '.join(given)} cannot be added up")
    for unit in given:
        if table.unit and unit_factor(unit, table.unit) is None:
            raise InputError(
                f"the model gives {unit or 'no unit'}, which cannot be converted to "
                f"{table.unit}; give the limit as the model gives its values"
            )
    if table.average and table.average < period_s:
        raise InputError(f"average is shorter than the time between {table.measurement} results")
    return Limit(name, table, analytes, table.unit or given[0], period_s, stale_s)


def in_remembered_unit(limit: Limit, earlier: Mapping[str, Alarm]) -> Limit:
    """A limit that states no unit, in the one that it has had, also under another name.

    Raises
    ------
    InputError
        If the model's unit has changed and cannot be converted, or if the limit has changed too,
        so that nobody can tell which unit is meant.
    """
    if limit.settings.unit:
        return limit

    def is_same(alarm: Alarm) -> bool:
        return alarm.condition == replace(limit, unit=alarm.unit).describe().partition(". ")[0]

    mine = (a for a in earlier.values() if a.measurement == limit.settings.measurement)
    old = earlier.get(limit.name) or next((a for a in mine if a.unit and is_same(a)), None)
    if old is None or unit_factor(old.unit, limit.unit) == 1:
        return limit
    if is_same(old) and unit_factor(old.unit, limit.unit):
        return replace(limit, unit=old.unit)
    if not any(analyte in old.condition for analyte in limit.analytes):
        return limit
    example = f'unit = "{limit.unit}"' if limit.unit else "a new name"
    raise InputError(
        f"this limit was in {old.unit or 'no unit'}, and the model gives "
        f"{limit.unit or 'no unit'}; check its numbers, then give it {example}"
    )


def limit_warnings(
    limit: Limit, units: Mapping[str, str], figures: Sequence[Figures]
) -> Iterator[str]:
    """Say where a model cannot serve a limit: below its LOQ, or outside its range."""
    table, unit = limit.settings, f" {limit.unit}".rstrip()
    mine = [
        (each, unit_factor(units[each.analyte], limit.unit) or 1.0)
        for each in figures
        if each.analyte in limit.analytes
    ]
    if others := {units[each.analyte] for each, factor in mine if factor != 1 and not table.unit}:
        yield f"the limit is still in{unit}; the model's {min(others)} are converted"
    loq = sum((each.loq * factor) ** 2 for each, factor in mine) ** 0.5
    for amount in (table.above, table.below, table.rise):
        if amount is not None and 0 <= amount < loq:
            yield (
                f"the limit {amount:g} is below the model's limit of quantification (LOQ) of "
                f"{loq:.3g}; the alarm will be unreliable"
            )
    if len(mine) == len(limit.analytes) and all(each.actual for each, _ in mine):
        low, high = (sum(end(each.actual) * f for each, f in mine) for end in (min, max))
        reach = ((table.above, high, 1), (table.below, low, -1), (table.rise, high - low, 1))
        for amount, end, side in reach:
            if amount is not None and side * (amount - end) >= 0:
                yield (
                    f"the limit {amount:g} is outside the model's range, {low:.3g} to "
                    f"{high:.3g}{unit}; a good value can never reach it"
                )
