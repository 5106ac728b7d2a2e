"""Control variables (Williams, Santner and Notz, 2000): those that the search chooses, where others are given."""

import math

import numpy as np

from predprey.arrays import Floats
from predprey.problem.variables.space import Space


class ControlCoding:
    """Between the codes of a run's `space` and those of its `controls`, which `Space.controls` has given."""

    def __init__(self, space: Space, controls: Space) -> None:
        self.space, self.controls = space, controls
        self.columns = np.searchsorted(space.free, controls.free)  # of the run's codes, for each of the controls'
        self._fixed = space.codes(controls.values(controls.start[None]))
        # A variable that scatters has wider bounds in the run, and no steps, so its two codes may differ.
        self._recoded = [at for at in controls.coded if space.variables[controls.free[at]].std]

    def lift(self, x: Floats) -> Floats:
        """The run's codes for rows of the controls', which may lie between their steps."""
        lifted = np.repeat(self._fixed, len(x), axis=0)
        lifted[:, self.columns] = x
        for at in self._recoded:
            own, run = self.controls.axes[at], self.space.axes[self.columns[at]]
            lifted[:, self.columns[at]] = [run.place(own.number(code)) for code in x[:, at].tolist()]
        return lifted

    def design(self, x: Floats) -> Floats:
        """`lift`, for one valid design, whose values keep every digit."""
        return np.array(self.space.codes(self.controls.values(self.controls.impute(x[None])))[0])

    def project(self, x: Floats) -> Floats:
        """The nearest valid designs of the controls, for rows of the run's codes."""
        projected = x[:, self.columns]
        for at in self._recoded:
            own, run = self.controls.axes[at], self.space.axes[self.columns[at]]
            places = (own.place(run.number(code)) for code in projected[:, at].tolist())
            projected[:, at] = [place if math.isfinite(place) else 0.0 for place in places]
        return self.controls.snap(projected)
