"""How a run compares with the truth."""

from dataclasses import dataclass

import numpy as np

GAP, FACTOR = 0.01, 1.5  # what counts as near the optimum, and as near a share of failures
_MATTERS = 0.1  # of the allowed share: an inequality that fails less, both truly and as reported, is not compared


@dataclass(frozen=True)
class Score:
    gap: float  # of the true mean objective above the true optimum, as a share of that
    failing: float  # the largest true share of failures, over the allowed one
    reported: float  # the reported share of failures over the true one, for the inequality where they differ most

    @staticmethod
    def of(mean, failing, reported, optimum):
        """`failing` and `reported` have each inequality's share of failures. `optimum` is a row of optima.json."""
        allowed = 1 - optimum["reliability"]
        matters = np.maximum(failing, reported) >= _MATTERS * allowed
        least = 1e-3 * allowed  # about one failure in the sample
        ratios = (np.maximum(reported, least) / np.maximum(failing, least))[matters]
        return Score(
            (mean - optimum["mean"]) / abs(optimum["mean"]),
            np.max(failing) / allowed,
            max(ratios, key=lambda ratio: abs(np.log(ratio)), default=1.0),
        )

    @property
    def good(self):
        return abs(self.gap) <= GAP and self.failing <= FACTOR

    @property
    def honest(self):
        return 1 / FACTOR <= self.reported <= FACTOR

    def __str__(self):
        return f"objective {self.gap:+.2%}, failing {self.failing:.2f} of allowed, reported {self.reported:.2f} of true"
