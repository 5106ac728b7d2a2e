"""A surrogate as a function of the control variables alone."""

from predprey.arrays import Floats, Ints
from predprey.problem.variables.controls import ControlCoding
from predprey.surrogate.model import Prediction, Surrogate


class Marginal(Surrogate):
    """The `whole` one as it is fitted now, with its other inputs fixed. Designs are in the codes of the controls."""

    def __init__(self, whole: Surrogate, coding: ControlCoding) -> None:
        vars(self).update(vars(whole))
        self.whole, self.coding = whole, coding
        self.pending = coding.project(whole.pending)

    def update(self, box: tuple[Floats, Floats], focus: Ints, within: tuple[Floats, Floats]) -> None:
        """Only the whole one learns."""

    def predict(self, x: Floats) -> Prediction:
        return self.whole.predict(self.coding.lift(x))

    def means(self, x: Floats) -> Floats:
        return self.whole.means(self.coding.lift(x))

    def objective_values(self, latent: Floats) -> Floats:
        return self.whole.objective_values(latent)
