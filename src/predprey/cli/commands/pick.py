"""`predprey pick`."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from predprey.errors import InputError

if TYPE_CHECKING:
    from predprey.history.run_record import Record

_NONE_FEASIBLE = 1
# A name may be a formula with commas of its own, so an entry ends only at a comma after `= number`.
_NAMED = re.compile(r"\s*([^=]+?)\s*=([^=,]+)(?:,|$)")


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    weights: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="How much each objective matters: 3,1 or mass=3.")
    ] = None,
    target: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="Values to reach: 600,0.5 or mass=600.")
    ] = None,
    subject_to: Annotated[
        list[str] | None,
        typer.Option(metavar="CONSTRAINT", help='A further constraint, such as "mass <= 600". Repeatable.'),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the design as JSON, and nothing else.")] = False,
) -> None:
    """Choose one design: the knee of the Pareto front, or the best under weights, a target or further constraints.

    Exit status: 0 a feasible design that meets the constraints, 1 none (the nearest is shown), 2 bad input.
    """
    import numpy as np

    from predprey.analysis.pick import pick
    from predprey.cli.output import describe_designs, describe_result
    from predprey.report.answer import warning
    from predprey.report.reliability import scatter_remark
    from predprey.store.load import load_record

    preferred = {"weights": _numbers(weights, "--weights"), "target": _numbers(target, "--target")}
    record = load_record(folder)
    feasible, reason, designs = False, record.lack, []
    if len(record.leaders):
        choice = pick(record, **preferred, subject_to=subject_to or ())
        feasible, reason = choice.feasible, choice.reason
        (design,) = describe_designs(record, np.array([choice.evaluation - 1]))
        extra = sum(by for constraint, by in choice.constraints.items() if constraint not in design["constraints"])
        broken = {"constraints": choice.constraints, "violation": design["violation"] + extra}
        designs = [{"evaluation": choice.evaluation} | design | broken]
    if as_json:
        answer = describe_result(record) | {"feasible": feasible, "reason": reason, "designs": designs}
        print(json.dumps(answer, default=str))
    elif designs:
        print(f"Evaluation {designs[0]['evaluation']}: {reason}.\n\n{_table(record, designs[0])}")
        for remark in filter(None, [scatter_remark(record), warning(record)]):
            print(f"\n{remark}")
    else:
        print(f"There is no design to pick: {reason}.")
    raise typer.Exit(0 if feasible else _NONE_FEASIBLE)


def _numbers(given: list[str] | None, flag: str) -> Any:
    """`3,1` as a list, or `mass=3,cost=1` as a dict."""
    if not given:
        return None
    text = ",".join(given)
    try:
        if "=" not in text:
            return [float(part) for part in text.split(",")]
        entries = [(name, float(number)) for name, number in _NAMED.findall(text)]
        if not _NAMED.sub("", text).strip() and len(dict(entries)) == len(entries):
            return dict(entries)
    except ValueError:
        pass
    raise InputError(
        f"{flag} cannot read {text!r}. Give a number for each objective, as in 3,1, "
        "or name each at most once, as in mass=3,cost=0.5."
    )


def _table(record: "Record", design: dict[str, Any]) -> str:
    from predprey.cli.output import HOLDS, design_cells
    from predprey.formatting import figure

    groups = design_cells(record, design, figure)
    lines = [(kind, name, value) for kind, values in groups.items() for name, value in values.items()]
    width = max(len(name) for _, name, _ in lines)
    return "\n".join(
        f"{kind:9}  {name:{width}}  {value if kind == HOLDS else record.units.after(value, name)}"
        for kind, name, value in lines
    )
