"""Keeps a model right: `validate` says whether it still holds, and `update` mends it."""

from spectrod_processing.updating.update import update
from spectrod_processing.updating.validate import validate

__all__ = ["update", "validate"]
