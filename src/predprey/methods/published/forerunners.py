"""The three predator-prey methods that came before MPP.

docs/appendix/published-methods.md says which details have a source.
"""

from dataclasses import dataclass

from predprey.arrays import Floats
from predprey.methods.contract import Method, Settings, Task
from predprey.methods.lattice.generation import Hunt
from predprey.methods.lattice.moving_prey import Roaming
from predprey.methods.lattice.predators import Pack, single_weights, spread_weights, usual_count
from predprey.methods.lattice.torus import CELL, SIDES
from predprey.methods.lattice.trials import SURVIVOR, Rules, rules_of
from predprey.methods.published.validation import check_count, check_flag, check_real


@dataclass(frozen=True)
class _Forerunner(Settings):
    population: int = 100
    predators: int | None = None
    mutation_probability: float = 0.05

    def __post_init__(self) -> None:
        check_count(self, "population", 4)
        check_count(self, "predators", optional=True)
        check_real(self, "mutation_probability", 1)

    def _weights(self, task: Task, weighted: bool) -> Floats:
        count = self.predators or usual_count(self.population, task.objectives)
        if weighted:
            return spread_weights(count, task.objectives, False, task.rng)
        return single_weights(count, task.objectives)


@dataclass(frozen=True)
class Laumanns(_Forerunner):
    """Each predator walks at random and kills by one objective. A mutated survivor takes the empty node.

    Args:
        population: The number of prey, 100 by default.
        predators: Their number. By default it is ceil(population / 20) for each objective.
        mutation_probability: The chance that each variable of a child is mutated.
    """

    mutation_probability: float = 1.0

    def start(self, task: Task) -> Method:
        rules = rules_of(
            mutation_probability=self.mutation_probability,
            mutation_start=1,
            parents=SURVIVOR,
            trials=1,
            selective=False,
            feasible_first=True,
        )
        return _Walking(task, self.population, self._weights(task, weighted=False), rules)


@dataclass(frozen=True)
class Deb(_Forerunner):
    """Walking predators kill by weighted sums. A child is recombined, and must be stronger than the victim and new.

    It takes `population`, `predators` and `mutation_probability` as `Laumanns` does, but the last is 0.05 by default.
    """

    def start(self, task: Task) -> Method:
        rules = rules_of(mutation_probability=self.mutation_probability, hypercube_decay=0, feasible_first=True)
        return _Walking(task, self.population, self._weights(task, weighted=True), rules)


@dataclass(frozen=True)
class Li(_Forerunner):
    """Both species move, and predators kill only while there are more prey than `population`.

    It takes `population`, `predators` and `mutation_probability` as `Deb` does.

    Args:
        weighted: Whether predators kill by weighted sums, rather than by one objective each.
    """

    weighted: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag(self, "weighted")

    def start(self, task: Task) -> Method:
        rules = rules_of(mutation_probability=self.mutation_probability, feasible_first=True)
        return Roaming(task, self.population, self._weights(task, self.weighted), rules)


class _Walking(Hunt):
    def __init__(self, task: Task, population: int, weights: Floats, rules: Rules) -> None:
        super().__init__(task, CELL, population, weights, rules)
        self._steps = self.torus.around(SIDES)

    def release(self, pack: Pack) -> None:
        pack["place"] = self._steps[pack["place"], self.task.rng.integers(len(SIDES), size=len(pack))]
        pack["kills"] = 1
