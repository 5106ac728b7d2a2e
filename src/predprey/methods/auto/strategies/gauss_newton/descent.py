"""One descent of a fit: take finite differences, step for as long as the model serves, and take them again."""

from dataclasses import dataclass, replace

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.residuals import PERTURBATION, residuals
from predprey.methods.auto.goal import Optimum
from predprey.methods.auto.strategies.gauss_newton.failure_boundary import FailureBoundary
from predprey.methods.auto.strategies.gauss_newton.finite_differences import FiniteDifferences, Noise
from predprey.methods.auto.strategies.gauss_newton.scales import Scales
from predprey.methods.auto.strategies.gauss_newton.secant_model import SecantModel
from predprey.methods.auto.strategies.gauss_newton.step import Merit, Planner
from predprey.methods.auto.strategies.sqp.subproblem import Layout
from predprey.methods.contract import Proposal

_FIRST_RADIUS = 0.5  # in the variables' units
_POOR, _GOOD = 0.25, 0.7  # shares of its promise that a step keeps
_CONVERGED = 1e-8  # of the merit: a step that promises less is the last
_EXHAUSTED = 0.01  # of the gain since the last perturbations: a model that promises less has given what it can
_NEARLY = (
    1e-3  # of the merit: with less promised, the budget's end is better spent on gradients for the standard errors
)
_NEAR = 2e-4  # the longest last step, so that the gradients still hold where it ends
_LEAP = 2.5  # the longest step on a log scale, in natural logarithms; gradients say little of what lies decades away
_WILD = 100.0  # times the merit: a step that lands so high would only mislead the model
_MEMORY, _NOISY_MEMORY = 4, 120  # secants for each variable, and the least where they average noise away
_RADII = (1.0, 0.4, 2.5, 0.15)  # of the trials that share a batch
_NUDGES = (0.1, 1.0, 10.0, 100.0)  # how far inside to aim, in turn, as multiples of the distance outside


@dataclass(frozen=True)
class _Trial:
    x: Floats
    merit: Merit
    promise: float
    length: float


class Descent:
    """A local descent from a row that has residuals. Choices stay as they are, and so does the variable `held`.

    Take proposals from `propose` and give them to `learn`, until it is `done`. It stands at `row`. Under noise it is
    never done: once it has `settled`, each further step averages more of the noise away.
    """

    def __init__(self, goal: Optimum, row: int, noise: Noise, *, bold: bool = False, held: int = -1) -> None:
        self._goal, self._task, self.noise = goal, goal.task, replace(noise)
        space, ledger = goal.task.space, goal.task.ledger
        self._moving = np.flatnonzero(space.movable(ledger.x[row]) & (np.arange(space.size) != held))
        self._layout = Layout(1, ledger.g.shape[1], 1e-3 * ledger.eq_tolerance)
        self.row = self.met = row  # the latter is the best that it has evaluated
        self.held, self.spent, self.done, self.settled = held, 0, not len(self._moving), False
        self.trail: list[
            tuple[int, float]
        ] = []  # what it had spent, and its objective, at each measurement of gradients
        self.hope = 1.0  # the share of the objective that the latest gradients promised to remove, near or far
        self._scales = Scales(goal, self._x, self._moving, bold)
        self._radius, self._penalties = _FIRST_RADIUS, np.zeros(self._layout.size - 1)
        self._secants: list[tuple[int, int]] = []
        self._perturbed, self._tried, self._gained = (
            -1,
            0,
            0.0,
        )  # where gradients were last measured; trials and gain since
        self._misses = self._nudges = 0
        self._blur = 0.0  # the noise in the sum of squares
        self._central = self._last = False
        self._dead = np.zeros(len(self._moving), dtype=bool)  # at the last perturbations
        self._boundary = FailureBoundary(len(self._moving))
        self._trials: list[_Trial] = []
        self._probings: list[FiniteDifferences] = []  # at the row or, with trials, at the first few of those
        self._unsent: list[Proposal] = []
        self._returned: list[Ints | None] = []
        if not self.done:
            self._perturb()

    def propose(self) -> Proposal | None:
        """The next designs, or None while the last are out or when it is done."""
        return self._unsent.pop(0) if self._unsent else None

    def learn(self, proposal: Proposal, rows: Ints) -> None:
        self.spent += len(rows)
        self.met = self._goal.best_of(np.append(self.met, rows))
        self._returned[proposal.tag[1]] = rows
        if len(returned := [rows for rows in self._returned if rows is not None]) < len(self._returned):
            return
        try:
            if self._trials:
                self._take_trials(returned[0], returned[1:])
            else:
                self._take_perturbations(self._probings[0], returned[0])
        except np.linalg.LinAlgError:  # the residuals overflow, or their count has changed
            self.done = True

    @property
    def idle(self) -> Ints:
        """The variables that hardly change the residuals here."""
        return self._moving[self._scales.effect < 1e-4]

    @property
    def _x(self) -> Floats:
        return np.array(self._task.ledger.x[self.row])

    @property
    def _fresh(self) -> bool:
        """Whether new perturbations would tell nothing new, since the last were here or reached as far."""
        if self.row == self._perturbed or self._perturbed < 0 or not self.noise.rough:
            return self.row == self._perturbed
        moves = np.abs(self._x - self._task.ledger.x[self._perturbed])[self._moving]
        return bool((moves <= self.noise.worst**0.5 * self._scales.size).all())

    def _read(self, rows: Ints) -> tuple[Floats, int]:
        """The residuals and then the constraints of each row, and the count of residuals."""
        ledger = self._task.ledger
        found = residuals(ledger, rows)
        found = np.full((len(rows), 1), np.nan) if found is None else found
        measured = ~np.isin(np.arange(ledger.h.shape[1]), self._task.held)  # a mixture's own are mere round-off
        return np.hstack([found, ledger.g[rows], ledger.h[rows] * measured]), found.shape[1]

    def _send(self, trials: list[_Trial], probings: list[FiniteDifferences]) -> None:
        self._trials, self._probings = trials, probings
        parts = [(np.array([trial.x for trial in trials]), "fit")] * bool(trials)
        parts += [(differences.designs, PERTURBATION) for differences in probings]
        self._unsent = [self._goal.proposal(x, origin, (self, at)) for at, (x, origin) in enumerate(parts)]
        self._returned = [None] * len(parts)

    def _differences_at(self, x: Floats, noise_check: bool = False) -> FiniteDifferences:
        noise_check |= self.noise.is_due(self._scales.largest)
        return FiniteDifferences(
            self._task, x, self._moving, self._scales, self.noise, central=self._central, noise_check=noise_check
        )

    def _perturb(self, noise_check: bool = False) -> None:
        differences = self._differences_at(self._x, noise_check)
        if not self.noise.beside and not self.spent and self._goal.width == 1 and not self._task.noisy:
            differences.noise_check_first()
        self.done = not len(differences.designs)
        self._send([], [differences] * (not self.done))

    def _take_perturbations(self, differences: FiniteDifferences, rows: Ints) -> None:
        both = np.append(self.row, rows)
        (values, count), sound = self._read(both), self._goal.sound(both)
        values[sound < sound[0]] = np.nan
        moves = (self._task.ledger.x[rows] - self._x)[:, self._moving]
        differences.take(rows, moves, values[1:] - values[0], count, float(np.linalg.norm(values[0, :count])))
        if len(differences.designs):
            self._send([], [differences])
        elif not differences.rows:
            self.done = True
        else:
            self._secants += [(self.row, row) for rows_ in differences.rows.values() for row in rows_]
            self._perturbed, self._tried, self._gained, self._misses = self.row, 0, 0.0, 0
            self._dead = differences.dead
            self._boundary.open()
            self.trail.append((self.spent, self._task.ledger.f.item(self.row, 0)))
            self._plan()

    def _model(self) -> SecantModel:
        """It is fitted twice where the design has moved, since the gradients set the units that it works in."""
        kept = max(_MEMORY * (len(self._moving) + 1) * (1 + self._central), _NOISY_MEMORY * self.settled)
        self._secants = self._secants[-kept - self._tried :]
        rows, pairs = np.unique([(-1, -1), *self._secants], return_inverse=True)
        pairs, rows[0], scales = pairs.reshape(-1, 2)[1:], self.row, self._scales
        pairs[rows[pairs] == self.row] = 0
        values, count = self._read(rows)
        places = (self._task.ledger.x[rows] - self._x)[:, self._moving]
        model = SecantModel(places / scales.units, values, count, pairs, self.noise.worst)
        level = float(np.linalg.norm(values[0, :count]))
        if not self._misses:
            steepness = np.linalg.norm(model.gradients[: model.count], axis=0) / scales.units
            scales.follow(self._x, np.where(self._dead, 0.0, steepness), level)
            model = SecantModel(places / scales.units, values, count, pairs, self.noise.worst)
        self._blur = 2 * level * self.noise.residuals * scales.largest / count**0.5 * self.noise.rough
        return model

    def _plan(self) -> None:
        """Try a step, unless new gradients would pay better or there is no step to take."""
        task, model, size = self._task, self._model(), len(self._moving)
        left, infeasible = task.budget - task.spent, task.ledger.violation[self.row] > 0
        trial = self._trial(model, self._radius, last_call=left <= 2)
        start = trial.merit(model.values)
        stuck = not (np.abs(trial.x - self._x)[self._moving] > 1e-15 * self._scales.usual).any() and not self.settled
        slight = stuck or not trial.promise > max(_CONVERGED * start, self._blur * (not trial.merit.restoring) / 3)
        if self._fresh and not self._misses:
            self.hope = 1.0 if trial.length > self._radius / 2 or infeasible else trial.promise / (start or 1.0)
        if self.settled:
            if self._tried > 6 * size and left > 4 * size:
                self._perturb()
                return
            stale = False
        elif left <= size + 1:
            stale = stuck or (left >= size and trial.promise < _NEARLY * start and not infeasible)
        else:
            stale = slight or trial.promise < min(_EXHAUSTED * self._gained, 0.3 * start)
        if stale and not self._fresh and not self._nudges:
            self._perturb()
        elif slight and self._boundary.open():
            self._radius /= 4
            self._plan()
        elif stuck:
            self._finish()
        else:
            self._last = slight and self._fresh and not self.settled
            if self._last and trial.length > (near := _NEAR + self.noise.worst**0.5) and not infeasible:
                trial = self._trial(model, near)
            self._try(model, trial)

    def _trial(self, model: SecantModel, radius: float, last_call: bool = False) -> _Trial:
        task, x, moving, units = self._task, self._x, self._moving, self._scales.units
        lower, upper = self._boundary.within(x[moving], (task.space.lower - x)[moving], (task.space.upper - x)[moving])
        most = np.where(self._dead & (task.mixture is None), 0.0, np.where(task.space.log[moving], _LEAP, np.inf))
        lower, upper = np.maximum(lower, -most), np.minimum(upper, most)
        overshoot = max((0.0, *_NUDGES)[self._nudges], last_call)
        margins = overshoot * np.maximum(model.values[model.count :], 0.0) + self.noise.constraints * task.noisy
        margins[self._layout.inequalities :] = 0.0
        closed = model.unknown if task.mixture is None else task.mixture.gradients(x)[:, moving] * units
        planner = Planner(model, self._layout, lower / units, upper / units, margins, closed)
        step, merit = planner.plan(radius, self._scales.spacing(x) / units, self._penalties)
        x[moving] += step * units
        x = task.space.snap(self._goal.scaling.confine(x[None]))[0]
        step = (x - self._x)[moving] / units
        return _Trial(x, merit, merit(model.values) - merit(model.values_at(step)), float(np.linalg.norm(step)))

    def _try(self, model: SecantModel, first: _Trial) -> None:
        """Where many designs run at once, rounds cost more than evaluations. Trials then carry their differences."""
        room, trials, probings = self._goal.width - 1, [first], list[FiniteDifferences]()
        for share in _RADII[: 1 if self._last or self.settled else None]:
            if share != 1 and room > 0 and (share < 1 or first.length > 0.9 * self._radius):
                trials.append(self._trial(model, share * first.length))
                room -= 1
            if room >= len(self._moving) and len(probings) == len(trials) - 1 and not (self._last or self.settled):
                probings.append(self._differences_at(trials[-1].x))
                room -= len(probings[-1].designs)
        self._send(trials, [differences for differences in probings if len(differences.designs)])

    def _take_trials(self, rows: Ints, perturbations: list[Ints]) -> None:
        ledger, merit, fresh = self._task.ledger, self._trials[0].merit, self._fresh
        start, *merits = map(merit, self._read(np.append(self.row, rows))[0])
        gains = np.nan_to_num(start - np.array(merits), nan=-np.inf)
        tame = (-gains < _WILD * start) & (ledger.x[rows] != self._x).any(axis=1)
        self._secants += [(self.row, row) for row in rows[tame].tolist()]
        self._tried += len(rows)
        self._penalties = self._penalties if merit.restoring else merit.penalties
        best = int(gains.argmax() if gains.max() > 0 else np.argmin([trial.length for trial in self._trials]))
        trial, gain, row = self._trials[best], gains[best], int(rows[best])
        failed = not np.isfinite(merits[best]) or self._goal.sound(np.array([self.row, row])).tolist() == [True, False]
        if failed and self._boundary.avoid(self._x[self._moving], ledger.x[row, self._moving], self._scales.units):
            self._plan()
            return
        if not failed:
            self._boundary.passed()
        mended = self._nudges and ledger.violation[row] < ledger.violation[self.row]
        if accepted := tame[best] and (mended or gain > -3 * self._blur * self._task.noisy):
            self.row, self._misses, self._gained = row, 0, self._gained + gain
        else:
            self._misses += 1
        if self._last or self._nudges:
            self._finish()
            return
        ratio = accepted * (gain / trial.promise if abs(gain - trial.promise) > 2 * self._blur else _GOOD)
        doubted = bool(tame[best]) and not (ratio > _POOR or fresh)
        if ratio > _GOOD:
            self._radius = max(self._radius, (4 if abs(ratio - 1) < 0.01 else 2 if fresh else 1) * trial.length)
        elif doubted:
            self._radius = float(np.clip(2 * trial.length, self._radius / 2, self._radius))
        elif not ratio > _POOR:
            self._radius = min(trial.length, self._radius) / (2 if tame[best] else 4)
        if self._task.noisy and accepted:  # the gain of a short step is all chance, and would shrink it without end
            self._radius = max(self._radius, _FIRST_RADIUS / 2)
        if accepted and best < len(perturbations):
            self._take_perturbations(self._probings[best], perturbations[best])
        elif doubted and self._task.budget - self._task.spent > len(self._moving):
            self._perturb()
        else:
            self._plan()

    def _finish(self) -> None:
        """End, but first step inside the constraints, and perturbation on both sides where one may have misled."""
        doubtful = self.noise.rough or self._misses > 2 or self._scales.spacing(self._x).any()
        if self._task.ledger.violation[self.row] > 0 and self._nudges < len(_NUDGES) and not self._task.noisy:
            self._nudges += 1
            self._plan()
        elif doubtful and not self._central and self._task.budget - self._task.spent > 2 * len(self._moving):
            self._central, self._nudges, self._radius = True, 0, max(self._radius, _FIRST_RADIUS / 5)
            self._perturb(noise_check=True)
        elif self._task.noisy:
            self.settled, self._radius = True, max(self._radius, _FIRST_RADIUS / 5)
            self._plan()
        else:
            self.done = True
