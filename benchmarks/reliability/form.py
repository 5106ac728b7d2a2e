"""Renew form.json: the peer, which is OpenTURNS's FORM inside SciPy's SLSQP, from the middle of the bounds.

python -m benchmarks.reliability.form [NAME ...]

Each inequality's reliability index is a constraint, and the objective is that of the nominal design. FORM uses the
Abdo-Rackwitz solver and central differences, with OpenTURNS's defaults, on standardised variables. SLSQP gets the
gradient of an index either by differences of whole FORM analyses ("nested"), or from the model's gradient at the design
point ("sensitivities"), which is far cheaper. A call of the model serves all its outputs, and a repeat is free.
"""

import sys
from functools import cache

import numpy as np
import openturns as ot
from scipy import optimize, special

from benchmarks.reliability import stored

_STEP = 1e-3  # of a range, for differences of whole analyses: Dakota's default, and well above FORM's own tolerance
_FINE_STEP = 1e-6  # for differences of the model


class Form:
    def __init__(self, case):
        self.case, self.scattering = case, np.flatnonzero(case.std)
        self.model = cache(lambda x: np.hstack(case.model(np.array(x))))
        self.design_point = cache(self._design_point)
        self.columns = range(1, len(self.at(np.full(case.chosen, 0.5))))

    def at(self, unit, u=0.0):
        x = self.case.from_unit(np.array(unit))
        x[self.scattering] += self.case.std[self.scattering] * np.array(u)
        return self.model(tuple(x))

    def _design_point(self, unit, column):
        """The index, the most probable point of failure, and the length of the gradient there.

        Where FORM finds no such point, as for an inequality that never fails, the mean-value method stands in.
        """
        origin = [0.0] * len(self.scattering)
        function = ot.PythonFunction(len(origin), 1, lambda u: [self.at(unit, u)[column]])
        output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(len(origin))))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(origin)
        form, margin = ot.FORM(solver, ot.ThresholdEvent(output, ot.Greater(), 0.0)), -self.at(unit)[column]
        try:
            form.run()
            point = np.array(form.getResult().getStandardSpaceDesignPoint())
        except (RuntimeError, TypeError):
            slope = np.linalg.norm(function.gradient(origin))
            return margin / slope, origin, slope
        return np.sign(margin) * np.linalg.norm(point), point, np.linalg.norm(function.gradient(point))

    def indices(self, unit):
        return np.array([self.design_point(tuple(unit), column)[0] for column in self.columns])

    def gradient(self, unit, column, u=0.0):
        return optimize.approx_fprime(unit, lambda moved: self.at(moved, u)[column], _FINE_STEP)

    def sensitivities(self, unit):
        found = [(column, *self.design_point(tuple(unit), column)) for column in self.columns]
        return np.array([-self.gradient(unit, column, point) / slope for column, _, point, slope in found])


def solve(case, reliability, nested):
    form, start = Form(case), np.full(case.chosen, 0.5)
    scale = abs(form.at(start)[0])
    constraint = {"type": "ineq", "fun": lambda unit: form.indices(unit) - special.ndtri(reliability)}
    unit = optimize.minimize(
        lambda unit: form.at(unit)[0] / scale,
        start,
        jac=lambda unit: form.gradient(unit, 0) / scale,
        method="SLSQP",
        bounds=[(0, 1)] * case.chosen,
        constraints=constraint if nested else constraint | {"jac": form.sensitivities},
        options={"eps": _STEP, "ftol": 1e-4},
    ).x
    reported = special.ndtr(-form.indices(unit))
    mean, failing = case.truth(case.from_unit(unit), reliability)
    return {
        "evaluations": form.model.cache_info().currsize,
        "mean": stored.rounded([mean])[0],
        "failing": [float(f"{share:.3g}") for share in failing],
        "reported": [float(f"{share:.3g}") for share in reported.round(9)],
    }


def both(case, reliability):
    return {"nested": solve(case, reliability, nested=True), "sensitivities": solve(case, reliability, nested=False)}


if __name__ == "__main__":
    ot.Log.Show(ot.Log.NONE)
    stored.renew(stored.PEER, sys.argv[1:], both)
