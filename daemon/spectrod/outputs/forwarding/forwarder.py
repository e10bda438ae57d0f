"""Sends what the database holds beyond an output's cursors, and moves them on once confirmed."""

from abc import abstractmethod
from contextlib import suppress

from spectrod.outputs.forwarding import documents
from spectrod.outputs.forwarding.link import Link
from spectrod.outputs.forwarding.pages import Page, page_of
from spectrod.outputs.output import Output, OutputContext
from spectrod.service import ServiceStatus
from spectrod.settings.outputs import ForwardingSettings
from spectrod.store.connect import StoreError
from spectrod.store.cursors import Cursors, followed
from spectrod.store.notices import notice
from spectrod.store.streams import count_waiting, lags, read_rows

_IDLE_S = 0.5
_LAST_CALL_S = 1.5
_PAGE_S = 2.0
"""A page should take about this long, so that on a slow link an alarm waits no longer."""
_MAX_ROWS, _MAX_SCANS = 500, 16
_ALWAYS_COUNTED = 5000
_COUNTING_SHARE = 0.02


class Forwarder(Output):
    """An output that sends, in each round, the status if it is due and a page of each table."""

    def __init__(self, name: str, settings: ForwardingSettings, context: OutputContext) -> None:
        super().__init__(name, context)
        self._settings = settings
        self._reader = context.store.reader
        self._cursors = Cursors(context.store, name, followed(context.settings)[name])
        self._link: Link | None = None
        self._sizes: dict[str, int] = {}
        self._backlog: int | None = None
        self._count_due = self._report_due = float("-inf")
        self._reported: object = None
        self._has_reported_backlog = False

    @abstractmethod
    def make_link(self) -> Link:
        """Return a new link, not yet open."""

    def status(self) -> ServiceStatus:
        link = self._link
        fault = self.fault or (link.warning if link else "")
        return ServiceStatus(name=self.name, fault=fault, backlog=self._backlog)

    def work(self) -> float:
        try:
            return self._round()
        except StoreError:
            raise  # the link is sound, and goes on carrying the status
        except Exception:
            self._drop_link(cleanly=False)
            raise
        finally:
            self._cursors.save()

    def _round(self) -> float:
        try:
            behind = self._survey()
        except StoreError:
            self._backlog = None
            self._report(self._link or self._connect())
            raise
        link = self._link
        if link is None:
            link = self._connect()
            behind = self._survey()
        self._report(link)
        are_done = [self._forward(link, table) for table in behind]
        if not all(are_done):
            return 0.0
        self._backlog = 0
        if self._has_reported_backlog:
            self._report_due = float("-inf")
            self._report(link)
        return _IDLE_S

    def _survey(self) -> list[str]:
        """The tables with rows beyond their cursor. A long backlog is counted only now and then."""
        if not self._cursors.are_current:
            self._cursors.load()
            self._drop_link(cleanly=True)  # to ask the server anew what it has
            self._count_due = float("-inf")
        positions, start = self._cursors.positions, self.clock.monotonic()
        behind = lags(self._reader, positions)
        if sum(behind.values()) < _ALWAYS_COUNTED or start >= self._count_due:
            waiting = {table: positions[table] for table in behind}
            self._backlog = count_waiting(self._reader, waiting) if behind else 0
            self._count_due = start + (self.clock.monotonic() - start) / _COUNTING_SHARE
        return list(behind)

    def _connect(self) -> Link:
        self._link = link = self.make_link()
        if (held := link.open()) is not None:
            self._cursors.rewind(held)
        self._sizes.clear()
        self._count_due = self._report_due = float("-inf")
        return link

    def _summary(self) -> documents.Document:
        return documents.summary(self.context.status(), self._settings.status_every, self._backlog)

    def _report(self, link: Link) -> None:
        link.keep_alive()
        status, now = self._summary(), self.clock.monotonic()
        standing = [(alarm["alarm"], alarm["state"], alarm["active"]) for alarm in status["alarms"]]
        gist = status["health"], status["active_alarms"], standing
        if now >= self._report_due or gist != self._reported:
            link.report(status, self._cursors.positions)
            self._reported, self._report_due = gist, now + self._settings.status_every
            self._has_reported_backlog = bool(self._backlog)

    def _forward(self, link: Link, table: str) -> bool:
        """Send one page. Says whether it was the last."""
        positions = self._cursors.positions
        size, start = self._sizes.get(table, 1), self.clock.monotonic()
        rows = read_rows(self._reader, table, positions[table], size)
        page = page_of(rows)
        if not self._cursors.are_current:
            return False
        if page.documents:
            self._deliver(link, page)
        positions[table] = page.end
        for uid in page.damaged:
            message = f"the stored spectrum of acquisition {uid} is damaged, and was not sent"
            self.context.events.record("gap", self.name, message)
        if page.oversize:
            loss = f"{self.name}: messages are too large for the server's limit, and are not sent"
            self.context.store.commit(notice("undelivered", loss))
        # Pages start at one row and grow while they go fast, so that any link makes progress.
        took_s = self.clock.monotonic() - start
        if took_s > min(_PAGE_S, self._settings.timeout / 4):
            self._sizes[table] = max(size // 2, 1)
        elif not rows.is_last:
            self._sizes[table] = min(2 * size, _MAX_SCANS if table == "spectra" else _MAX_ROWS)
        return rows.is_last

    def _deliver(self, link: Link, page: Page) -> None:
        before = self._backlog or 0
        for confirmed in link.send(page):
            self._cursors.positions[page.table] = page.ids[confirmed - 1]
            self._backlog = max(before - confirmed, 0)

    def _drop_link(self, cleanly: bool) -> None:
        link, self._link = self._link, None
        if link:
            link.close(cleanly)

    def finish(self) -> None:
        """Send what little waits, and say that the station has stopped."""
        deadline, has_told = self.clock.monotonic() + _LAST_CALL_S, False
        try:
            with suppress(StoreError):
                while self._link and self.work() == 0 and self.clock.monotonic() < deadline:
                    pass
            if self._link:
                self._link.report(documents.stopped(self._summary()), self._cursors.positions)
                has_told = True
        finally:
            self._drop_link(cleanly=has_told)

    def stop(self, timeout_s: float = 3.0) -> None:
        super().stop(timeout_s)
        if link := self._link:
            link.interrupt()
            super().stop(1.0)
