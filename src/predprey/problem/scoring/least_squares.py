"""Which objectives are fits, and what a fit compares."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from predprey.arrays import Floats
from predprey.problem.constraints.scale import arguments, terms, value_of
from predprey.problem.formulas.names import Definitions
from predprey.problem.formulas.parser import DIVIDE, SUBTRACT, Formula, Operation, names_in
from predprey.problem.huber import THRESHOLD
from predprey.problem.outcomes.outcome import RESIDUALS

_SUMSQ, _RMS, _SUM, _MEAN = (Operation(name, 1) for name in ("sumsq", "rms", "sum", "mean"))
_MULTIPLY, _ADD, _HUBER = Operation("*", 2), Operation("+", 2), Operation("huber", 2)
_SQUARES = ((Operation("sqr", 1),), (2.0, Operation("pow", 2)))
# Steps that are looked at. A long product, or named formulas that each use the last one twice, would take for ever.
_MOST_WORK = 200_000


class Comparison(NamedTuple):
    """One array of a fit's residuals, as the model's values beside the measured ones."""

    model: Floats
    measured: Floats
    name: str  # of the measured data
    abscissa: Floats | None  # where they were measured, if the formula says
    abscissa_name: str


class Part(NamedTuple):
    """One array of a fit's residuals, with its threshold if they count by Huber's loss."""

    residuals: Formula
    threshold: Formula = ()


def residual_parts(objective: Formula, named: Mapping[str, Formula], known: Mapping[str, Any]) -> list[Part]:
    """E for `rms(E)` or `mean(E^2)`, and each E of a sum of `sumsq(E)`, `sum(E^2)` and `huber(E, c)`.

    E and c are multiplied by the root of any weight. Empty for any other objective. `known` has the values of the names
    that are the same for every design.
    """
    numbers = {name: float(value) for name, value in known.items() if not np.ndim(value)}
    named = {name: _with_numbers(formula, numbers) for name, formula in named.items()}
    objective = _spelt_out(_with_numbers(objective, numbers), named)
    if objective[-1] == _RMS:
        return [Part(objective[:-1])]
    if objective[-1] == _MEAN and (root := _root(_spelt_out(objective[:-1], named))):
        return [Part(root)]
    parts, waiting, work = [], [(1.0, objective)], 0
    while waiting:
        weight, formula = waiting.pop()
        formula = _spelt_out(formula, named)
        if (work := work + len(formula)) > _MOST_WORK:
            return []
        scaling = (weight**0.5, _MULTIPLY) * (weight != 1)
        if formula[-1] == _SUMSQ:
            parts.append(Part((*formula[:-1], *scaling)))
        elif formula[-1] == _HUBER:
            parts.append(Part(*((*each, *scaling) for each in arguments(formula))))
        elif formula[-1] == _SUM and (root := _root(_spelt_out(formula[:-1], named))):
            parts.append(Part((*root, *scaling)))
        elif weighted := _weighted(formula, known):
            waiting.append((weight * weighted[0], weighted[1]))
        elif len(added := terms(formula)) > 1 and all(sign > 0 for sign, _ in added):
            waiting += [(weight, term) for _, term in added]
        else:
            return []
    return parts


def fit_outputs(parts: list[Part]) -> dict[str, Formula]:
    """The formulas of the outputs that a fit records, by name."""

    def joined(arrays: list[Formula]) -> Formula:
        return (*(step for array in arrays for step in array), Operation("join", len(arrays)))

    outputs = {RESIDUALS: joined([part.residuals for part in parts])} if parts else {}
    if any(part.threshold for part in parts):
        each = [(*part.residuals, 0.0, _MULTIPLY, *(part.threshold or (0.0,)), _ADD) for part in parts]
        outputs[THRESHOLD] = joined(each) if parts[1:] else parts[0].threshold
    return outputs


def sides(residuals: Formula, definitions: Definitions) -> tuple[Formula, Formula, str, str] | None:
    """The model's side of a difference, the measured side, its data's name, and that of the abscissa or else "".

    A weight that multiplies or divides the difference is passed over.
    """
    formula = _spelt_out(residuals, definitions.named)
    if not isinstance(last := formula[-1], Operation) or last.name not in ("-", "*", "/", "neg", "abs"):
        return None
    parts = arguments(formula)
    varying = [part for part in parts if not _is_given(part, definitions)]
    if last != SUBTRACT:
        inner = parts[:1] if last.name == "/" else varying
        return sides(inner[0], definitions) if len(inner) == 1 else None
    if len(varying) != 1:
        return None
    model, measured = parts if parts[0] is varying[0] else parts[::-1]
    if not (columns := _columns(measured, definitions)):
        return None
    length = len(definitions.data[columns[0]])
    others = [name for name in _columns(model, definitions) if name not in columns]
    return model, measured, columns[0], next((name for name in others if len(definitions.data[name]) == length), "")


def _columns(formula: Formula, definitions: Definitions) -> list[str]:
    """The data that a formula uses, in the order of their writing."""
    found, seen, waiting = [], set(), names_in(formula)[::-1]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            found += [name] * (name in definitions.data)
            waiting += names_in(definitions.named.get(name, ()))[::-1]
    return found


def _is_given(formula: Formula, definitions: Definitions) -> bool:
    free = (variable.name for variable in definitions.space.variables if variable.lower < variable.upper)
    return definitions.needs([formula]).isdisjoint([*free, *definitions.outputs])


def _spelt_out(formula: Formula, named: Mapping[str, Formula]) -> Formula:
    while len(formula) == 1 and isinstance(formula[0], str) and formula[0] in named:
        formula = named[formula[0]]
    return formula


def _with_numbers(formula: Formula, numbers: Mapping[str, float]) -> Formula:
    return tuple(numbers.get(step, step) if isinstance(step, str) else step for step in formula)


def _weighted(formula: Formula, known: Mapping[str, Any]) -> tuple[float, Formula] | None:
    """The positive constant by which a formula multiplies its other part, and that part."""
    if formula[-1] not in (_MULTIPLY, DIVIDE):
        return None
    first, second = arguments(formula)
    for part, factor in [(first, second), (second, first)][: 1 + (formula[-1] == _MULTIPLY)]:
        if (
            (found := value_of(factor, known)) is not None
            and np.size(found) == 1
            and (value := np.sum(found).item()) > 0
        ):
            return (value if formula[-1] == _MULTIPLY else 1 / value), part
    return None


def _root(formula: Formula) -> Formula:
    """What is squared, if anything."""
    return next((formula[: -len(end)] for end in _SQUARES if formula[-len(end) :] == end), ())
