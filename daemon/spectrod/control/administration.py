"""The parts of a running daemon that an engineer works with. They outlast a reload."""

from collections.abc import Callable

from spectrod.control.accounts import Accounts
from spectrod.control.calibrations import Calibrations
from spectrod.control.changes import Changes
from spectrod.station.plan import Plan
from spectrod.station.runtime import Runtime


class Administration:
    """Users, changes of settings, and calibrations. `switch` puts a plan in force."""

    def __init__(self, plan: Plan, runtime: Runtime, switch: Callable[[Plan], None]) -> None:
        self.accounts = Accounts(runtime)
        self.changes = Changes(plan, runtime, switch)
        self.calibrations = Calibrations(plan.settings.folder)

    def close(self) -> None:
        self.changes.close()
        self.calibrations.cancel()
