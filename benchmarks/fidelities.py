"""What a cheap model saves: the published pairs of fidelities in the package mf2, at a cost of 1 to 10.

python -m benchmarks.fidelities [--pairs NAME ...] [--seeds 1 2 ...] [--runs NAME ...]
"""

import argparse
import logging
import math

import numpy as np

import predprey

TUNED = ("forrester", "branin", "currin", "hartmann6")
OTHERS = ("borehole", "park91a", "park91b", "booth", "bohachevsky", "himmelblau", "six_hump_camelback")
MAXIMISED = ("currin",)
FLOOR = 1e-6  # a smaller gap is no better for any user
# The budget of each kind of run, and its cheap model.
RUNS = {"alone 15": (15, None), "alone 30": (30, None), "cheap 15": (15, "cheap"), "misleading 39": (39, "misleading")}


class Pair:
    """In the unit box, and minimised."""

    def __init__(self, name):
        import mf2

        self._pair, self._sign = getattr(mf2, name), -1.0 if name in MAXIMISED else 1.0
        self.size, self._lower, self._upper = self._pair.ndim, *self._pair.bounds
        self._best = self._sign * self._pair.high(np.array([self._pair.x_opt])).item()
        self._usual = np.median([self.real(u) for u in np.random.default_rng(0).random((1000, self.size))])

    def real(self, u):
        return self._sign * self._pair.high(self._placed(u)).item()

    def cheap(self, u):
        return self._sign * self._pair.low(self._placed(u)).item()

    def misleading(self, u):
        """The cheap model of another design, so that its values look right and its optimum is elsewhere."""
        return self.cheap((1 - u[::-1]) ** 2)

    def gap(self, budget, stand_in, seed):
        """How far a run's answer is from the optimum, as a share of how far a random design usually is."""
        variables = {"u": predprey.Real(0, 1, size=self.size)}
        if stand_in:
            variables["model"] = predprey.Fidelity([stand_in, "real"], cost=[1, 10])

        def model(design):
            return getattr(self, design.get("model", "real"))(design["u"])

        result = predprey.minimize(model, variables, budget=budget, seed=seed, progress=False)
        return max((self.real(result.x["u"]) - self._best) / (self._usual - self._best), FLOOR)

    def _placed(self, u):
        return (self._lower + u * (self._upper - self._lower))[None]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", nargs="+", default=TUNED + OTHERS, choices=TUNED + OTHERS)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(11, 18))
    parser.add_argument("--runs", nargs="+", default=list(RUNS), choices=list(RUNS))
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    print(f"| pair | variables | {' | '.join(given.runs)} |\n|---|---|{'---|' * len(given.runs)}")
    logarithms = []
    for name in given.pairs:
        pair = Pair(name)
        gaps = [[pair.gap(*RUNS[run], seed) for seed in given.seeds] for run in given.runs]
        logarithms.append(np.log(gaps).mean(axis=1))
        print(f"| {name} | {pair.size} | {' | '.join(f'{gap:.0e}' for gap in np.median(gaps, axis=1))} |", flush=True)
    means = " | ".join(f"{math.exp(mean):.1e}" for mean in np.mean(logarithms, axis=0))
    print(f"| geometric mean of all runs | | {means} |")


if __name__ == "__main__":
    main()
