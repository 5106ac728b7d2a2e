"""What makes two runs the same run, and the words for how they differ."""

import dataclasses
import json
import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from predprey.arrays import Floats
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.problem import Problem
from predprey.store.reader import Store

_log = logging.getLogger("predprey")

_KINDS = {
    "variables": "variable",
    "declared": "output",
    "outputs": "output",
    "objectives": "objective",
    "constraints": "constraint",
    "formulas": "formula",
    "tolerance": "the tolerance of",
    "noise": "the noise of",
}
_PARTS = {"lower": "lower bound", "upper": "upper bound", "matrix": "matrix", "args": "list of args"}
_ORDERED = ("variables", "declared", "objectives", "constraints")  # their order is that of stored columns
_SAME = 1e-9  # of a constraint's values, which another machine may round differently


def identity(problem: Problem, settings: Any) -> dict[str, Any]:
    """The facts `problem` and `method`, as they come back from a store."""
    name = getattr(problem, "name", None)
    asked = problem.describe() | {
        "named": problem.space.named,
        "name": name if isinstance(name, str) else None,
        "declared": declared_outputs(problem),
        "scipy_constraints": len(problem.constraints),
        "scipy": [constraint.describe() for constraint in problem.constraints],
    }
    values = {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings)}
    chosen = [field.name for field in dataclasses.fields(settings) if values[field.name] != field.default]
    method = {"name": type(settings).__name__, "settings": values, "chosen": chosen}
    facts: dict[str, Any] = json.loads(json.dumps({"problem": asked, "method": method}, default=_plain))
    return facts


def declared_outputs(problem: Problem) -> list[str]:
    """Those that a study lists, whether or not its formulas use them."""
    declared = getattr(problem.function, "outputs", None)
    return list(declared) if isinstance(declared, list | tuple) else []


def differences(stored: dict[str, Any], given: dict[str, Any]) -> list[str]:
    """Each way in which the `given` facts are not those of the `stored` run."""
    found = [*_of_problem(stored["problem"], given["problem"]), *_of_method(stored["method"], given["method"])]
    return list(dict.fromkeys(found))


def constraint_changes(store: Store, problem: Problem, samples: list[tuple[Floats, Evaluation]]) -> list[str]:
    """A limit may be written into a SciPy constraint's function, so today's are tried on a few stored designs."""
    described, doubt = "scipy" in store.facts["problem"], False
    samples = samples if problem.constraints else []
    sizes = [
        np.abs([getattr(stored, kind) for _, stored in samples]).max(axis=0, initial=0.0) for kind in ("ineq", "eq")
    ]
    for x, stored in samples:
        today = problem.interpret(x, 0.0)
        doubt = doubt or (len(stored.ineq), len(stored.eq)) != (len(today.ineq), len(today.eq))
        same = _ends_in(stored.ineq, today.ineq, sizes[0], 0.0)
        if today.cause is None and not (same and _ends_in(stored.eq, today.eq, sizes[1], problem.round_off(x, today))):
            again = problem.interpret(x, 0.0)
            if (again.ineq, again.eq) == (today.ineq, today.eq):
                return ["the constraints give other values at the stored designs than they did"]
            doubt = True  # they are noisy
    if doubt and not described:
        _log.warning(
            f"The run in {store.folder} does not say what its constraints were, so it cannot tell whether they have "
            "changed. If they have, reuse it in another directory."
        )
    return []


def _ends_in(stored: Sequence[float], today: Sequence[float], sizes: Floats, round_off: Floats | float) -> bool:
    """Whether the last stored values are today's. The function's own come before them."""
    own = len(stored) - len(today)
    return own >= 0 and bool((np.abs(np.subtract(stored[own:], today)) <= _SAME * sizes[own:] + round_off).all())


def _of_problem(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    if old["name"] != new["name"]:
        yield f"the problem was {old['name'] or 'your own'} and is now {new['name'] or 'your own'}"
        return
    for key, kind in _KINDS.items():
        parts = (side.get(key, ()) for side in (old, new))
        before, now = (part if isinstance(part, dict) else dict.fromkeys(part) for part in parts)
        if key == "outputs" and old["declared"]:
            continue  # which of the declared outputs are used follows from the formulas
        yield from (f"{kind} {name!r} is gone" for name in before if name not in now)
        yield from (f"{kind} {name!r} is new" for name in now if name not in before)
        for name in before:
            if name in now and before[name] != now[name]:
                yield f"{kind} {name!r} was {_shown(before[name])} and is now {_shown(now[name])}"
        if key in _ORDERED and before.keys() == now.keys() and list(before) != list(now):
            yield f"the {kind}s are in another order"
    for name, now in new.get("data", {}).items():
        if len(before := old.get("data", {}).get(name, now)) != len(now):
            yield f"the data {name!r} had {len(before)} numbers and now have {len(now)}"
        elif before != now:
            at = int(np.not_equal(before, now).argmax())
            yield f"number {at + 1} of the data {name!r} was {before[at]!r} and is now {now[at]!r}"
    if None not in (shares := (old.get("reliability"), new.get("reliability"))) and shares[0] != shares[1]:
        yield f"the reliability was {shares[0]} and is now {shares[1]}"
    yield from scipy_differences(old, new)


def scipy_differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    if old["scipy_constraints"] != new["scipy_constraints"]:
        yield f"the number of constraints was {old['scipy_constraints']} and is now {new['scipy_constraints']}"
        return
    for number, (before, now) in enumerate(zip(old.get("scipy", ()), new["scipy"], strict=False), 1):
        for key, part in _PARTS.items():
            if not _is_same(before[key], now[key]):
                change = "has changed" if key == "matrix" else f"was {before[key]} and is now {now[key]}"
                yield f"the {part} of constraint {number} {change}"


def _is_same(before: Any, now: Any) -> bool:
    """One limit stands for as many of it as there are values."""
    lists = isinstance(before, list) and isinstance(now, list)
    return bool(before == now or (lists and 1 in (len(before), len(now)) and set(before) == set(now)))


def _of_method(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """Only what a user chose counts, since a later release may add settings or change their defaults."""
    if old["name"] != new["name"]:
        yield f"the method was {old['name']} and is now {new['name']}"
        return
    for key in old["chosen"] + new["chosen"]:
        if (before := old["settings"].get(key)) != (now := new["settings"].get(key)):
            yield f"the method's {key} was {before} and is now {now}"


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {json.dumps(part, ensure_ascii=False)}' for key, part in value.items())}}}"
    return repr(value)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
