"""How well a fit's data pin its parameters down: their standard errors, from the stored evaluations alone."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from predprey.analysis.calibration.jacobian import Jacobian, measured_jacobian
from predprey.analysis.calibration.outliers import outlier_note, outliers
from predprey.analysis.real_model import real_model
from predprey.arrays import Flags, Floats
from predprey.blas_threads import one_thread
from predprey.formatting import counted, listed
from predprey.history.residuals import PERTURBATION, residuals, thresholds
from predprey.history.run_record import Record
from predprey.problem.huber import clipped
from predprey.problem.variables.code_scales import own_sizes, rates

_INVOLVED = 0.02  # a variable's part in a direction that the data cannot see
_ALIKE, _LOOSE = 0.99, 0.5  # a correlation, and errors as shares of the values, at which two are hardly told apart
_LEAP = 0.6  # a bend at which a perturbation has passed over what it was to measure
_BLURRED, _SKEWED = (
    0.2,
    0.06,
)  # uncertainties as a share of what the data see, and of the gradients: errors may then be 10% off
_FAINT = 1e-5  # uncertainties above this may hide what exact outputs would show
_FEWEST_WITHIN = 3  # residuals within Huber's threshold for each parameter; one each is there whatever the scatter
_EXACT = 1e-6  # of the model's size: scatter below this may be all that the last step has left


@dataclass(frozen=True)
class Calibration:
    """`errors` has each variable's standard error in the user's units: infinite where the data leave the variable
    free, NaN where it has none, and 0 where it is fixed.
    """

    residuals: Floats  # of the best design
    errors: dict[str, float]
    at_bounds: list[str]
    missing: str = ""  # why there are no errors
    freedom: int | None = None  # the residuals, less the parameters that they determine
    inseparable: list[list[str]] = field(default_factory=list)  # the data cannot tell these apart
    alike: list[list[str]] = field(default_factory=list)  # and these hardly
    idle: list[str] = field(default_factory=list)  # these do not change the residuals
    binding: list[str] = field(default_factory=list)
    rough: bool = False  # the gradients are too inexact for the errors to be sure
    rounded: bool = False  # or, at least, for all that the data could tell to be seen
    linear: int | None = None  # with Huber's loss, how many residuals lie beyond its threshold
    outliers: str = ""  # a clause that names those of a plain fit

    @property
    def given(self) -> dict[str, float]:
        """The errors that can stand beside a value."""
        return {name: error for name, error in self.errors.items() if 0 < error < math.inf}

    @property
    def notes(self) -> list[str]:
        """What a reader of the errors must know, as clauses."""
        notes = [f"there are no standard errors, since {self.missing}"] * bool(self.missing)
        notes += [self.outliers] * bool(self.outliers)
        if self.rough and self.given:
            notes.append("the standard errors may be over 10% off, since rounding, noise or steps blur the gradients")
        remedy = ": fix one, or measure more"
        remedy = ", as far as the outputs' digits and noise let it be seen" * self.rounded + remedy
        notes += [f"the data cannot tell {listed(names)} apart{remedy}" for names in self.inseparable]
        notes += [f"the data can hardly tell {listed(names)} apart" for names in self.alike]
        notes += [f"the data cannot tell {name}, since it does not change the residuals" for name in self.idle]
        notes += [f"{name} sits at a bound, so it has no standard error" for name in self.at_bounds]
        if self.binding and not self.missing:
            notes.append(f"the standard errors take {listed(self.binding)} to be met exactly")
        return notes if len(notes) <= 8 else [*notes[:7], f"there are {len(notes) - 7} more such notes"]


def calibration(record: Record) -> Calibration | None:
    """None unless the run is a fit."""
    record = real_model(record)
    ledger, space = record.ledger, record.space
    if len(record.leaders) != 1:
        return None
    best = int(record.leaders[0])
    found = residuals(ledger, record.leaders, raw=True)
    if found is None and PERTURBATION not in ledger.origins:
        return None
    x, names = ledger.x[best], np.array(space.names, dtype=object)[space.free]
    with one_thread, np.errstate(all="ignore"):
        slack = 1e-9 * np.minimum(space.upper - space.lower, own_sizes(space, x))
        moving = space.movable(x)
        bounded = moving & (np.minimum(x - space.lower, space.upper - x) <= slack)
        errors = dict.fromkeys(space.names, 0.0) | dict.fromkeys(names, math.nan)
        bare = Calibration(np.empty(0) if found is None else found[0], errors, list(names[bounded]))
        if found is None:
            return replace(bare, missing="the best design is a past result without its residuals")
        limits = thresholds(ledger, record.leaders, found.shape[1])[0]
        here = clipped(found[0], limits)
        bare = replace(bare, linear=int((here != found[0]).sum()) if limits.any() else None)
        if not record.feasible:
            return replace(bare, missing="no design is feasible")
        if not moving.any():
            return bare
        if (jacobian := measured_jacobian(record, best, here)) is None:
            remedy = "go on with a larger budget" if PERTURBATION in ledger.origins else "the method auto measures them"
            return replace(bare, missing=f"the gradients of the residuals are not known at the best design ({remedy})")
        return _linearised(record, bare, here, jacobian, bounded[moving])


def shaped(record: Record, errors: dict[str, float]) -> Any:
    """The errors in the form that a design has."""
    return record.space.gather(dict(errors)) if record.space.named else np.array(list(errors.values()))


def _linearised(record: Record, bare: Calibration, here: Floats, jacobian: Jacobian, bounded: Flags) -> Calibration:
    """The covariance is s² (JᵀJ)⁻¹, over the directions that bounds and constraints leave open and the data see.

    `here` are the residuals, clipped to any thresholds of Huber's loss.
    """
    space, best = record.space, int(record.leaders[0])
    moving, x = space.movable(record.ledger.x[best]), record.ledger.x[best]
    names, sizes = np.array(space.names, dtype=object)[space.free][moving], own_sizes(space, x)[moving]
    if (leapt := (jacobian.bends > _LEAP) & ~jacobian.stepped & ~bounded).any():
        cause = (
            f"the residuals change too unevenly with {listed(list(names[leapt]))} for their gradients to be measured"
        )
        return replace(bare, missing=f"{cause} (narrow the bounds, or give the outputs more digits)")
    norms = np.linalg.norm(jacobian.residuals, axis=0)
    units = np.where(norms > 0, 1 / norms, jacobian.lengths)
    binding = _binding(record, best, jacobian, sizes)
    walls = np.vstack([np.eye(len(units))[bounded], jacobian.ties, jacobian.constraints[binding]]) * units
    uncertainties = np.where(norms > 0, np.minimum(jacobian.uncertainties, 1.0), 1.0)

    left, strengths, axes, seen = _directions(jacobian.residuals * units, walls, uncertainties)
    basis = left[:, seen]
    freedom = len(here) - int(seen.sum())
    variance = here @ here / freedom if freedom else math.nan
    within = len(here) - (bare.linear or 0)
    variance *= _inflation(len(here), basis.shape[1], within)
    covariance = (axes[:, seen] / strengths[seen] ** 2) @ axes[:, seen].T
    unseen = axes[:, ~seen] @ axes[:, ~seen].T
    free = unseen.diagonal() > _INVOLVED**2
    spread = np.sqrt(covariance.diagonal())
    errors = np.where(bounded, np.nan, np.where(free, np.inf, spread * units * variance**0.5))
    skews = np.where(bounded | free, 0.0, jacobian.bends**2)  # what central differences leave of a bend
    blurs = np.linalg.norm(np.hypot(uncertainties, skews)[:, None] * axes[:, seen], axis=0) / strengths[seen]
    blurred = np.linalg.norm(axes[:, seen] * blurs / strengths[seen], axis=1) > _BLURRED * spread
    rough = blurred[~bounded & ~free].any() or max(skews.max(), jacobian.drift) > _SKEWED

    walls = np.vstack([walls, np.eye(len(units))[jacobian.stepped]])
    left, strengths, axes, seen = _directions(jacobian.residuals * units, walls, uncertainties)
    pull = here @ left[:, seen]
    step = np.abs(axes[:, seen] @ (pull / strengths[seen])) * units
    far = (step > np.maximum(jacobian.lengths, 1e-4 * sizes))[~bounded].any() and not record.noisy
    if far and pull @ pull > here @ here / max(freedom, 2):
        return replace(bare, missing="the fit has not converged (go on with a larger budget)")

    if bare.linear and within < _FEWEST_WITHIN * basis.shape[1]:
        cause = f"only {within} of the {len(here):,} residuals lie within the threshold of huber"
        return replace(bare, missing=f"{cause} (raise it to about 1.35 times their scatter)")
    if bare.linear is None and freedom:
        floor = _EXACT * float(np.linalg.norm(norms * sizes)) / len(here) ** 0.5
        if (found := outliers(here, basis, floor)).deviations:
            bare = replace(bare, outliers=outlier_note(record, found, len(here)))

    loose = (errors > _LOOSE * sizes) & ~free
    groups = _groups((np.abs(unseen) > _INVOLVED**2) & np.outer(free, free))
    alike = _groups((np.abs(covariance) > _ALIKE * np.outer(spread, spread)) & np.outer(loose, loose))
    labels = np.array(record.labels.ineq + record.labels.eq, dtype=object)
    return replace(
        bare,
        errors=bare.errors | dict(zip(names, (errors * rates(space, x)[moving]).tolist(), strict=True)),
        missing="" if freedom else f"{counted(len(here), 'residual')} can be met exactly, and show no scatter",
        freedom=freedom,
        inseparable=[list(names[group]) for group in groups if len(group) > 1],
        alike=[list(names[group]) for group in alike if len(group) > 1],
        idle=[names[group[0]] for group in groups if len(group) == 1],
        binding=list(dict.fromkeys(labels[binding])),
        rough=bool(rough),
        rounded=bool((uncertainties[free & (norms > 0) & ~jacobian.stepped] > _FAINT).any()),
    )


def _inflation(count: int, parameters: int, within: int) -> float:
    """What turns the variance of the clipped residuals into s², by Huber (1973). It is 1 if all lie `within`."""
    share = max(within, 1) / count
    return ((1 + parameters / count * (1 - share) / share) / share) ** 2


def _binding(record: Record, best: int, jacobian: Jacobian, sizes: Floats) -> Flags:
    """The inequalities that the least move would break, and the equalities. Those of a mixture show no gradients."""
    ledger = record.judged
    reach = np.abs(jacobian.constraints) @ np.maximum(0.3 * jacobian.lengths, 1e-6 * sizes)
    return np.asarray(np.append(-ledger.g[best], np.zeros(ledger.h.shape[1])) < reach) & (reach > 0)


def _directions(gradients: Floats, walls: Floats, uncertainties: Floats) -> tuple[Floats, Floats, Floats, Flags]:
    """The singular value decomposition along the active constraints, and which directions stand clear of the errors."""
    _, reach, axes = np.linalg.svd(walls / np.linalg.norm(walls, axis=1, keepdims=True))
    along = axes[(reach > 1e-9).sum() :].T
    padded = np.vstack([gradients @ along, np.zeros((max(along.shape[1] - len(gradients), 0), along.shape[1]))])
    left, strengths, turns = np.linalg.svd(padded, full_matrices=False)
    axes = along @ turns.T
    return (
        left[: len(gradients)],
        strengths,
        axes,
        strengths > 2 * np.linalg.norm(uncertainties[:, None] * axes, axis=0),
    )


def _groups(linked: Flags) -> list[list[int]]:
    """The connected sets, among those variables that are linked to themselves."""
    from scipy.sparse.csgraph import connected_components

    labels = np.where(linked.diagonal(), connected_components(linked, directed=False)[1], -1)
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels[labels >= 0])]
