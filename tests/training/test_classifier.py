import pickle

import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sleepzoo as sz
from tests.evaluation.builders import RATE, SETTINGS, TOY, reader, toy_nights

pytestmark = pytest.mark.filterwarnings("ignore::sleepzoo.SleepzooWarning")
X, Y, GROUPS = toy_nights(4).to_arrays()


def as_it_is():
    return sz.SleepClassifier(reader(), sampling_rate=RATE, epochs=0)


def test_a_grid_search_over_a_pipeline_finds_the_rate_that_learns():
    classifier = sz.SleepClassifier(TOY, sampling_rate=RATE, settings=SETTINGS, validation=None)
    pipeline = make_pipeline(FunctionTransformer(np.squeeze), classifier)
    grid = {"sleepclassifier__learning_rate": [0.0, 0.5]}
    search = GridSearchCV(pipeline, grid, cv=GroupKFold(2), refit=False).fit(X, Y, groups=GROUPS)
    assert search.best_index_ == 1 and search.best_score_ > 0.95


def test_stages_come_back_as_they_were_spelled_and_in_the_rows_order():
    order = np.random.default_rng(0).permutation(len(Y))
    names = np.array(["W", "N1", "N2", "N3", "REM"])[Y]
    fitted = pickle.loads(pickle.dumps(clone(as_it_is()).fit(X, names, GROUPS)))
    assert fitted.classes_.tolist() == ["N1", "N2", "N3", "REM", "W"]
    assert np.array_equal(fitted.predict(X[order], GROUPS[order]), names[order])
    np.testing.assert_allclose(fitted.predict_proba(X.swapaxes(1, 2)).sum(axis=1), 1)


def test_the_boundaries_of_nights_are_routed_to_fitting_and_scoring(monkeypatch):
    lengths, stage = [], sz.Stager.stage
    monkeypatch.setattr(sz.Stager, "stage", lambda s, r: lengths.append(r.epochs) or stage(s, r))
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(as_it_is(), X, Y, cv=GroupKFold(2), params={"groups": GROUPS})
    assert scores.tolist() == [1, 1] and lengths == [20] * 4


def test_a_flat_row_gets_a_stage_with_a_warning_and_bad_input_is_explained():
    with pytest.raises(NotFittedError):
        as_it_is().predict(X)
    fitted = as_it_is().fit(X, Y)
    with pytest.warns(sz.SleepzooWarning, match="1 epochs have no signal"):
        assert np.isfinite(fitted.predict_proba(X * (np.arange(80) != 3)[:, None, None])).all()
    with pytest.raises(sz.SleepzooError, match="its rate is 64 Hz"):
        fitted.set_params(sampling_rate=100).predict(X)
