"""What makes two runs the same run, and the words for how they differ."""

import dataclasses
import json
from collections.abc import Iterator
from typing import Any

from predprey.problem.problem import Problem

_KINDS = {
    "variables": "variable",
    "declared": "output",
    "outputs": "output",
    "objectives": "objective",
    "constraints": "constraint",
    "formulas": "formula",
    "tolerance": "the tolerance of",
}
_ORDERED = ("variables", "declared", "objectives", "constraints")  # their order is that of stored columns


def identity(problem: Problem, settings: Any) -> dict[str, Any]:
    """The facts `problem` and `method`, as they come back from a store."""
    name = getattr(problem, "name", None)
    asked = problem.describe() | {
        "named": problem.space.named,
        "name": name if isinstance(name, str) else None,
        "declared": declared_outputs(problem),
        "scipy_constraints": len(problem.constraints),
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


def differences(stored: dict[str, Any], given: dict[str, Any], seed: int | None) -> list[str]:
    """Each way in which the `given` facts and seed are not those of the `stored` run."""
    found = [*_of_problem(stored["problem"], given["problem"]), *_of_method(stored["method"], given["method"])]
    if seed is not None and seed != stored["seed"]:
        found.append(f"the seed was {stored['seed']} and is now {seed}")
    return list(dict.fromkeys(found))


def _of_problem(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    if old["name"] != new["name"]:
        yield f"the problem was {old['name'] or 'your own'} and is now {new['name'] or 'your own'}"
        return
    for key, kind in _KINDS.items():
        before, now = (side[key] if isinstance(side[key], dict) else dict.fromkeys(side[key]) for side in (old, new))
        if key == "outputs" and old["declared"]:
            continue  # which of the declared outputs are used follows from the formulas
        yield from (f"{kind} {name!r} is gone" for name in before if name not in now)
        yield from (f"{kind} {name!r} is new" for name in now if name not in before)
        for name in before:
            if name in now and before[name] != now[name]:
                yield f"{kind} {name!r} was {_shown(before[name])} and is now {_shown(now[name])}"
        if key in _ORDERED and before.keys() == now.keys() and list(before) != list(now):
            yield f"the {kind}s are in another order"
    if old["scipy_constraints"] != new["scipy_constraints"]:
        yield f"the number of constraints was {old['scipy_constraints']} and is now {new['scipy_constraints']}"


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
