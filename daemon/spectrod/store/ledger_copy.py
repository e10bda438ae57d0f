"""The old name of a checkpoint, until its users have moved to `Store.commit`."""

from typing import TypeAlias

Mark: TypeAlias = tuple[str, str, str]
