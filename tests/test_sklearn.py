import importlib
import pickle
import sys

import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from spikerl.sklearn import SpikingClassifier

IRIS = load_iris(as_frame=True)
NAMES = IRIS.target_names[IRIS.target]


@parametrize_with_checks([SpikingClassifier(hidden=8, episodes=6000, lr=0.005)])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.long
def test_pipelines_cross_validation_and_grid_search(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pipeline = make_pipeline(PCA(2), SpikingClassifier(episodes=40_000))
    assert cross_val_score(pipeline, IRIS.data, NAMES, cv=2).mean() > 0.85
    search = GridSearchCV(SpikingClassifier(), {"episodes": [256, 40_000]}, cv=2)
    assert search.fit(IRIS.data, NAMES).best_params_ == {"episodes": 40_000}
    model = pickle.loads(pickle.dumps(search.best_estimator_))
    chances = model.predict_proba(IRIS.data)
    np.testing.assert_allclose(chances.sum(1), 1)
    assert (model.classes_[chances.argmax(1)] == search.predict(IRIS.data)).all()
    assert not list(tmp_path.iterdir())


def test_a_bad_parameter_names_its_key():
    with pytest.raises(ValueError, match="network.hidden=-1"):
        SpikingClassifier(hidden=-1).fit(IRIS.data, NAMES)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.delitem(sys.modules, "spikerl.sklearn")
    with pytest.raises(ImportError, match=r'pip install "\.\[sklearn\]"'):
        importlib.import_module("spikerl.sklearn")
