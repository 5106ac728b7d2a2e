"""One SQP descent: finite differences, a quadratic program, a line search, and again."""

from dataclasses import replace

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.evaluation_ledger import OK
from predprey.methods.auto.goal import Goal
from predprey.methods.auto.scalarisation import Direction
from predprey.methods.auto.strategies.sqp.finite_differences import (
    COARSE,
    STENCILS,
    FiniteDifferences,
    Roughness,
    Stencil,
    looks_rounded,
)
from predprey.methods.auto.strategies.sqp.line_search import Line, Trial
from predprey.methods.auto.strategies.sqp.mixture_differences import MixtureDifferences
from predprey.methods.auto.strategies.sqp.model import LocalModel
from predprey.methods.auto.strategies.sqp.subproblem import Layout

_ROUNDING = 2.0**-52
_BLOCKED = 3  # steps in a row that failures cut short, which chance alone seldom does
_NUDGES = (0.1, 0.5, 2.0, 10.0, 100.0)  # how far inside to aim, in turn, as multiples of the distance outside


class SQP:
    """A local descent from a good row of the ledger. Choices stay as they are, and so do integers unless `leaping`.

    Call `propose`, evaluate, then `learn`, until it is `done`. It stands at `row`, and has taken `steps` steps.
    It has `converged` when a step promises less than `precision` times the cost's size. A leaping SQP descent ends as
    soon as its integers have settled.
    """

    def __init__(
        self,
        goal: Goal,
        row: int,
        direction: Direction,
        roughness: Roughness,
        scale: Floats | None = None,
        precision: float = 1e-13,
        leaping: bool = False,
    ) -> None:
        self._goal, task = goal, goal.task
        space, ledger = task.space, task.ledger
        self._task, self._direction, self._roughness, self._precision, self.leaping = (
            task,
            direction,
            roughness,
            precision,
            leaping,
        )
        self._moving = np.flatnonzero(space.movable(ledger.x[row]) & (leaping | ~space.integer))
        self._layout = Layout(len(direction.offsets), ledger.g.shape[1], 1e-3 * ledger.eq_tolerance)
        scale = goal.scaling.step(ledger.x[row]) if scale is None else scale
        self._model = LocalModel(
            space, goal.scaling, ledger.x[row], self._moving, np.maximum(scale, space.integer), self._layout
        )
        self._stencil = roughness.first_stencil()
        self._bold_scale = (
            roughness.descents % 2 == 1
        )  # it helps some problems and harms others, so SQP descents take turns
        self.row, self.steps, self.spent = row, 0, 0
        self._values = self._read(np.array([row]))[0]
        self.done, self.converged = not len(self._moving), False
        self.gains: list[float] = []  # in merit, of each step that did more than restore the constraints
        self._restored: list[float] = []  # the violation after each of the latest steps that did only that
        self._feeble = 0  # steps in a row that gained next to nothing
        self._cuts = 0  # steps in a row that failures cut short
        self._nudges = list(_NUDGES)
        self._hasty = False
        self._variation = 0.0  # the steepest slope of the cost so far
        self._unconfirmed = self._stencil == 0  # whether fine perturbations have yet to show that they can see
        self._awaited: FiniteDifferences | Line | None = (
            None  # what the designs that are out belong to; None for a nudge
        )
        self._next: Floats | None = None
        self._astray = False  # it stands at a start or a past result that misses the mixture
        if (mixture := task.mixture) is not None:
            self.done = len(mixture.dependents(self._x, self._moving, self._model.scale)) == len(self._moving)
            self._astray = not mixture.holds(self._x[None])[0]
        if not self.done and self._astray:
            self._next = self._x[None]  # which is moved onto the mixture when it is proposed
        elif not self.done:
            self._perturb()

    @property
    def cost(self) -> float:
        return self._layout.cost(self._values)

    @property
    def crawling(self) -> bool:
        """Whether the last many steps together achieved next to nothing."""
        window = 10 + len(self._moving) // 2
        if self._restored:
            return len(self._restored) >= window and min(self._restored[-window:]) > 0.7 * self._restored[-window]
        return len(self.gains) > window and sum(self.gains[-window:]) < 1e-6 * self._goal.size(self.cost)

    @property
    def assured(self) -> bool:
        """Whether the outputs are smooth enough for fine perturbations, or merely rounded."""
        return self._stencil < COARSE or (self._stencil == COARSE and self._roughness.noise is None)

    @property
    def blocked(self) -> bool:
        """Whether failures have cut the latest steps short. The edge of a failing region has no gradients to follow."""
        return self._cuts >= _BLOCKED

    def propose(self, width: int = 1) -> Floats | None:
        """The next designs, or None while the last are out or when it is done.

        Where `width` designs run at once, rounds cost more than evaluations. A trial then takes its perturbations
        along, and if it is accepted they are answered from the ledger.
        """
        designs, self._next = self._next, None
        if designs is None:
            return None
        self._hasty = width > max(len(self._moving), 3)
        designs = self._goal.scaling.confine(designs)
        if self._hasty and isinstance(self._awaited, Line):
            return np.vstack([designs, self._goal.scaling.confine(self._perturbations_at(designs[0]).designs)])
        return designs

    def learn(self, rows: Ints) -> None:
        """Take the finished rows of the last proposal."""
        self.spent += len(rows)
        with np.errstate(all="ignore"):  # models return values of any size; every result is checked before use
            values = self._read(rows)
            if self._astray:
                self._astray, self.done = False, not np.isfinite(values[0]).all()
                if not self.done:
                    self.row, self._values = int(rows[0]), values[0]
                    self._perturb()
            elif isinstance(self._awaited, FiniteDifferences):
                self._take_perturbations(self._awaited, rows, values)
            elif isinstance(self._awaited, Line):
                self._take_trial(self._awaited, int(rows[0]), values[0])
            else:
                if self._task.ledger.violation[rows[0]] < self._task.ledger.violation[self.row]:
                    self.row, self._values = int(rows[0]), values[0]
                self._finish()

    @property
    def _x(self) -> Floats:
        return np.array(self._task.ledger.x[self.row])

    @property
    def _last_call(self) -> bool:
        """Whether the budget has no room for more perturbations, a step and a return to the constraints."""
        return self._task.budget - self._task.spent < len(self._moving) + 3

    def _feasible(self, row: int) -> bool:
        return bool(self._task.ledger.violation[row] == 0)

    def _read(self, rows: Ints) -> Floats:
        ledger = self._task.ledger
        values = np.full((len(rows), self._layout.size), np.nan)
        good = self._goal.sound(rows) | (rows == self.row)
        rows = rows[good]
        values[good] = np.concatenate([self._direction.pieces(ledger.f[rows]), ledger.g[rows], ledger.h[rows]], axis=1)
        return values

    @property
    def _current_stencil(self) -> Stencil:
        """Where a large constant part leaves the cost few digits, fine perturbations must lie further apart."""
        stencil, variation = STENCILS[self._stencil], max(self._variation, self._goal.depth)
        if self._stencil >= COARSE or not self._variation:
            return stencil
        size = float((np.abs(self._direction.weights) @ np.abs(self._task.ledger.f[self.row])).max())
        return replace(
            stencil, distance=stencil.distance * min(max(size / variation, 1.0), 1e6) ** (1 / (2 + stencil.central))
        )

    def _perturbations_at(self, x: Floats) -> FiniteDifferences:
        noise_check = self._stencil == 0 and self._unconfirmed
        if self._task.mixture is not None:
            return MixtureDifferences(
                self._task, x, self._moving, self._model.scale, self._current_stencil, noise_check
            )
        return FiniteDifferences(
            self._task.space, x, self._moving, self._model.scale, self._current_stencil, noise_check
        )

    def _perturb(self) -> None:
        self._awaited = self._perturbations_at(self._x)
        self._next = self._awaited.designs

    def _take_perturbations(self, perturbations: FiniteDifferences, rows: Ints, values: Floats) -> None:
        ledger = self._task.ledger
        if (
            self._stencil < len(STENCILS) - 1
            and not self._task.space.all_integer
            and self._drowned(perturbations, rows)
        ):
            self._widen()
            return
        if not perturbations.take(ledger.x[rows], values - self._values):
            self._next = perturbations.designs
            return
        self._model.measure(self._x, perturbations)
        self._variation = max(self._variation, float(np.abs(self._model.gradients[: self._layout.pieces]).max()))
        if not np.isfinite(self._model.gradients).all():
            self.done = True
        elif self._blind() and self._stencil < len(STENCILS) - 1:
            self._widen()
        else:
            if self._bold_scale and not self.steps:
                self._model.fit_scale_to_equalities(self._values)
            self._plan()

    def _drowned(self, perturbations: FiniteDifferences, rows: Ints) -> bool:
        """Whether rounding or noise hides what the perturbations were to show."""
        ledger, roughness = self._task.ledger, self._roughness
        here, *there = ledger.values(np.append(self.row, rows))
        changes, objectives = there - here, ledger.f.shape[1]
        changes[:, [column - ledger.h.shape[1] for column in self._task.held if column >= 0]] = 0.0  # mere round-off
        if self._stencil == 0 and self._unconfirmed:
            measured = perturbations.noise(ledger.x[rows], changes)
            if looks_rounded(ledger.f[rows]):
                return True
            if measured is not None:
                noise, signal = measured
                noise *= noise > np.where(np.arange(len(here)) < objectives, 1e-15, 1e-12) * np.abs(here)  # round-off
                roughness.noise = np.maximum(noise, 0.5 * signal) * (noise > 0.02 * signal)
                self._unconfirmed = bool(roughness.noise.any())
                return self._unconfirmed
        elif self._stencil >= COARSE and roughness.noise is not None:
            signal = np.abs(changes[np.isfinite(changes[:, 0])]).max(axis=0, initial=0.0)
            return bool((signal < 20 * roughness.noise).any())
        return False

    def _blind(self) -> bool:
        """Whether the perturbations were too close to change the outputs that matter."""
        gradients, pieces = self._model.gradients, self._layout.pieces
        if not self._feasible(self.row):
            return not gradients[pieces:][self._layout.violations(self._values) > 0].any()
        return self.steps < 2 and not gradients[:pieces].any()

    def _widen(self) -> None:
        self._model.distrust(curvature=self._stencil < COARSE)
        self._unconfirmed |= self._stencil < COARSE
        self._stencil = max(self._stencil + 1, COARSE)
        self._perturb()

    def _plan(self) -> None:
        line = self._model.plan(self._values)
        if line is None:
            self._falter(None)
        elif line.promise > self._negligible(line):
            self._follow(line)
        else:
            self.converged = not line.restoring and not self._model.blocked
            self._finish()

    def _negligible(self, line: Line) -> float:
        if line.restoring:
            return 1e-4 * line.start
        size = self._goal.size(line.start) + 1e-12 * sum(self.gains)
        return max(self._precision * size, _ROUNDING * abs(line.start))

    def _follow(self, line: Line) -> None:
        # In haste the first acceptable trial will do, though now and then it is still bent back to feasibility.
        content = line.best is not None and self._hasty and (self._feasible(line.best.row) or self.steps % 4 > 0)
        if line.next is not None and not content and np.abs(line.next).max() > 1e-3 * STENCILS[self._stencil].distance:
            self._try(line.next, line)
        elif line.best is not None:
            self._advance(line, line.best)
        else:
            self._falter(line)

    def _try(self, step: Floats, line: Line | None) -> None:
        x = self._x
        x[self._moving] += self._model.whole(step, self._values) * self._model.scale
        self._awaited, self._next = line, x[None]

    def _take_trial(self, line: Line, row: int, values: Floats) -> None:
        ledger = self._task.ledger
        if ledger.status[row] != OK and self._model.keep_signs(self._x, self._first_to_cross_zero(ledger.x[row])):
            self._plan()
        else:
            line.take(row, (ledger.x[row] - self._x)[self._moving] / self._model.scale, values, self._feasible(row))
            self._follow(line)

    def _first_to_cross_zero(self, failed: Floats) -> np.ndarray:
        """The variables to which a failed trial gave a sign that no good design has had. Models often fail so."""
        ledger, x = self._task.ledger, self._x
        crossed = x * failed <= 0
        if crossed.any():
            recent = slice(max(ledger.size - 2000, 0), ledger.size)
            crossed &= (ledger.x[recent][ledger.status[recent] == OK] * x > 0).all(axis=0)
        return crossed[self._moving]

    def _advance(self, line: Line, trial: Trial) -> None:
        space, ledger = self._task.space, self._task.ledger
        gain = line.start - trial.merit
        self._roughness.note(self._stencil, gain / (sum(self.gains) + gain))
        feeble = gain < 10 * self._negligible(line) or np.abs(trial.step).max() < STENCILS[self._stencil].distance
        settled = self.leaping and not trial.step[space.integer[self._moving]].any()
        self._feeble = self._feeble + 1 if feeble or settled else 0
        self.row, self._values, self.steps = trial.row, trial.values, self.steps + 1
        if line.restoring:
            self._restored.append(float(ledger.violation[self.row]))
        else:
            self._restored.clear()
            self.gains.append(gain)
        noise = 0.0 if self._roughness.noise is None else self._roughness.noise[0]
        if self.steps == 1 and self._unconfirmed and noise < 1e-7 * gain and not looks_rounded(ledger.f[self.row]):
            self._stencil = 0  # it may only have begun on a level spot or a kink
        self._unconfirmed &= self.steps < 2
        self._model.move(trial.step, self._x)
        self._cuts = self._cuts + 1 if line.failures >= 2 else 0
        if self.blocked or (self._last_call and not self._feasible(self.row)):
            self._finish()
        elif self._feeble >= 2 + self.leaping:
            self._falter(line)
        else:
            self._perturb()

    def _falter(self, line: Line | None) -> None:
        """No step helped. Perturbation in another way, unless what was promised is too little to matter."""
        slight = (
            line is not None
            and not line.restoring
            and line.promise < 1e-7 * max(sum(self.gains), self._goal.size(line.start))
        )
        # Where fine perturbations have served well, a start from which they find no way down is a minimum already.
        slight = slight or (not self.steps and self._feasible(self.row) and self._roughness.smooth)
        if line is not None and line.failures >= 4:
            self._cuts = _BLOCKED
        if (
            self.leaping
            or self.blocked
            or self._stencil == len(STENCILS) - 1
            or (slight and STENCILS[self._stencil].central)
        ):
            self.converged = slight and not self.blocked
            self._finish()
            return
        self._stencil, self._feeble = self._stencil + 1, 0
        self._model.distrust(curvature=self._stencil >= COARSE and not slight)
        self._perturb()

    def _finish(self) -> None:
        """End, but first step inside the constraints if the design is just outside, or if time is running out."""
        outside, furthest = self._nudges and not self._feasible(self.row), np.inf if self._last_call else 1e-2
        step = self._model.nudge(self._values, self._nudges.pop(0), furthest) if outside else None
        if step is None:
            self.done = True
        else:
            self._try(step, None)
