"""The strategies of the default method's portfolio.

A strategy's package has `start(goal, on)`, which gives its variants that suit the run. `on` names the switches of
`Auto` that are on.
"""

from predprey.methods.auto.strategies import (
    bayesian,
    cma_es,
    convex_approximation,
    coordinate,
    gauss_newton,
    predator_prey,
    rbf,
    replication,
    sqp,
    trust_region,
)

STRATEGIES = [
    replication,
    gauss_newton,
    convex_approximation,
    bayesian,
    rbf,
    coordinate,
    sqp,
    trust_region,
    cma_es,
    predator_prey,
]
