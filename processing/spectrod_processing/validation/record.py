"""The validation figures that a model carries, as plain data that any report can draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | int | None]]
    caption: str = ""


@dataclass(frozen=True)
class Series:
    """One trace of a chart. `labels` names its points. A contour has a row of `z` for each `y`."""

    name: str
    x: Sequence[float]
    y: Sequence[float | None]
    style: Literal["line", "dashed", "points", "bars", "contour"] = "line"
    labels: Sequence[str] = ()
    z: Sequence[Sequence[float | None]] = ()


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    caption: str = ""


@dataclass(frozen=True)
class Figures:
    """One analyte's validation. `predicted` comes from fits that did not see that sample.

    `from_zero` is False for a library whose standards all held much the same amount. They do not
    show what is the analyte's own, so it has to predict their differences as a regression does.
    """

    analyte: str
    lod: float
    loq: float
    rmse: float | None = None
    bias: float | None = None
    r2: float | None = None
    samples: Sequence[str] = ()
    actual: Sequence[float] = ()
    predicted: Sequence[float] = ()
    groups: int | None = None  # the independent samples, where that is known
    from_zero: bool = True


@dataclass(frozen=True)
class Validation:
    """What a calibration found out about its model.

    `scheme` says in words where the errors come from. Tables and charts are the method's own.
    """

    scheme: str
    figures: Sequence[Figures]
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
