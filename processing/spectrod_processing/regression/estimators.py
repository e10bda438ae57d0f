"""The regressions as scikit-learn estimators, for pipelines and grid searches.

Nothing else in the project imports this module, so that a station never loads scikit-learn.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data
from threadpoolctl import threadpool_limits

from spectrod_processing.errors import InputError
from spectrod_processing.regression import pls, selection
from spectrod_processing.regression.ensemble.search import search
from spectrod_processing.spectrum import Floats
from spectrod_processing.validation.figures import rms
from spectrod_processing.validation.samples import Samples
from spectrod_processing.validation.splits import MIN_GROUPS


class _Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:  # noqa: N803
        """Fit the standards.

        Parameters
        ----------
        X : array_like, shape (spectra, channels)
        y : array_like, shape (spectra,)
            One analyte's amounts.
        groups : array_like, shape (spectra,), optional
            Labels of replicates, which validation never separates.
        """
        rows, values = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        check_consistent_length(rows, groups)
        labels = None if groups is None else np.asarray(groups)
        samples = Samples.arrange(rows, values.astype(np.float64), labels)
        if samples.group_count < MIN_GROUPS:
            raise InputError(
                f"{samples.group_count} sample(s) or group(s) are too few; give {MIN_GROUPS}"
            )
        with threadpool_limits(1):
            self.model_ = self._fit(samples)
        return self

    def predict(self, X: ArrayLike) -> Floats:  # noqa: N803
        """The amounts, shape (spectra,), for `X` of shape (spectra, channels)."""
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, reset=False)
        return self.model_.predict_with_spread(rows)[0]

    def _fit(self, samples: Samples) -> pls.Predictor:
        raise NotImplementedError


class _Selector(_Regressor):
    """Predicts `X @ coef_ + intercept_` from `channels_` with `n_components_` latent variables.

    `selection_rmsecv_` won the selection and is optimistic: cross-validate the whole estimator.
    """

    n_components: int | None

    def _fit(self, samples: Samples) -> pls.Predictor:
        if self.n_components is not None and self.n_components < 1:
            raise InputError(f"n_components is {self.n_components}; give 1 or more, or None")
        found = self._select(samples)
        self.coef_, self.intercept_ = found.model.coefficients, found.model.intercept
        self.channels_, self.n_components_ = found.chosen.channels, found.chosen.rank
        self.selection_rmsecv_ = found.chosen.error
        return found.model

    def _select(self, samples: Samples) -> selection.Selection:
        raise NotImplementedError


class PLS(_Selector):
    """Centred, unscaled PLS for one analyte.

    Parameters
    ----------
    n_components : int, optional
        Latent variables. By default, the number with the least RMSECV.

    Attributes
    ----------
    coef_ : ndarray, shape (channels,)
    intercept_ : float
    channels_ : ndarray of int
        The channels that are used.
    n_components_ : int
    selection_rmsecv_ : float
        The error that won the selection, which is optimistic.
    """

    def __init__(self, n_components: int | None = None) -> None:
        self.n_components = n_components

    def _select(self, samples: Samples) -> selection.Selection:
        return selection.select_rank(samples, self.n_components)


class IntervalPLS(_Selector):
    """PLS on the best of `intervals` equal parts of the spectrum. Attributes as in `PLS`.

    Parameters
    ----------
    intervals : int, optional
        Equal parts of the channels, 20 by default.
    n_components : int, optional
        Latent variables. By default, the number with the least RMSECV.
    """

    def __init__(self, intervals: int | None = None, n_components: int | None = None) -> None:
        self.intervals = intervals
        self.n_components = n_components

    def _select(self, samples: Samples) -> selection.Selection:
        return selection.select_interval(samples, self.intervals, self.n_components)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # where the features are not a spectrum
        return tags


class MonteCarloPLS(IntervalPLS):
    """iPLS-MC: PLS on the best of `draws` sets of `wavelengths` channels from good intervals.

    Attributes as in `PLS`.

    Parameters
    ----------
    intervals : int, optional
        Equal parts of the channels, 20 by default.
    wavelengths : int, optional
        Channels in a draw. By default the best of 5, 10, 20 and 40.
    draws : int
        Draws of each size.
    n_components : int, optional
        Latent variables. By default, the number with the least RMSECV.
    random_state : int
        The seed of the draws.
    """

    def __init__(
        self,
        intervals: int | None = None,
        wavelengths: int | None = None,
        draws: int = selection.DRAWS,
        n_components: int | None = None,
        random_state: int = 0,
    ) -> None:
        super().__init__(intervals, n_components)
        self.wavelengths = wavelengths
        self.draws = draws
        self.random_state = random_state

    def _select(self, samples: Samples) -> selection.Selection:
        return selection.select_channels(
            samples,
            self.intervals,
            self.wavelengths,
            self.draws,
            self.random_state,
            self.n_components,
        )


class AutoRegressor(_Regressor):
    """The ensemble of `--method auto`, for one analyte.

    Parameters
    ----------
    effort : float
        Scales the work spent on a set of more than about 100 spectra.

    Attributes
    ----------
    outliers_ : ndarray of int
        The rows that were left out.
    rmsecv_ : float
        The cross-validated error of the others.
    """

    def __init__(self, effort: float = 1.0) -> None:
        self.effort = effort

    def _fit(self, samples: Samples) -> pls.Predictor:
        if not np.ptp(samples.values):
            self.outliers_, self.rmsecv_ = np.empty(0, np.intp), 0.0
            return pls.Linear(np.zeros(samples.rows.shape[1]), float(samples.values[0]))
        found = search(samples, self.effort)
        self.outliers_ = np.setdiff1d(samples.origin, found.samples.origin)
        self.rmsecv_ = rms(found.out_of_fold - found.samples.values)
        return found.ensemble
