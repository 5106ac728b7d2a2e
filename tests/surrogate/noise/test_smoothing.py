"""Estimates of noisy values, and the processes behind them."""

import numpy as np
import pytest

from predprey import Problem
from predprey.surrogate.gp.hyperparameters import Hyperparameters
from predprey.surrogate.gp.kernel import covariance
from predprey.surrogate.gp.marginal_likelihood import usual_logs
from predprey.surrogate.gp.warping import Transform
from predprey.surrogate.noise.model_averaging import Kriging


def test_values_whose_transform_overflows_keep_their_own_means(told):
    rng = np.random.default_rng(1)
    x = rng.random((15, 2))
    y = -np.exp(690 * x[:, 0]) * (1 + 0.01 * rng.normal(size=15))
    result = told(Problem([(0, 1)] * 2, noisy=True), x, y.tolist())
    assert result.x.tolist() == x[y.argmin()].tolist()
    assert result.fun == pytest.approx(y.min())


def test_a_repeat_that_agrees_to_its_last_digit_is_no_proof_of_exactness(told):
    rng = np.random.default_rng(2)
    x = rng.random((12, 2))
    y = np.round(20 * ((x - 0.3) ** 2).sum(axis=1) + rng.normal(size=12))
    result = told(Problem([(0, 1)] * 2, noisy=True), [*x, x[y.argmin()]], [*y, y.min()])
    assert result.fun_error > 1 / np.sqrt(12 * 2)  # what rounding alone leaves in the mean of two


def test_noise_in_proportion_to_a_value_that_spans_decades(told):
    held = []
    for rng in map(np.random.default_rng, range(5)):
        x = rng.random((50, 2))
        truths = np.exp(12 * ((x - 0.3) ** 2).sum(axis=1))
        result = told(Problem([(0, 1)] * 2, noisy=True), x, (truths * rng.normal(1, 0.1, 50)).tolist())
        table = result.to_dataframe(history=True)
        held.append(np.mean(np.abs(table["estimate:f"] - truths) <= 2 * table["error:f"]))
        assert 0.01 < result.fun_error < 0.5  # where the noise reaches hundreds
    assert np.mean(held) >= 0.85, held


def test_kriging_against_its_equations():
    rng = np.random.default_rng(0)
    u, y, variances = rng.random((9, 2)), rng.normal(size=8), rng.uniform(0.5, 2, 8)
    hyper = Hyperparameters(usual_logs(2), Transform(0.0, 1.0, power=1.0))
    z = ((u - 0.5) @ hyper.metric(np.arange(2)))[None]
    prior, at = covariance(z, z, hyper.trends[None])[0], 20
    process = Kriging(u[:8], y, variances, hyper, np.arange(2), known=False)
    noise = process._nuggets[at] * variances / np.exp(np.log(variances).mean())
    system = np.block([[prior[:8, :8] + np.diag(noise), np.ones((8, 1))], [np.ones(8), 0.0]])
    between, values = np.append(prior[:8, 8], 1.0), np.append(y, 0.0)
    weights, amplitude = np.linalg.solve(system, between), values @ np.linalg.solve(system, values) / (7 - 2)
    mean, variance = (part[0, at] for part in process.predict(u[8:]))
    assert (mean, variance) == pytest.approx((weights @ values, amplitude * (prior[8, 8] - weights @ between)))
