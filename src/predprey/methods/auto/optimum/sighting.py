"""The hunt by response surface: many children of the champion are bred, and only the most promising is evaluated."""

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.ledger import OK
from predprey.methods.auto.coordinates import confine
from predprey.methods.auto.hunts.contract import Ground, Hunt
from predprey.methods.auto.hunts.surface.radial import Surface, apart, nearest_distances
from predprey.methods.contract import Brood

_MOST_VARIABLES = 40
_WIDEST, _NARROWEST = 0.25, 1e-3  # spreads of the children, as shares of the box
_MOST_ROWS = 20_000  # of past results; each proposal looks at them all
_LITTER = 100


class Sighting(Hunt):
    """For the first evaluations of a run. The children's spread narrows as they fail, and in the end begins anew."""

    def __init__(self, ground: Ground, prior: float) -> None:
        self._ground, self.prior = ground, prior
        size = ground.task.space.size
        self._until = min(100 * (size + 1), 1000) if size <= _MOST_VARIABLES else 0
        self._spread = _WIDEST
        self._cycles = 0
        self._out = False

    @property
    def keenness(self) -> float:
        task = self._ground.task
        return 1 / (1 + self._cycles) ** 2 if task.spent < self._until and task.ledger.size < _MOST_ROWS else 0.0

    def propose(self, want: int | None) -> Brood | None:
        if self._out:
            return None
        ground, space, ledger = self._ground, self._ground.task.space, self._ground.task.ledger
        lower, upper = ground.box()
        centre, unit = np.array(ledger.x[ground.champion]), np.minimum(upper - lower, 1e300)
        rows = ledger.finished_rows()
        places = (ledger.x[rows] - centre) / unit
        good = ledger.status[rows] == OK
        order = np.argsort((places * places).sum(axis=1))
        most = min((space.size + 1) * (space.size + 2) + 10, 200)
        known = apart(places, order[good[order]], most, 0.1 * self._spread)
        count = min(want or 1, 8)
        children = self._litter(np.zeros(space.size), self._spread, centre, unit)
        if len(known) > space.size + 1:
            surface = Surface(places[known], _tamed(ledger.values(rows[known])))
            for narrowing in (0.4, 0.15, 0.05):
                children = self._sorted(children, surface, places, good)[:_LITTER]
                children = np.vstack([children, self._litter(children[0], narrowing * self._spread, centre, unit)])
            children = self._sorted(children, surface, places, good)
        chosen = apart(children, np.arange(len(children)), count, self._spread / 2)
        self._out = True
        return ground.brood(centre + unit * children[chosen], "surface", ground.champion)

    def learn(self, brood: Brood, rows: Ints) -> None:
        ground = self._ground
        self._out = False
        if ground.clearly_better(ground.best_of(rows), brood.tag):
            self._spread = min(self._spread * 1.3, _WIDEST)
        else:
            self._spread *= 0.5 ** (len(rows) / (2 + ground.task.space.size / 2))
        if self._spread < _NARROWEST:
            self._spread, self._cycles = _WIDEST, self._cycles + 1

    def _litter(self, parent: Floats, spread: float, centre: Floats, unit: Floats) -> Floats:
        """Valid children of a place, each with some of its genes changed."""
        space, rng = self._ground.task.space, self._ground.task.rng
        steps = rng.standard_normal((_LITTER, space.size)) * np.maximum(spread, 0.6 * space.integer / unit)
        steps = np.where(space.choice, rng.uniform(-1, 1, steps.shape), steps)
        steps *= rng.random(steps.shape) < np.maximum(rng.random((_LITTER, 1)) * 1.5, 1 / space.size)
        return (confine(space, centre + unit * (parent + steps)) - centre) / unit

    def _sorted(self, children: Floats, surface: Surface, places: Floats, good: np.ndarray) -> Floats:
        """The most promising first. Last come those next to a known design, or nearest to a failed one."""
        ledger = self._ground.task.ledger
        predicted, split = surface.predict(children), 1 + ledger.g.shape[1]
        breach = np.maximum(predicted[:, 1:split], 0).sum(axis=1) + np.abs(predicted[:, split:]).sum(axis=1)
        clearance = nearest_distances(children, places[good])
        stale = clearance < 0.1 * self._spread
        if not good.all():
            stale |= nearest_distances(children, places[~good]) < clearance
        return children[np.lexsort((predicted[:, 0], breach, stale))]


def _tamed(values: Floats) -> Floats:
    """Each column in units of its usual size, with the largest values drawn in so that they do not warp the surface."""
    values = values - np.eye(1, values.shape[1])[0] * values[:, 0].min()
    usual = np.median(np.abs(values), axis=0) * 5
    return np.arcsinh(values / np.where(usual > 0, usual, 1.0))
