"""Which runs are judged by estimates, and not by the values that were observed."""

from collections.abc import Mapping
from typing import Any

from predprey.history.evaluation_ledger import Ledger
from predprey.problem.variables.space import Space
from predprey.surrogate.noise.true_values import SurrogateEstimator


def estimator_for(
    space: Space, ledger: Ledger, outside: Ledger, asked: Mapping[str, Any], noisy: bool
) -> SurrogateEstimator | None:
    if space.scatters:
        from predprey.surrogate.scatter.estimates import ScatterEstimator  # it loads SciPy

        return ScatterEstimator(space, ledger, outside, asked, noisy)
    return SurrogateEstimator(space, ledger, outside, asked) if noisy else None
