"""Draws what happens at a site, one period after another."""

import random
import sys
from collections import Counter

from tests.beds.histories.judge import Judge
from tests.beds.histories.reference import Limit
from tests.beds.histories.site import Shot, Site

_LEVELS = (1.0, 1.0, 1.0, 4.5, 9.0, 9.0, 30.0)
_CLOCK_ERRORS_S = (0, 0, 300, -300, 3600, -3600, 7200, -7200, 86400, -86400)
_FAULTS = {
    "late_file": 8,
    "group": 8,
    "replicates": 5,
    "archive": 4,
    "outage": 4,
    "suspect": 8,
    "invalid": 8,
    "receiver": 6,
    "reload": 3,
    "kill": 2,
    "restart": 1,
    "change_limit": 1,
    "restore": 0.5,
    "switch_stamps": 0.5,
    "step_pc_clock": 1,
    "step_station_clock": 1,
}
"""Each is a method of `History`, with how often it is drawn."""


class History:
    """`step` lets a period pass, with a fault in `fault_rate` of them, and judges the station."""

    def __init__(self, folder, seed, period_s, fault_rate, weights=None):
        self.random, self.period_s, self.fault_rate = random.Random(seed), period_s, fault_rate
        self.weights = _FAULTS | (weights or {})
        limits = {
            "plain": Limit(5.0, deadband=1.0),
            "delayed": Limit(5.0, on_delay=2.5 * period_s, off_delay=2.5 * period_s),
            "mean": Limit(5.0, average=6.25 * period_s),
        }
        program = sys.executable.replace("\\", "/")
        self.site = Site(folder, 4.5 * period_s, limits, bool(seed % 2), program)
        self.judge, self.faults = Judge(self.site, period_s), Counter()
        self._level, self._kinds, self._stamped = 1.0, [], True
        self._held, self._archive, self._count = [], [], 0
        self._unsure = 0
        self._has_backup = False

    def step(self):
        if self.random.random() < 0.25 and self._count > 3:
            self._level = self.random.choice(_LEVELS)
        fault = "ordinary"
        # A new error of a clock shows by the pace of a few files. Till then, others are ambiguous.
        if self.random.random() < self.fault_rate and self._count > 3:
            (fault,) = self.random.choices(list(self.weights), list(self.weights.values()))
            if self._unsure and fault in ("late_file", "archive"):
                fault = "ordinary"
        self.faults.update([fault] * (fault != "ordinary"))
        getattr(self, fault)()
        self.site.tidy(40)

    def ordinary(self):
        self._wait()
        self._deliver([self._shot()])

    def late_file(self):
        self._wait()
        self._held.append(self._shot())
        self.judge.exact_from = float("inf")

    def group(self):
        """Several files come at once, as over a link that is up now and then."""
        shots = []
        for _ in range(self.random.randint(2, 4)):
            self._wait()
            shots.append(self._shot())
        self._deliver(self.random.sample(shots, len(shots)))

    def replicates(self):
        shots = []
        for share in (1.0, 0.02, 0.02):
            self._wait(share)
            shots.append(self._shot(self.random.choice(_LEVELS)))
        self._deliver(shots)

    def archive(self):
        """Someone copies in old files, a few at a time and in any order."""
        if not self._archive:
            self.judge.archive = []
            start = -200 * 86400 - 600 * self.period_s * self.faults["archive"]
            levels = [level for _ in range(3) for level in [self.random.choice(_LEVELS)] * 4]
            for n, level in enumerate(levels):
                time = start + self.period_s * (n + self.random.random() / 20)
                self._archive.append(self._shot(level, time))
            self.random.shuffle(self._archive)
            # Clean ends keep it apart from other data, which the reference does not see with it.
            for n in (-30, -29, -28, -27, 40, 41, 42, 43):
                self.site.save([self._shot(1.0, start + self.period_s * n * 1.01)], self._stamped)
        for _ in range(min(self.random.randint(3, 8), len(self._archive))):
            self.site.save([self._archive.pop()], self._stamped)
        self._look()

    def outage(self):
        for _ in range(self.random.choice([1, 2, 6])):
            self._wait()
            self.judge.check()

    def suspect(self):
        self._kinds = ["suspect"] * self.random.choice([1, 1, 2, 7])
        self.ordinary()

    def invalid(self):
        self._kinds = ["invalid"] * self.random.choice([1, 1, 2, 6])
        self.ordinary()

    def receiver(self):
        phone = self.site.phones["notify.flaky"]
        phone.works, phone.messages = not phone.works, []
        self.ordinary()

    def reload(self):
        self.site.reload()
        self.judge.check()

    def kill(self):
        self._wait()
        self.site.save([self._shot()], self._stamped)
        self.site.kill_before_commit()
        self._come_back(carry_on=True)

    def restart(self):
        self.site.stop()
        self._come_back(carry_on=False)

    def _come_back(self, carry_on):
        """The instrument goes on saving while the station is down."""
        for _ in range(self.random.choice([0, 1, 6])):
            self.site.clock.advance(self._jittered(1.0))
            self.site.save([self._shot()], self._stamped)
        self.site.start(carry_on)
        self.judge.waits_since = self.judge.waits_since if carry_on else self.site.now
        self._look()

    def change_limit(self):
        """One limit gets another height, or another name."""
        limits, judge = self.site.limits, self.judge
        name = self.random.choice(sorted(limits))
        if self.random.random() < 0.5:
            limits[name] = limits[name]._replace(above=self.random.choice([3.0, 5.0, 20.0]))
        else:
            old, name = name, name.partition("-")[0] + f"-{self._count}-{self.faults.total()}"
            limits[name] = limits.pop(old)
            judge.renamed(old, name)
        self._archive = []
        self._calm_after()
        self.site.reload()
        judge.check()
        judge.check_latest(name)

    def restore(self):
        """Every other time it only takes the backup."""
        if self._has_backup:
            self.site.stop()
            self.site.restore()
            self._archive = []
            self._calm_after(windows=True)
            self._come_back(carry_on=False)
        else:
            self.site.back_up()
        self._has_backup = not self._has_backup

    def switch_stamps(self):
        self._disturb_clocks()
        self._stamped = not self._stamped

    def step_pc_clock(self):
        self._disturb_clocks()
        self.site.pc_error_s = self.random.choice(_CLOCK_ERRORS_S)

    def step_station_clock(self):
        self._disturb_clocks()
        self.site.clock.wall += self.random.choice(_CLOCK_ERRORS_S[2:])
        self.judge.check()

    def _disturb_clocks(self):
        # A file stamped before a step and delivered after it fits neither error.
        while self._held:
            self.site.save([self._held.pop()], self._stamped)
            self._look()
        self._archive, self._unsure = [], 4
        self.judge.dated_from = self.judge.windows_from = float("inf")

    def _calm_after(self, windows=False):
        judge, calm = self.judge, self.site.now + 26 * self.period_s
        if windows and not self._unsure:
            judge.windows_from = calm
        if not self._held:
            judge.exact_from = calm

    def _shot(self, level=None, time=None):
        self._count += 1
        kind = self._kinds.pop() if self._kinds and time is None else "good"
        amount = (level or self._level) * self.random.uniform(0.97, 1.03)
        return Shot(f"s{self._count}", self.site.now if time is None else time, amount, kind)

    def _jittered(self, periods):
        return periods * self.period_s * self.random.uniform(0.98, 1.02)

    def _wait(self, periods=1.0):
        """Let time pass. The station polls all the while, and last a moment before its end."""
        moment_s = min(0.5, periods * self.period_s / 2)
        self.site.clock.advance(self._jittered(periods) - moment_s)
        self.site.poll()
        self.site.clock.advance(moment_s)

    def _deliver(self, shots):
        if self._held and self.random.random() < 0.5:
            shots, self._held = shots + self._held, []
            self._calm_after()
        for shot in shots:
            self.site.save([shot], self._stamped)
        self._look()
        if self._unsure:
            self._unsure -= 1
            if not self._unsure:
                self.judge.dated_from = self.site.now
                self._calm_after(windows=True)

    def _look(self):
        self.site.poll()
        self.judge.check()
