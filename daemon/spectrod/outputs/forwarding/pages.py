"""Stored rows as pages of documents."""

from collections.abc import Callable
from dataclasses import dataclass, field

from spectrod.outputs.forwarding import documents
from spectrod.outputs.forwarding.documents import Document
from spectrod.store.queries import AnyRow
from spectrod.store.streams import Rows


@dataclass
class Page:
    """Documents of one table. `ids` has each one's row, and `end` is the position after all.

    `damaged` names the acquisitions whose spectra could not be read, and `oversize` the
    documents that the link found too large to send.
    """

    table: str
    end: int
    ids: list[int] = field(default_factory=list)
    documents: list[Document] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)
    oversize: list[str] = field(default_factory=list)


def page_of(found: Rows) -> Page:
    """Turn rows into documents. A series of scans goes whole, even if the rows end within it."""
    page, rows = Page(found.table, found.end), found.rows
    if found.table == "spectra":
        for key, row in {row.acquisition_id: row for row in rows}.items():
            if not (scans := found.scans.get(key, [])):
                page.damaged.append(row.uid)
            page.ids += [row.id] * len(scans)
            page.documents += [documents.scan(row, n, scan) for n, scan in enumerate(scans, 1)]
        return page
    makers: dict[str, Callable[[AnyRow], Document]] = {
        "alarm_log": documents.alarm_change,
        "events": documents.event,
        "acquisitions": lambda row: documents.acquisition(row, found.results.get(row.id, [])),
        "results": lambda row: documents.acquisition(row, [row]),
    }
    document = makers[found.table]
    page.ids, page.documents = [row.id for row in rows], [document(row) for row in rows]
    return page
