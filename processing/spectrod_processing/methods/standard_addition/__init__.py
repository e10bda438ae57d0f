"""Standard addition on second-derivative spectra, after Li et al., Analyst 136, 2802 (2011)."""

from spectrod_processing.methods.standard_addition.classical import Lobe
from spectrod_processing.methods.standard_addition.evaluation import (
    MEASURES,
    Evaluation,
    MeasureName,
    Procedure,
    check_for_matrices,
    evaluate,
)
from spectrod_processing.methods.standard_addition.extrapolation import (
    Measure,
    detection_limits,
    recovery_percent,
)
from spectrod_processing.methods.standard_addition.matrices import MatrixEvaluation
from spectrod_processing.methods.standard_addition.series import check_additions, check_references

__all__ = [
    "MEASURES",
    "Evaluation",
    "Lobe",
    "MatrixEvaluation",
    "Measure",
    "MeasureName",
    "Procedure",
    "check_additions",
    "check_for_matrices",
    "check_references",
    "detection_limits",
    "evaluate",
    "recovery_percent",
]
