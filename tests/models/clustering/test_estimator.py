import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from boundwise.models.clustering import BoundedKMeans
from tests.models.clustering.brute import bundled_points


# Denoising ends without the clock's help; proofs on the checks' structureless data take a minute.
@parametrize_with_checks([BoundedKMeans(2, method="denoise")])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_fit_proves_the_optimum():
    points = bundled_points("cluster_space12")
    model = BoundedKMeans(3).fit(points)
    assert [model.inertia_, -model.score(points)] == pytest.approx([19.90556] * 2, abs=1e-5)
    assert model.inertia_ * (1 - 1e-4) <= model.lower_bound_ <= model.inertia_
    assert model.predict(points).tolist() == model.labels_.tolist()


def test_fit_takes_pairs():
    labels = BoundedKMeans(2).fit_predict(np.array([[0], [1], [9], [11]]), cannot_link=[(0, 1)])
    assert labels.tolist() == [0, 1, 1, 1]
