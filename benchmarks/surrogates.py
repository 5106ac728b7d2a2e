"""Our Gaussian process beside scikit-learn's and egobox's: python -m benchmarks.surrogates

Each is fitted to the objective of some practice problems at ten Sobol designs for each variable, and predicts 500 more.
The error is the median absolute one, as a share of the values' median absolute deviation.
"""

import time
import warnings

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from benchmarks.small import lists
from predprey import Problem
from predprey.surrogate.outputs import Outputs, Scaling

PROBLEMS = ["branin", "hartmann6", "spring", "g9", "f10", "f13"]
SEEDS = (1, 2, 3)


def ours(u, y, new):
    size = u.shape[1]
    outputs = Outputs(noisy=False)
    outputs.learn(Scaling(Problem([(0, 1)] * size).space, np.outer([0, 1], np.ones(size))), u, y[:, None], [0], [False])
    outputs.expect(u[:0])
    return outputs.values(outputs.predict(new)[0])[:, 0]


def scikit_learn(u, y, new):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(u.shape[1]), nu=2.5)
    return GaussianProcessRegressor(kernel, normalize_y=True).fit(u, y).predict(new, return_std=True)[0]


def egobox(u, y, new):
    import egobox

    model = egobox.Gpx.builder(corr_spec=egobox.CorrelationSpec.MATERN52, seed=1).fit(u, y)
    model.predict_var(new)
    return np.ravel(model.predict(new))


def measure(library, name, seed):
    case = lists.case(name, seed)
    count = 10 * len(case.bounds)
    u = qmc.Sobol(len(case.bounds), rng=seed).random(count + 500)
    y = case.table(case.from_unit(u))[0][:, 0]
    began = time.process_time()
    predicted = library(u[:count], y[:count], u[count:])
    seconds = time.process_time() - began
    return np.median(np.abs(predicted - y[count:])) / np.median(np.abs(y - np.median(y))), seconds


def main():
    print(f"| error | {' | '.join(f'`{name}`' for name in PROBLEMS)} | ms for a fit |")
    print("|---" * (2 + len(PROBLEMS)) + "|")
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for title, library in {"ours": ours, "scikit-learn": scikit_learn, "egobox": egobox}.items():
            measure(library, PROBLEMS[0], 0)  # imports
            runs = np.median([[measure(library, name, seed) for name in PROBLEMS] for seed in SEEDS], axis=0)
            print(f"| {title} | {' | '.join(f'{error:.1g}' for error in runs[:, 0])} | {1e3 * runs[:, 1].mean():.0f} |")


if __name__ == "__main__":
    main()
