"""Constrained black-box optimisation, with one objective or several, by predator-prey evolution."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import predprey.measures as measures  # noqa: F401
    import predprey.testproblems as testproblems  # noqa: F401
    from predprey.adapters.gest import PredPreyGenerator as PredPreyGenerator
    from predprey.adapters.optuna import PredPreySampler as PredPreySampler
    from predprey.adapters.scipy import scipy_method as scipy_method
    from predprey.api.search import Search as Search
    from predprey.api.solving import minimize as minimize
    from predprey.api.solving import solve as solve
    from predprey.errors import InputError as InputError
    from predprey.errors import ModelError as ModelError
    from predprey.methods.auto.settings import Auto as Auto
    from predprey.methods.published.deme_es import DemeES as DemeES
    from predprey.methods.published.mpp import MPP as MPP
    from predprey.methods.published.sompp import SOMPP as SOMPP
    from predprey.problem.outcomes.outcome import Outcome as Outcome
    from predprey.problem.problem import Problem as Problem
    from predprey.problem.variables.kinds import Choice as Choice
    from predprey.problem.variables.kinds import Fidelity as Fidelity
    from predprey.problem.variables.kinds import Integer as Integer
    from predprey.problem.variables.kinds import Real as Real
    from predprey.readers.load import load as load
    from predprey.result import Result as Result
    from predprey.run.stopping import Stop as Stop

# Each name loads on first use, so that `import predprey` and `predprey --help` stay quick.
_HOMES = {
    "Auto": "methods.auto.settings",
    "Choice": "problem.variables.kinds",
    "DemeES": "methods.published.deme_es",
    "Fidelity": "problem.variables.kinds",
    "InputError": "errors",
    "Integer": "problem.variables.kinds",
    "MPP": "methods.published.mpp",
    "ModelError": "errors",
    "Outcome": "problem.outcomes.outcome",
    "PredPreyGenerator": "adapters.gest",
    "PredPreySampler": "adapters.optuna",
    "Problem": "problem.problem",
    "Real": "problem.variables.kinds",
    "Result": "result",
    "SOMPP": "methods.published.sompp",
    "Search": "api.search",
    "Stop": "run.stopping",
    "load": "readers.load",
    "measures": "measures",
    "minimize": "api.solving",
    "scipy_method": "adapters.scipy",
    "solve": "api.solving",
    "testproblems": "testproblems",
}

# A star import must not need the extras.
__all__ = sorted(set(_HOMES) - {"PredPreyGenerator", "PredPreySampler"})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        from predprey.errors import suggestion

        raise AttributeError(f"predprey has no {name!r}. {suggestion(name, _HOMES)}")
    module = import_module(f"predprey.{_HOMES[name]}")
    globals()[name] = module if _HOMES[name] == name else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
