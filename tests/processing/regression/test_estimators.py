import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from spectrod_processing.errors import InputError
from spectrod_processing.regression.estimators import PLS, AutoRegressor, IntervalPLS, MonteCarloPLS
from tests.processing.regression.mixtures import fit, mixtures, values

ROWS, AMOUNTS = mixtures(30)
NEW, TRUTH = mixtures(20, seed=1)


@pytest.mark.parametrize(
    "estimator", [PLS(), IntervalPLS(), MonteCarloPLS(draws=5), AutoRegressor(effort=0)], ids=repr
)
def test_scikit_learns_own_checks(estimator):
    report = check_estimator(estimator, on_skip=None, on_fail=None)
    assert len(report) > 40
    assert not [
        (one["check_name"], one["exception"]) for one in report if one["status"] == "failed"
    ]


def test_a_grid_search_over_a_pipeline_agrees_with_scikit_learn():
    def predictions(regressor):
        pipeline = make_pipeline(StandardScaler(), regressor)
        grid = {f"{pipeline.steps[-1][0]}__n_components": [1, 3, 6]}
        search = GridSearchCV(pipeline, grid, cv=GroupKFold(3))
        return search.fit(ROWS, AMOUNTS, groups=np.arange(30) // 2).predict(NEW)

    assert predictions(PLS()) == pytest.approx(predictions(PLSRegression(scale=False)), abs=1e-8)


def test_an_estimator_is_the_method_of_calibrate():
    estimator = MonteCarloPLS(6, 8, draws=50, random_state=3).fit(ROWS, AMOUNTS)
    model = fit("ipls-mc", ROWS, AMOUNTS, intervals=6, wavelengths=8, draws=50, seed=3)
    assert estimator.predict(NEW) == pytest.approx(values(model, NEW))
    assert NEW @ estimator.coef_ + estimator.intercept_ == pytest.approx(values(model, NEW))


def test_outliers_are_indices_of_the_rows_given():
    estimator = AutoRegressor(effort=0).fit(ROWS, AMOUNTS + 5 * (np.arange(30) == 11))
    assert estimator.outliers_.tolist() == [11]
    assert estimator.score(NEW, TRUTH) > 0.999


def test_too_few_groups_are_refused():
    with pytest.raises(InputError, match="3 sample"):
        PLS().fit(ROWS, AMOUNTS, groups=np.arange(30) % 3)
