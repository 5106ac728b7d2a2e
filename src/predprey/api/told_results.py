"""Settle what each told result is: the answer to an open design, a correction, a new evaluation, or no news."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from predprey.api.measurements import Measured, alike, outputs_of, score
from predprey.api.rounded_designs import Rounding
from predprey.errors import InputError
from predprey.formatting import counted, figure, listed
from predprey.history.noise.given import has_noise
from predprey.problem.laboratory import BEYOND, has_failed, status_of
from predprey.problem.outcomes.array_outputs import whole
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.variables.as_made import as_made, beyond_bounds
from predprey.problem.variables.space import Space
from predprey.readers.results.category_labels import label_texts
from predprey.run.ask_tell.stored_search import Changes, Standing
from predprey.run.engine import Experiment
from predprey.tables.cells import read_number

_DIGITS = 10  # of a value in a note


class Told(NamedTuple):
    number: int | None  # its id, which is its row plus one
    design: dict[str, Any]  # by `Space.names`; with an id, what it lacks is as it was
    outcome: Any  # a `Measured`, or what a function may return
    place: str  # such as "line 4"


def reconcile(results: Sequence[Told], source: str, standing: Standing, *, has_ids: bool = False) -> Changes:
    """What the results change. Those with an id go first, so that no other is taken for theirs.

    Where the results' table `has_ids`, one without an id answers no open design.
    """
    fit = _Reconciler(standing, has_ids)
    unfit = standing.unfit and _Reconciler(standing.unfit, has_ids, standing.problem.space)
    for told in sorted(results, key=lambda told: told.number is None):
        try:
            reconciler, told = (unfit, claimed) if unfit and (claimed := unfit.claim(told)) else (fit, told)
            (reconciler.take_unnumbered if told.number is None else reconciler.take_numbered)(told)
        except InputError as error:
            raise InputError(f"{source}{told.place}: {error} Nothing was stored.") from None
    changes = fit.changes()
    if unfit:
        changes.unfit = others = unfit.changes()
        changes.notes += others.notes
        changes.known += others.known
        if ids := [str(row + 1) for row in sorted(others.answers)]:
            changes.notes.append(
                f"Stored, though it counts only where its design fits the study: design {listed(ids)}."
            )
    return changes


class _Reconciler:
    def __init__(self, standing: Standing, has_ids: bool, today: Space | None = None) -> None:
        """It is given the space of `today` if its own designs are those that do not fit that."""
        self._unfit = today is not None
        self._fixed = {
            each.name: each.decode(each.lower)
            for each in (today.variables if today else ())
            if each.lower == each.upper
        }
        self._problem, self._standing, self._has_ids = standing.problem, standing, has_ids
        self._space = standing.problem.space
        self._rounding = Rounding(standing.problem)
        self._changes = Changes()
        self._made = dict(standing.made)  # and what is told now; a design that was never asked for has a row below 0
        self._claimed: dict[int, Told] = {}
        self._old = list(standing.replaced)
        self._otherwise: list[str] = []
        self._blank: list[str] = []
        self._dropped: list[str] = []

    def changes(self) -> Changes:
        changes = self._changes
        if self._otherwise:
            changes.notes.append(f"Made otherwise than asked, and recorded as made: {listed(self._otherwise)}.")
        if self._blank:
            changes.notes.append(f"Left out, with no result and no open design: {listed(self._blank)}.")
        if self._dropped:
            changes.notes.append(f"Left out, since the changed study has no place for them: {listed(self._dropped)}.")
        if beyond := [f"{told.place} ({names})" for row, told in self._claimed.items() if (names := self._beyond(row))]:
            changes.notes.append(
                f"Made outside the bounds: {listed(beyond)}. Such a result is kept and teaches the search, but it can "
                "be the best only if you widen the bounds."
            )
        changes.unasked = [made for row, made in self._made.items() if row < 0]
        return changes

    def claim(self, told: Told) -> Told | None:
        """The result in this problem's labels, if it is of one of the designs here."""
        standing, design = self._standing, dict(told.design)
        for each in self._space.variables:  # a table gives a label that today's study lacks as text
            if each.choices and isinstance(text := design.get(each.name), str):
                labels = list(zip(label_texts(each), each.choices, strict=True))
                alike = [label for name, label in labels if name == text]
                alike += [label for _, label in labels if label is not None and label == read_number(text, ".")]
                design[each.name] = alike[0] if alike else text
        if told.number is not None:
            return told._replace(design=design) if told.number - 1 in standing.asked else None
        design = self._fixed | design
        known = [made.x for made in (*self._made.values(), *self._old)]
        out = {row: standing.asked[row] for row in standing.out if row not in self._claimed and not self._has_ids}
        with suppress(InputError):
            if any(self._rounding.is_same(x, design) for x in known) or self._rounding.nearest(out, design):
                return told._replace(design=design)
        return None

    def take_numbered(self, told: Told) -> None:
        row, standing = (told.number or 0) - 1, self._standing
        if row not in standing.asked and row in standing.withdrawn:
            self._dropped += [f"design {row + 1}"] * (not _is_blank(told))
            return
        if row not in standing.asked:
            out = listed([str(each + 1) for each in sorted(standing.out)], 10) or "none"
            raise InputError(
                f"no design with the id {told.number} was asked for in this run (still open: {out}). Check the id and "
                "the run's folder, or leave the id blank for a design of your own."
            )
        if _is_blank(told):
            return
        if (first := self._claimed.setdefault(row, told)) is not told:
            withdrawals = _withdraws(first) + _withdraws(told)
            if withdrawals == 1 or not (withdrawals or self._says_the_same(self._made[row], told)):
                raise InputError(
                    f"the id {told.number} has other values in {first.place}. Keep one of the two, or leave one's id "
                    "blank if it is a repeat of the experiment."
                )
        elif _withdraws(told):
            self._withdraw(row)
        elif row not in self._made:
            self._answer(row, told)
        elif self._says_the_same(self._made[row], told := self._apart_from_the_asked(row, told)):
            self._changes.known += 1
        else:
            self._correct(row, told)

    def take_unnumbered(self, told: Told) -> None:
        standing, rounding, design = self._standing, self._rounding, told.design
        out = rounding.nearest({row: standing.asked[row] for row in standing.out if row not in self._claimed}, design)
        # Under noise an equal row may be a repeat, so each earlier result stands for one row only.
        free = {row: made.x for row, made in self._made.items() if not (standing.noisy and row in self._claimed)}
        same = [row for row in rounding.nearest(free, design) if rounding.is_same(free[row], design)]
        if _is_blank(told):
            self._blank += [told.place] * (not same and not rounding.nearest(standing.asked, design))
            return
        if _withdraws(told):
            unmade = {row: x for row, x in standing.asked.items() if row not in self._made and row not in self._claimed}
            if near := rounding.nearest(unmade, design):
                self._claimed[near[0]] = told
                self._withdraw(near[0])
            self._blank += [told.place] * (not near)
            return
        for row in same:
            if self._says_the_same(self._made[row], told):
                self._claimed[row] = told
                self._changes.known += 1
                return
        for at in rounding.nearest({at: made.x for at, made in enumerate(self._old)}, design):
            if self._says_the_same(self._old[at], told):
                self._old = self._old[:at] + self._old[at + 1 :] if standing.noisy else self._old
                self._changes.known += 1
                return
        if completed := [row for row in same if _completes(self._made[row].evaluation, told)]:
            self._claimed[completed[0]] = told
            self._correct(completed[0], told)
        elif out and not self._has_ids:
            self._claimed[out[0]] = told
            self._answer(out[0], told)
        else:
            self._add(told, [row for row in same if self._made[row].evaluation.cause is None])

    def _apart_from_the_asked(self, row: int, told: Told) -> Told:
        """Whoever adds a measurement to a copy of the table may not know that the design was made otherwise."""
        asked, old = self._standing.asked[row], self._made[row].evaluation
        if isinstance(told.outcome, Measured) and self._rounding.explains(asked, told.design):
            unrepeated = outputs_of(old).keys() - told.outcome.outputs.keys()
            if unrepeated and not self._rounding.explains(asked, self._space.mappings(self._made[row].x[None])[0]):
                self._changes.notes.append(
                    f"Design {row + 1} stays as it was made, though {told.place} has it as it was asked. To correct "
                    "the design, give the row with all its results."
                )
                return told._replace(design={})
        return told

    def _withdraw(self, row: int) -> None:
        if row in self._standing.withdrawn:
            self._changes.known += 1
            return
        self._changes.withdrawals.add(row)
        if row in self._made:
            self._old.append(self._made.pop(row))
            self._changes.notes.append(f"Design {row + 1} is withdrawn, and its result is set aside.")

    def _beyond(self, row: int) -> str:
        """The variables that lie outside their bounds, if the row has new values."""
        made = self._made.get(row)
        if made is None or made is self._standing.made.get(row):
            return ""
        return ", ".join(beyond_bounds(self._space, made.x))

    def _answer(self, row: int, told: Told) -> None:
        asked = self._standing.asked[row]
        x = self._rounding.coded(asked, told.design)
        self._made[row] = self._changes.answers[row] = Experiment(x, score(self._problem, x, told.outcome))
        if not self._rounding.explains(asked, told.design):
            self._otherwise.append(f"design {row + 1}")

    def _correct(self, row: int, told: Told) -> None:
        old = self._made[row]
        x = old.x if self._rounding.is_same(old.x, told.design) else self._rounding.coded(old.x, told.design)
        self._made[row] = new = Experiment(x, score(self._problem, x, told.outcome, old.evaluation))
        if row not in self._standing.made:  # it was first told in this very table
            self._changes.answers.update({row: new} if row >= 0 else {})
            return
        self._changes.corrections[row] = new
        before, now = (
            self._space.mappings(x[None])[0] | _cells(made, told) | {"the status": status_of(made)}
            for x, made in (old, new)
        )
        now = dict.fromkeys(before, "blank") | now
        changed = [name for name in now if name in before and not alike(before[name], now[name])]
        if _completes(old.evaluation, told) and set(changed) <= {"the status"}:
            note = f"Design {row + 1} now has {listed([name for name in now if name not in before])} too."
        else:
            shown = ((name, figure(before[name], _DIGITS), figure(now[name], _DIGITS)) for name in changed)
            words = listed([f"{name} was {was} and is now {has}" for name, was, has in shown])
            note = f"Design {row + 1} is corrected, and its old values are set aside{': ' * bool(words)}{words}."
        self._changes.notes.append(note)

    def _add(self, told: Told, repeated: list[int]) -> None:
        if self._unfit:
            raise InputError(
                "it is a new result of a design that the study does not allow. Give its id, or widen the bounds."
            )
        x, row = as_made(self._space, told.design), -1 - len(self._made)
        self._made[row], self._claimed[row] = Experiment(x, score(self._problem, x, told.outcome)), told
        if repeated and not (self._standing.noisy or has_noise(self._made[row].evaluation.outputs)):
            other = f"design {repeated[0] + 1}" if repeated[0] >= 0 else self._claimed[repeated[0]].place
            self._changes.notes.append(
                f"The design of {told.place} is that of {other}, with another result, and both count. To correct a "
                "result, give its id. If the results scatter, say that the study is noisy."
            )

    def _says_the_same(self, made: Experiment, told: Told) -> bool:
        old, new = made.evaluation, score(self._problem, made.x, told.outcome, made.evaluation)
        if status_of(old) != status_of(new) or not self._rounding.is_same(made.x, told.design):
            return False
        before, now = _cells(old, told), _cells(new, told)
        if before.keys() - now.keys():  # an array has become shorter
            return False
        return all(alike(before.get(name), value) for name, value in now.items())


def _completes(old: Evaluation, told: Told) -> bool:
    """Whether it adds outputs to an earlier result, and changes none."""
    if not isinstance(told.outcome, Measured) or told.outcome.cause is not None or has_failed(old):
        return False
    known, given = outputs_of(old), told.outcome.outputs
    if any(whole(name) in told.outcome.complete for name in known.keys() - given.keys()):
        return False
    return not given.keys() <= known.keys() and all(alike(known[name], given[name]) for name in given.keys() & known)


def _cells(evaluation: Evaluation, told: Told) -> dict[str, Any]:
    """An evaluation's values, of the kinds that were told."""
    outputs = outputs_of(evaluation)
    if isinstance(told.outcome, Measured):
        given, complete = told.outcome.outputs, told.outcome.complete
        return {name: value for name, value in outputs.items() if name in given or whole(name) in complete}
    numbers = [float(each) for each in (*evaluation.objectives, *evaluation.ineq, *evaluation.eq)]
    return outputs | {f"value {at} of the outcome": number for at, number in enumerate(numbers, 1)}


def _is_blank(told: Told) -> bool:
    return isinstance(told.outcome, Measured) and told.outcome.is_empty


def _withdraws(told: Told) -> bool:
    return isinstance(told.outcome, Measured) and told.outcome.withdrawn


def summary(changes: Changes) -> str:
    """As in "Stored 5 new results (1 failed)"."""
    if (unfit := changes.unfit) is not None:
        answers, corrections = changes.answers | unfit.answers, changes.corrections | unfit.corrections
        changes = replace(
            changes, answers=answers, corrections=corrections, withdrawals=changes.withdrawals | unfit.withdrawals
        )
    new = [made.evaluation for made in (*changes.answers.values(), *changes.unasked)]
    states, beyond = list(map(status_of, new)), sum(str(each.cause).startswith(BEYOND) for each in new)
    kinds = {
        "failed": states.count("failed"),
        "told in part": states.count("partial") - beyond,
        "outside the bounds": beyond,
        "not asked for": len(changes.unasked),
    }
    among = ", ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
    parts = [f"{counted(len(new), 'new result')}{f' ({among})' * bool(among)}"] * bool(new)
    parts += [f"new values for {counted(len(changes.corrections), 'earlier result')}"] * bool(changes.corrections)
    parts += [f"the withdrawal of {counted(len(changes.withdrawals), 'design')}"] * bool(changes.withdrawals)
    known = f" {counted(changes.known, 'row')} had been told before." * bool(changes.known)
    return (f"Stored {listed(parts)}." if parts else "Nothing is new, so nothing was changed.") + known
