"""Regression of one noisy output. Its mean and its noise are fitted in turn, by iteratively reweighted least squares.

A noisy value is not put through the transform's curve, nor weighted by its own size, since either would bias the mean.
It goes along the tangent at the last estimate, and has the noise that belongs there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.surrogate.gp.fitting import HyperparameterFitter
from predprey.surrogate.gp.hyperparameters import Hyperparameters
from predprey.surrogate.gp.marginal_likelihood import usual_logs
from predprey.surrogate.gp.posterior import GaussianProcesses
from predprey.surrogate.noise.model_averaging import Kriging, averaged, weights_of
from predprey.surrogate.noise.variance_function import VarianceFunction
from predprey.surrogate.training_set import representatives

_MOST_FITTED = 160  # evaluations from which the hyperparameters are set, at a cost that goes with their cube
_FITS, _TURNS = 2, 3
# The kernels in the average are the fitted one and the prior's usual one, with their lengths stretched by the
# exponentials of these. The fitted one has seen the values, and is held back by so much in its logarithmic prior.
_FITTED, _USUAL, _HINDSIGHT = (-0.7, 0.0, 0.7), (-1.5, 0.0), 2.0
_EXACT = 1e-4  # of the range of the latent values: a smaller miss is no noise
_QUIETEST = 1e-5  # of the largest given noise, so that a value with none still has a finite weight

_Prior = tuple[Hyperparameters, float]  # a kernel, and the logarithm of its prior
_Noise = tuple[Floats, float]  # the same, for the noise's variances at all designs


class NoisyRegression:
    """The values `y` are at these `rows` of the designs `u`, and may have `given` standard deviations.

    `means` and their `errors` are for each of `u`, and so are the noise's `variances` unless it is given. The
    hyperparameters suit the designs near the `centres` best. Raises OverflowError if the transform does.
    """

    def __init__(
        self, u: Floats, rows: Ints, y: Floats, variables: Ints, centres: Floats, given: Floats | None
    ) -> None:
        self._u, self._rows, self._y, self._variables = u, rows, y, variables
        self._given = None if given is None else np.maximum(given, _QUIETEST * given.max())
        hyper = self._hyperparameters(representatives(u[rows], centres, _MOST_FITTED, True))
        self._transform = transform = hyper.transform
        given = None if self._given is None else self._given[:, None]
        first = GaussianProcesses(u[rows], y[:, None], [hyper], variables, given=given)
        self.means = transform.inverse(first.means(u)[:, 0])
        variances, slopes = np.add(*hyper.noises(np.append(y, self._within)))[len(y) :], transform.slope(self._within)
        function = VarianceFunction(u, rows, variances / slopes**2, slopes)
        for _ in range(_TURNS):
            (process,) = self._condition([(hyper, 0.0)], [(np.exp(function.logs), 0.0)])
            if given is None:
                function.fit(process.residuals(), self.means, transform.slope(self._within))
        usual = Hyperparameters(usual_logs(int(variables[-1]) + 1), transform)
        kernels = [(_stretched(hyper, by), -_HINDSIGHT) for by in _FITTED] + [
            (_stretched(usual, by), 0.0) for by in _USUAL
        ]
        uneven = [(np.exp(function.logs), function.log_prior)] * (given is None)
        self._condition(kernels, [(np.ones(len(u)), 0.0), *uneven])

    @property
    def is_exact(self) -> bool:
        """Whether it has found no noise."""
        latent = self._transform(self._y)
        return bool(np.abs(self._transform(self.means[self._rows]) - latent).max() <= _EXACT * np.ptp(latent))

    @property
    def _within(self) -> Floats:
        """The means, kept within the values, beyond which the transform may have a pole."""
        return np.clip(self.means, self._y.min(), self._y.max())

    def _hyperparameters(self, few: Ints) -> Hyperparameters:
        given = None if self._given is None else self._given[few]
        fitter = HyperparameterFitter(self._variables, noisy=True, known=given is not None)
        return [fitter.fit(self._u[self._rows[few]], self._y[few], given=given) for _ in range(_FITS)][-1]

    def _condition(self, kernels: Sequence[_Prior], noises: Sequence[_Noise]) -> list[Kriging]:
        """Renew the estimates, as the average over each of these kernels with each of these noises."""
        transform, rows, given, means = self._transform, self._rows, self._given, self._within[self._rows]
        slopes = transform.slope(means)
        u, latent = self._u[rows], transform(means) + slopes * (self._y - means)
        processes, priors, shapes = [], [], []
        for shape, noise_prior in noises:
            variances = (slopes * (np.sqrt(shape[rows]) if given is None else given)) ** 2
            if not np.isfinite(latent + np.log(variances)).all():
                raise OverflowError
            for hyper, prior in kernels:
                processes.append(Kriging(u, latent, variances, hyper, self._variables, known=given is not None))
                priors.append(prior + noise_prior)
                shapes.append(shape)
        weights = weights_of(processes, priors)
        centre, deviation = averaged(processes, weights, self._u)
        self.means = transform.inverse(centre)
        self.errors = (transform.inverse(centre + deviation) - transform.inverse(centre - deviation)) / 2
        self.variances = np.vecdot(weights, [each.noise_factors for each in processes]) @ np.array(shapes)
        return processes


def _stretched(hyper: Hyperparameters, by: float) -> Hyperparameters:
    return replace(hyper, logs=hyper.logs + by * (np.arange(len(hyper.logs)) < len(hyper.logs) - 5))
