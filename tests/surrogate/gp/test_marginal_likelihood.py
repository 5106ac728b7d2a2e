"""The posterior's gradient against differences, and its value against a plain statement of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import gamma, kv

from predprey.surrogate.gp.hyperparameters import Hyperparameters
from predprey.surrogate.gp.kernel import BOWL, LEVEL, covariance, stationary, tilt, variance
from predprey.surrogate.gp.marginal_likelihood import LogPosterior
from predprey.surrogate.gp.warping import Transform, warp

RNG = np.random.default_rng(1)
U = RNG.random((15, 3))
Y = np.exp(U[:, 0] * U[:, 1]) + U[:, 2] ** 2
KINDS = [(0, 1.0), (0, 0.0), (1, 0.0), (-1, 0.0), (1, 2.0), (1, 0.5)]


def test_the_stationary_part_is_materns_of_order_seven_halves():
    squares = np.array([0.01, 0.5, 3.0])
    r = np.sqrt(7 * squares)
    assert stationary(squares)[0] == pytest.approx(2**-2.5 / gamma(3.5) * r**3.5 * kv(3.5, r))


def test_the_covariance_of_a_stack():
    trends, (a, b) = np.array([[0.3, 0.7, 1.9]]), U[:2]
    trend = 0.3 * (1 + a @ b) + 0.7 * (1 + (a @ b) ** 2) + 1.9 * (1 + a**2 @ b**2)
    trend += BOWL * (a @ a) * (b @ b) + tilt(len(a)) * (a @ b)
    matrix = covariance(U[None], U[None], trends)[0]
    assert matrix[0, 1] == pytest.approx(stationary(np.sum((a - b) ** 2))[0] + LEVEL + trend)
    assert matrix.diagonal() == pytest.approx(variance(U[None], trends)[0])


@pytest.mark.parametrize(("side", "power"), KINDS)
def test_a_transform_rises_everywhere_and_has_its_inverse_and_slope(side, power):
    transform, y = Transform(1.5, 1.0, side, power).reaching(Y, 0.4), np.linspace(-5, 9, 30)
    assert (np.diff(transform(y)) > 0).all()
    assert transform.inverse(transform(y)) == pytest.approx(y)
    assert transform.slope(y) == pytest.approx((transform(y + 1e-7) - transform(y - 1e-7)) / 2e-7, rel=1e-5)


def test_a_warping_is_a_logarithm():
    x = np.array([2.0, 20.0, 200.0])
    assert warp((x - 2) / 198, np.log(100.0)) == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize(("noise_penalty", "given"), [(0.0, None), (1.0, None), (0.0, 0.5 * U[:, 1])])
@pytest.mark.parametrize("extra", ["warpings", "mahalanobis"])
@pytest.mark.parametrize(("side", "power"), KINDS)
def test_the_gradient(side, power, extra, noise_penalty, given):
    posterior = LogPosterior(U, Y, np.arange(3), 0.5, noise_penalty, given=given)
    kind = Transform(1.5, 1.0, side, power)
    rng, form = np.random.default_rng(2), (3,) if extra == "warpings" else (3, 3)

    def hyper(values):
        rest, transform = values[8:], kind
        if not kind.linear:
            rest, transform = values[9:], kind.reaching(Y, np.exp(values[8]))
        return replace(Hyperparameters(values[:8], transform), **{extra: rest.reshape(form)})

    values = rng.normal(0, 0.5, 8 + (not kind.linear) + np.prod(form))
    values[6:8] -= 4
    expected = approx_fprime(values, lambda values: posterior(hyper(values))[0], 1e-7)
    assert posterior(hyper(values))[1] == pytest.approx(expected, rel=2e-3, abs=2e-3)
