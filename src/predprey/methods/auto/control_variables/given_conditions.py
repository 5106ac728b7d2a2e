"""Choose designs that suit given values of some variables: contextual optimisation (Krause and Ong, 2011).

The surrogate learns from all results, whatever their conditions. A design is judged against the best that it expects
under today's, since the best result so far may be out of reach.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from predprey.arrays import Floats
from predprey.blas_threads import one_thread
from predprey.errors import InputError
from predprey.formatting import listed
from predprey.methods.auto.cheap_constraints import CheapConstraintRepair
from predprey.methods.auto.control_variables.search import ControlSearch
from predprey.methods.auto.strategies.bayesian.user_candidates import acquisitions, coverages, has_enough_results
from predprey.methods.contract import Task
from predprey.methods.sampling import Sampler, box_around
from predprey.problem.constraints.mixture import Mixture
from predprey.problem.variables.controls import ControlCoding
from predprey.problem.variables.space import Space

_DRAWN = 256  # samples, from which the first designs are chosen, and any for which the surrogate has no new one
_MENDED = 32  # of those are moved inside the constraints on the variables, where fewer keep them
_NEAR = 1e-3  # of each range: the best design by the means is not worth making so near to another


class GivenConditions:
    """Designs in the run's codes, with the variables that are fixed in `controls` as they are there.

    It reads only the ledger, and draws from its own `rng`, so the run's method is left as it was. Raises InputError if
    the given values leave no design that keeps the constraints on the variables.
    """

    def __init__(self, task: Task, controls: Space, rng: np.random.Generator) -> None:
        self._task = task = task.with_rng(rng)
        self._coding = ControlCoding(task.space, controls)
        self._search: ControlSearch | None = None
        if has_enough_results(task):
            task.find_held()
            self._search = ControlSearch(task)
        self._seen = replace(task, space=controls, mixture=self._mixture())
        self._repair = CheapConstraintRepair(self._seen, self._excess)
        self._chosen = 0

    def samples(self, count: int) -> Floats:
        """Designs that are spread over the controls, and keep the constraints on the variables."""
        controls, ledger = self._seen.space, self._task.ledger
        centre = self._coding.project(ledger.x[:1])[0] if ledger.size else controls.start
        x = Sampler(controls, self._task.rng, self._seen.mixture).draw(_DRAWN + count, *box_around(controls, centre))
        if sum(map(self._keeps, x)) < _MENDED + count and controls.size:
            x[: _MENDED + count] = self._repair.mend(x[: _MENDED + count])
        if not (kept := [self._coding.design(each) for each in x if self._keeps(each)]):
            labels = np.array(getattr(self._task.screen, "labels", []))
            excess = np.array([self._excess(each) for each in x]) > 0
            broken = labels[excess.all(axis=0) if excess.all(axis=0).any() else excess.any(axis=0)].tolist()
            raise _out_of_reach(broken or [each.label for each in getattr(self._task.mixture, "equalities", ())])
        return np.array(kept)

    def proposals(self) -> Iterator[Floats]:
        """For the next design, in falling order of preference; none while the results are too few for a surrogate.

        The first of a round is the best that it expects, and the others explore.
        """
        self._chosen += 1
        if (search := self._search) is None:
            return
        ledger, coding = self._task.ledger, self._coding
        with one_thread, np.errstate(all="ignore"):
            marginal = search.view(coding.controls)
            found = [search.explore(marginal)]
            if self._chosen == 1 and self._task.objectives == 1:
                best, span = search.exploit(marginal), np.ptp(box_around(coding.space, found[0]), axis=0)
                if (np.abs(ledger.x[: ledger.size] - best) > _NEAR * span).any(axis=1).all():
                    found.insert(0, best)
        for x in coding.project(np.array(found)):
            if self._keeps(x := self._repair.mend(x[None])[0]):
                yield coding.design(x)

    def best_of(self, candidates: Floats) -> int:
        """The place of the one that is most worth making next."""
        ledger, x = self._task.ledger, self._coding.project(candidates)
        if not x.shape[1]:
            return 0
        with one_thread, np.errstate(all="ignore"):
            if self._search is None:
                span = np.where((span := np.ptp(x, axis=0)) > 0, span, np.inf)
                return int(np.argmax(coverages(x / span, self._coding.project(ledger.x[: ledger.size]) / span)))
            self._search.view(self._coding.controls)
            return int(np.argmax(acquisitions(self._search.goal, x)))

    def _mixture(self) -> Mixture | None:
        mixture, coding = self._task.mixture, self._coding
        if mixture is None:
            return None
        x = coding.lift(coding.controls.start[None])
        held = np.isin(np.arange(coding.space.size), coding.columns, invert=True)
        if not np.allclose(mixture.keep(x, coding.columns)[:, held], x[:, held], rtol=1e-9, atol=0.0):
            raise _out_of_reach([each.label for each in mixture.equalities if each.factors[held].any()])
        return mixture.over(coding.controls, x[0])

    def _excess(self, x: Floats) -> list[float]:
        return [] if self._task.screen is None else list(self._task.screen(self._coding.design(x)))

    def _keeps(self, x: Floats) -> bool:
        """A mixture must add up with each idle part at its start, even one whose value is given."""
        mixture, space = self._task.mixture, self._task.space
        adds_up = mixture is None or mixture.holds(space.impute(self._coding.design(x)[None]))[0]
        return bool(adds_up) and all(value <= 0 for value in self._excess(x))


def _out_of_reach(labels: list[str]) -> InputError:
    names = listed([repr(label) for label in dict.fromkeys(labels)], 4)
    return InputError(f"No design was found that has the given values and keeps {names}. Give other values, or fewer.")
