import numpy as np
import pytest
from scipy.stats import ortho_group

from predprey.methods.auto.strategies.cma_es.distribution import SearchDistribution, default_population


def test_it_learns_the_inverse_hessian_of_a_rotated_ellipsoid():
    rotation = ortho_group.rvs(5, random_state=1)
    hessian = rotation @ np.diag(10 ** np.linspace(0, 6, 5)) @ rotation.T
    for seed in range(5):
        rng = np.random.default_rng(seed)
        normal = SearchDistribution(np.ones(5), np.ones(5), default_population(5), np.zeros(5, dtype=bool))
        for _ in range(250):
            x = normal.sample(rng)
            normal.update(x, x, np.argsort(((x @ hessian) * x).sum(axis=1)))
        assert normal.mean @ hessian @ normal.mean < 1e-9
        samples = np.vstack([normal.sample(rng) for _ in range(100)])
        assert np.linalg.cond(np.linalg.cholesky(hessian).T @ (samples - normal.mean).T) < 5
        assert np.cov(normal.whiten(samples).T) == pytest.approx(np.eye(5), abs=0.2)


def test_the_steps_of_an_integer_never_vanish():
    rng, normal = np.random.default_rng(0), SearchDistribution(np.zeros(2), np.ones(2), 6, np.array([True, False]))
    for _ in range(100):
        x = normal.sample(rng)
        normal.update(x, x, np.argsort(np.rint(x[:, 0]) ** 2 + x[:, 1] ** 2))
    assert normal.deviations[0] > 0.2
    assert normal.deviations[1] < 1e-3
