"""The corrections in force: the station file's, with what checks have renewed since."""

import base64
from dataclasses import dataclass, replace
from typing import Any

from spectrod.station.plan import Plan
from spectrod.store import codec
from spectrod.store.state import Keys
from spectrod.store.writer import Store
from spectrod_processing.corrections import Corrections


@dataclass(frozen=True)
class _Renewed:
    model: str | None
    data: str


_RENEWED = Keys("renewed/", _Renewed)


class Renewals:
    """`in_force` has each measurement's corrections. Only its instrument's worker renews them."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self._plan = plan
        self._store = store
        self.in_force = {name: self._merged(name) for name in plan.measurements}

    def renew(self, measurement: str, **changes: Any) -> None:
        """Change fields of a measurement's corrections, until its model is replaced."""
        data = codec.pack_corrections(replace(self._saved(measurement), **changes))
        model_id = self._plan.measurements[measurement].model_id
        saved = _Renewed(model_id, base64.b64encode(data).decode())
        self._store.commit(_RENEWED[measurement].set(saved))
        self.in_force[measurement] = self._merged(measurement)

    def _saved(self, measurement: str) -> Corrections:
        saved = self._store.get(_RENEWED[measurement])
        if saved and saved.model == self._plan.measurements[measurement].model_id:
            return codec.unpack_corrections(base64.b64decode(saved.data))
        return Corrections()

    def _merged(self, measurement: str) -> Corrections:
        # A renewal lapses with its check, since nothing would keep it current.
        saved, fields = vars(self._saved(measurement)), self._plan.renewed_by(measurement)
        renewed = {field: saved[field] for field in fields if saved[field] is not None}
        return replace(self._plan.measurements[measurement].corrections, **renewed)
