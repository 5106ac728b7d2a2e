"""The problem in words, for a reader who has not seen the study."""

import math
import re
from itertools import groupby
from typing import Any

from predprey.formatting import counted, figure, listed
from predprey.history.run_record import Record
from predprey.problem.constraints.tolerances import given_in
from predprey.problem.units import Units
from predprey.problem.variables.kinds import Variable

_MOST_LINES = 200  # of each kind
_MOST_LABELS = 20
_DIGITS = 10  # so that the user's own numbers stand as they were written
_WHOLE = re.compile(r"^(-?\d+)\.0$")  # a named number is stored as a float


def statement(record: Record) -> dict[str, Any]:
    """Lines of text for each heading that has any. The variables and formulas are pairs of a name and its words."""
    asked, units, labels = record.asked, record.units, record.labels
    goals = {
        heading: [
            units.heading(name) for name, sign in zip(labels.objectives, labels.signs, strict=True) if sign == way
        ]
        for heading, way in (("Minimise", 1), ("Maximise", -1))
    }
    goals["Subject to"] = list(asked.get("constraints", ())) or [
        *_numbered(labels.ineq, "<= 0"),
        *_numbered(labels.eq, "== 0"),
    ]
    outputs = dict.fromkeys([*asked.get("declared", ()), *asked.get("outputs", ())])
    data = asked.get("data", {})
    sources = {
        "From the model": [units.heading(name) for name in outputs],
        "Data": [f"{units.heading(name)}: {counted(len(numbers), 'number')}" for name, numbers in data.items()],
    }
    formulas = [(units.heading(name), _WHOLE.sub(r"\1", text)) for name, text in asked.get("formulas", {}).items()]
    return {
        "goals": {heading: _cut(lines) for heading, lines in goals.items() if lines},
        "variables": _cut(_variables(record), pairs=True),
        "sources": {heading: _cut(lines) for heading, lines in sources.items() if lines},
        "formulas": _cut(formulas, pairs=True),
        "notes": _notes(record),
    }


def _cut(lines: list[Any], *, pairs: bool = False) -> list[Any]:
    more = f"and {len(lines) - _MOST_LINES:,} more"
    return lines[:_MOST_LINES] + [(more, "") if pairs else more] * (len(lines) > _MOST_LINES)


def _span(names: list[str]) -> str:
    return f"{names[0]} to {names[-1]}" if names[2:] else ", ".join(names)


def _numbered(names: tuple[str, ...], comparison: str) -> list[str]:
    """The constraints of a plain function, which have no wording."""
    return [f"{_span(list(dict.fromkeys(names)))} {comparison}"] if names else []


def _variables(record: Record) -> list[tuple[str, str]]:
    """Like neighbours share a line, if they are one array's or have no names of their own."""

    def likeness(variable: Variable) -> tuple[str, str]:
        return (variable.array or variable.name) * record.space.named, _range(variable, record.units)

    groups = groupby(record.space.variables, likeness)
    return [(_span([variable.name for variable in group]), words) for (_, words), group in groups]


def _range(variable: Variable, units: Units) -> str:
    def amount(text: str) -> str:
        return units.after(text, variable.name)

    nominal = variable.nominal
    lower, upper = figure(nominal.lower, _DIGITS), figure(nominal.upper, _DIGITS)
    if variable.costs:
        costs = [f"costs {figure(cost, _DIGITS)}" if cost < math.inf else "never run" for cost in variable.costs]
        pairs = [f"{amount(str(label))} ({cost})" for label, cost in zip(variable.choices or (), costs, strict=True)]
        words = f"the fidelities {listed(pairs, _MOST_LABELS)}, of which the last is the real model"
    elif variable.choices is not None:
        words = amount(listed(list(map(str, variable.choices)), _MOST_LABELS, "or"))
    elif nominal.lower == nominal.upper:
        words = amount(f"{'a mean of' if variable.std else 'fixed at'} {lower}")
    elif math.isinf(nominal.lower):
        words = "no bounds" if math.isinf(nominal.upper) else amount(f"at most {upper}")
    else:
        words = amount(f"at least {lower}" if math.isinf(nominal.upper) else f"{lower} to {upper}")
    parts = [words] + ["whole numbers"] * (variable.integer and variable.choices is None)
    if nominal.step:
        parts.append(amount(f"in steps of {figure(float(nominal.step), _DIGITS)}"))
    if variable.log:
        parts.append("on a log scale")
    if variable.std:
        std = figure(variable.std, _DIGITS)
        parts.append(f"with a standard deviation of {f'{std} in its logarithm' if variable.log else amount(std)}")
    if conditions := [
        f"{name} is {listed(list(map(str, labels)), _MOST_LABELS, 'or')}" for name, labels in variable.when
    ]:
        parts.append(f"only when {listed(conditions)}")
    return ", ".join(parts)


def _notes(record: Record) -> list[str]:
    asked, notes = record.asked, []
    if share := asked.get("reliability"):
        notes.append(f"Each inequality must hold in {figure(100 * share, _DIGITS)}% of the made parts.")
    kinds = {"ineq": "inequalities", "eq": "equalities"}
    if given := given_in(asked.get("tolerance", {})):
        amounts = [f"{figure(float(amount))} for {kinds.get(name, name)}" for name, amount in given.items()]
        notes.append(f"The tolerance is {listed(amounts)}.")
    return notes
