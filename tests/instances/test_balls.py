import numpy as np
import pytest

from boundwise.instances.balls import three_balls


@pytest.mark.parametrize("dimension", [2, 5])
def test_points_are_uniform_in_three_balls(dimension):
    first, second, third = three_balls(dimension, size=30_000).reshape(3, -1, dimension)
    for ball, centre in ((first, 0), (second, dimension**-0.5)):
        radii = np.linalg.norm(ball - centre, axis=1)
        assert radii.max() <= 2
        assert np.median(radii) == pytest.approx(2 * 0.5 ** (1 / dimension), rel=0.02)
    assert 10 <= np.linalg.norm(third.mean(axis=0)) <= 20


def test_the_seed_decides():
    assert np.array_equal(three_balls(seed=4), three_balls(seed=np.random.default_rng(4)))
    assert not np.array_equal(three_balls(seed=4), three_balls(seed=5))
