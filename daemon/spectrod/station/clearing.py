"""Keeps a spectrum from clearing an alarm if it may be older than what raised that alarm."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from spectrod.alarms.alarm import Finding, Origin


class Place(NamedTuple):
    """What a delivered spectrum's time does not say about its order.

    Attributes
    ----------
    file, row
        Its file ("" if it has none), and a number that rises with its place in that file.
    may_be_older
        Whether it may be older than spectra of earlier batches, though it is dated after them.
    """

    file: str
    row: int
    may_be_older: bool


def without_doubtful_clears(
    found: Iterable[tuple[Origin, Finding]], places: Mapping[str, Place], active: Collection[str]
) -> Iterator[tuple[Origin, Finding]]:
    """Pass on a batch's findings, less the all-clears whose order is in doubt.

    A row never clears what a row further down its file has raised: the clock may have gone back
    between them.

    Parameters
    ----------
    places
        By the ids of the acquisitions.
    active
        The alarms that were active before the batch.
    """
    last_over: dict[tuple[str, str], int] = {}
    for origin, finding in found:
        if place := places.get(origin.acquisition or ""):
            key = finding.alarm, place.file
            is_above = place.row < last_over.get(key, place.row)
            if not finding.present:
                if is_above or (place.may_be_older and finding.alarm in active):
                    continue
            elif place.file and not is_above:
                last_over[key] = place.row
        yield origin, finding
