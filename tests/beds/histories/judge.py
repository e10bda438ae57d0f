"""Holds a station to the five rules, given what has truly happened.

1. An exceedance is never missed. 2. An alarm clears only on a good, newer value. 3. The current
value is the newest. 4. When the station cannot tell, a person is told. 5. No message waits for
one that cannot be delivered.
"""

from collections import Counter

from tests.beds.histories.reference import Point, decisions, exceedances

_KEPT = 50
"""Shots that the reference looks back over: more than any window, delay or usual wait."""


def _points(shots):
    return [Point(s.time, s.value, s.good) for s in sorted(shots, key=lambda shot: shot.time)]


class Judge:
    """Some checks need more than the station can know for a while after a fault.

    Until `dated_from`, a clock's new error may be unknown. Until `windows_from`, a window may
    hold misdated or lost results, so only plain and long exceedances are checked. Until
    `exact_from`, the station may raise sooner or clear later than the reference.
    """

    def __init__(self, site, period_s):
        self.site, self._period_s = site, period_s
        self.dated_from = self.windows_from = self.exact_from = 0.0
        self.waits_since = 0.0
        self.counts = Counter()
        self.recent, self.archive, self.current = [], [], None
        self._raised_by, self._sent, self._must_stay = {}, set(), set()
        self._active = frozenset()

    def check(self):
        site = self.site
        site.supervise()
        taken, site.taken = sorted(site.taken, key=lambda shot: shot.time), []
        duty = site.phones["notify.duty"]
        news, duty.messages = duty.messages, []
        status = site.station.status()
        active = {alarm.name for alarm in status.alarms if alarm.active}
        newest = self.recent[-1].time if self.recent else float("-inf")
        late = [shot for shot in taken if shot.time < newest]
        for name, limit in site.limits.items():
            mine = [each for each in news if each.alarm == name]
            self._clears_rest_on_evidence(name, limit, mine, taken)
            self._plain_exceedances_are_told(name, limit, mine, taken, name in active)
            if site.now >= self.windows_from:
                self._follows_the_reference(name, limit, mine, late, taken[len(late) :], active)
        for shot in taken:
            (self.archive if shot.time < 0 else self.recent).append(shot)
        self.recent = sorted(self.recent, key=lambda shot: shot.time)[-_KEPT:]
        self._current_is_newest(status.measurements[0], taken)
        self._blindness_is_told(active)
        self._messages_go_out(news, status, active)
        self.counts.update(spectra=len(taken), messages=len(news), checks=1)

    def renamed(self, old, new):
        """The alarm of the old name is to go on under the new."""
        self._must_stay = {new} if old in self._active else set()

    def check_latest(self, name):
        """A limit that has just changed is judged on the latest result at once."""
        assert self._must_stay <= self._active, f"rule 2: renaming cleared {name}"
        self._must_stay = set()
        if self.site.now >= self.windows_from:
            *_, last = decisions(_points(self.recent), self.site.limits[name], self.site.stale_s)
            assert not last or name in self._active, f"rule 1: {name} is not judged at once"

    def _clears_rest_on_evidence(self, name, limit, news, taken):
        shots = {shot.name: shot for shot in taken}
        for each in news:
            if each.happening == "raised" and (shot := shots.get(each.sample)):
                self._raised_by[name] = max(shot.time, self._raised_by.get(name, shot.time))
            if each.happening == "cleared":
                shot = shots.get(each.sample)
                assert shot, f"rule 2: {name} was cleared by no new spectrum"
                assert shot.good, f"rule 2: {name} was cleared by a doubtful value"
                assert limit.average or shot.value <= limit.above - limit.deadband
                assert shot.time > self._raised_by.pop(name, float("-inf")), "rule 2: older"
                assert all(shot.time > s.time for s in self.recent), "rule 2: not the newest"

    def _plain_exceedances_are_told(self, name, limit, news, taken, is_active):
        """Whatever the clocks do: one value over a plain limit, or a long run over any."""
        shots = sorted(self.recent + [s for s in taken if s.time >= 0], key=lambda shot: shot.time)
        reach_s = limit.on_delay + limit.average
        run = shots[-(12 if reach_s else 1) :]
        is_over = run and all(s.value is not None and s.value > 1.5 * limit.above for s in run)
        lasted = run and 2 * reach_s <= run[-1].time - run[0].time <= 12 * self._period_s
        if is_over and lasted and run[-1] in taken:
            assert is_active, f"rule 1: {name} is not active"

    def _follows_the_reference(self, name, limit, news, late, fresh, active):
        stale_s = self.site.stale_s
        raised = [self.site.true_time(e.measured or 0) for e in news if e.happening == "raised"]
        is_exact, expected = self.site.now >= self.exact_from, 0
        for known, mine in (
            (self.archive, [shot for shot in late if shot.time < 0]),
            (self.recent, [shot for shot in late if shot.time >= 0]),
        ):
            if mine:
                before = exceedances(_points(known), limit, stale_s) if known else []
                told = {time for times in before for time in times}
                for times in exceedances(_points(known + mine), limit, stale_s):
                    if told.isdisjoint(times):
                        expected += 1
                        self.counts["late exceedances"] += 1
                        is_told = any(times[0] - 3 <= time <= times[-1] + 3 for time in raised)
                        assert is_told or (known is self.recent and raised), f"rule 1: late {name}"
        happenings = []
        if fresh:
            points = _points(self.recent + [s for s in late if s.time >= 0] + fresh)
            found = list(decisions(points, limit, stale_s))[-len(fresh) :]
            is_active = name in self._active or bool(expected)
            for shot, decision in zip(fresh, found, strict=True):
                cleared = any(e.happening == "cleared" and e.sample == shot.name for e in news)
                assert decision is False or not cleared, f"rule 2: {name} cleared too soon"
                if decision not in (None, is_active):
                    happenings.append("raised" if decision else "cleared")
                    is_active = decision
            self.counts["exceedances"] += happenings.count("raised")
            assert "raised" not in happenings or raised, f"rule 1: {name} was not raised"
            assert found[-1] is not True or name in active, f"rule 1: {name} is not active"
        if is_exact:
            self.counts["exact comparisons"] += 1
            told = [each.happening for each in news if each.happening in ("raised", "cleared")]
            assert told == ["raised"] * expected + happenings, f"{name} differs: {told}"

    def _current_is_newest(self, status, taken):
        shots = {shot.name: shot for shot in (*self.recent, *self.archive, self.current) if shot}
        if status.sample is None:
            return
        before, self.current = self.current, shots[status.sample]
        assert before is None or self.current.time >= before.time, "rule 3: it went back"
        assert status.results[0].value == self.current.value
        if not status.stale:
            assert self.site.now - self.current.time <= self.site.stale_s + 3, "rule 3: too old"
        if self.site.now >= self.dated_from:
            assert self.current is self.recent[-1], "rule 3: it is not the newest"
            assert all(abs(shot.dated - shot.time) < 3 for shot in taken), "misdated"

    def _blindness_is_told(self, active):
        now, stale_s = self.site.now, self.site.stale_s
        valid = [shot for shot in self.recent if shot.value is not None]
        if now - max([self.waits_since, *(shot.time for shot in valid)]) > stale_s + 3:
            self.counts["silences"] += 1
            assert "m.no-data" in active, "rule 4: nobody is told of the silence"
        doubt_began = max([self.waits_since, self.dated_from, *(s.time for s in valid if s.good)])
        doubtful = [shot.time for shot in valid if shot.time > doubt_began]
        if doubtful and doubtful[-1] - doubtful[0] > stale_s + 3:
            assert "m.suspect" in active, "rule 4: nobody is told of the doubt"

    def _messages_go_out(self, news, status, active):
        outputs = {each.name: each for each in status.outputs}
        assert outputs["notify.duty"].backlog == 0, "rule 5: messages wait"
        assert self._sent.isdisjoint(each.uid for each in news), "a message was sent again"
        self._sent.update(each.uid for each in news)
        last = {each.alarm: each for each in news}
        for name in active ^ self._active:
            assert name not in {a.name for a in status.alarms} or name in last, f"{name}: untold"
        for name in self._active - active:
            assert name not in self.site.limits or not last[name].active, f"rule 2: {name}"
        self._active = frozenset(active)
