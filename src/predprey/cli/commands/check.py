"""`predprey check`."""

import math
import tempfile
import time
from typing import TYPE_CHECKING, Annotated, Any

import typer

from predprey.cli.variable_values import read_settings
from predprey.errors import ModelError
from predprey.formatting import counted, duration, shell_word

if TYPE_CHECKING:
    from predprey.arrays import Floats
    from predprey.problem.outcomes.outcome import Evaluation
    from predprey.problem.problem import Problem
    from predprey.problem.units import Units
    from predprey.problem.variables.space import Space
    from predprey.readers.study import Study


def command(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study file, a GAMS model or a built-in name.")],
    at: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A variable's value. Repeat it for others.")
    ] = None,
) -> None:
    """Validate a study, evaluate one design, and show every output with the file and line that it came from.

    Each variable is at its start, or else at the middle of its bounds. A command's files and logs stay in a temporary
    folder, whose path is printed. It gives the budget, and how long that would take. A tolerance that is too large for
    its constraint gets a warning.

    Exit status: 0 if the design was evaluated, feasible or not; 2 if the study is bad or the evaluation failed.
    """
    from predprey.problem.laboratory import Experiments
    from predprey.problem.outcomes.array_outputs import summarised
    from predprey.problem.variables.fidelity import cost_of
    from predprey.readers.load import open_input

    opened = open_input(study)
    problem, units = opened.problem, opened.problem.units
    x = _design(problem, at or [])
    print(f"{study} is valid.", flush=True)
    _show("Variables", problem.space.mappings(x[None])[0], units)
    for hint in _scale_hints(problem.space):
        print(f"Hint: {hint}", flush=True)
    if isinstance(problem.function, Experiments):
        ask = f"predprey ask {shell_word(study)}"
        print(f"\nIts outputs are measured in experiments, so nothing is evaluated. For designs: {ask}")
        if "budget" in opened.search:
            print(f"The budget is {counted(opened.search['budget'], 'experiment')}.")
        return
    began = time.perf_counter()
    sources: dict[str, str] = {}
    evaluation = _evaluate(problem, x, sources)
    seconds = time.perf_counter() - began
    _show("Outputs", summarised(evaluation.outputs or {}), units)
    _show("Read from", sources)
    if evaluation.cause is not None:
        raise ModelError(
            f"{study}: the evaluation failed. Mend the model, or try another design with --at NAME=VALUE. "
            f"The cause: {evaluation.cause}\n{evaluation.detail}".rstrip()
        )
    feasible, warning = _show_goals(problem, x, evaluation)
    verdict = "feasible" if feasible else "not feasible, which a search does not need it to be"
    verdict += " at these exact values, and a run judges the made parts" * (feasible and problem.space.scatters)
    print(f"\nThis design is {verdict}. Its evaluation took {seconds:.2g} s.")
    share = cost_of(problem.space, problem.space.values(x[None]))  # under 1 at a cheaper fidelity
    print(_budget_note(opened, seconds / (share or 1.0)))
    if warning:
        print(f"Warning: {warning}.")


def _design(problem: "Problem", settings: list[str]) -> "Floats":
    space = problem.space
    design = space.mappings(problem.start[None])[0] | read_settings(space, settings)
    return space.impute(space.snap(space.encode(design)))  # as its slots will round it


def _budget_note(study: "Study", seconds: float) -> str:
    """The budget, and how long it would take at so many `seconds` for an evaluation of the real model."""
    from predprey.evaluation.workers.selection import check_workers, count_workers
    from predprey.methods.contract import default_budget

    search = study.search
    budget = search.get("budget", default_budget(study.problem.space.size))
    workers = min(count_workers(check_workers(search.get("workers", 1))), search.get("batch", budget), budget)
    source = "The budget is" if "budget" in search else "[search] has no budget, so it is"
    note = f"{source} {counted(budget, 'evaluation')}."
    if study.problem.cost == "cheap":  # one evaluation's time is then mostly that of setting up
        return note
    total = math.ceil(budget / workers) * seconds
    span = f"about {duration(total)}" if total >= 1 else "under a second"
    busy = f", if {workers} workers are kept busy" * (workers > 1)
    note += f" At this pace they would take {span} in the model{busy}."
    if (limit := getattr(search.get("stop"), "seconds", None)) is not None and limit < total:
        note += f" The time limit ends the run after {duration(limit)}."
    return note


def _scale_hints(space: "Space") -> list[str]:
    wide = {
        variable.array or variable.name: math.log10(variable.upper) - math.log10(variable.lower)
        for variable in space.variables
        if not (variable.log or variable.step or variable.choices)
        and 0 < variable.lower * 999.999 <= variable.upper < math.inf  # three decades, but for rounding
    }
    return [
        f"{name} spans {decades:.3g} decades. If its ratios matter more than its differences, give it log = true."
        for name, decades in wide.items()
    ]


def _evaluate(problem: "Problem", x: "Floats", sources: dict[str, str]) -> "Evaluation":
    from predprey.evaluation.commands import watchdog
    from predprey.evaluation.commands.command import Command
    from predprey.evaluation.commands.folders import Workplace
    from predprey.evaluation.errors import SimulationError
    from predprey.evaluation.function import evaluate
    from predprey.problem.outcomes.outcome import Evaluation

    if not isinstance(problem.function, Command):
        return next(iter(evaluate(problem, x[None])))
    root = tempfile.mkdtemp(prefix="predprey-check-")
    print(f"\nThe command's files and logs stay in {root}", flush=True)
    try:
        (design,) = problem.space.mappings(x[None])
        outputs = problem.function.run(design, 1, Workplace(root, root, lasting=True), sources)
    except SimulationError as error:
        return Evaluation(cause=error.cause, detail=error.detail)
    finally:
        watchdog.dismiss()
    return problem.interpret(x, outputs)


def _show_goals(problem: "Problem", x: "Floats", evaluation: "Evaluation") -> tuple[bool, str]:
    """Show the objectives and the constraints. Returns whether all those hold, and any warning about that."""
    from predprey.problem.constraints.tolerances import looseness
    from predprey.problem.outcomes.column_labels import Labels

    labels = problem.labels or Labels.numbered(len(evaluation.objectives), len(evaluation.ineq), len(evaluation.eq))
    labels = labels.widened(evaluation.widths)
    objectives = zip(labels.objectives, labels.signs, evaluation.objectives, strict=True)
    units, verbs = problem.units, {1.0: "minimize", -1.0: "maximize"}
    _show("Objectives", {f"{verbs[sign]} {name}": units.after(_text(sign * f), name) for name, sign, f in objectives})
    residuals = [*evaluation.ineq, *map(abs, evaluation.eq)]
    tolerances = problem.tolerance.resolve(labels, x)
    rows = list(zip(residuals, tolerances.all, labels.ineq + labels.eq, strict=True))
    verdicts = dict.fromkeys(labels.ineq + labels.eq, "")
    for residual, slack, name in sorted(
        rows, key=lambda row: (row[0] > row[1], row[0])
    ):  # of a two-sided constraint, the worse side speaks last
        amount = units.after(f"{abs(residual):.6g}", name)
        held = f"holds, with {amount} to spare" if residual < 0 else "holds"
        verdicts[name] = f"is broken by {amount}" if residual > slack else held
    _show("Constraints", {name: words + problem.worst_element(name, x, evaluation) for name, words in verdicts.items()})
    feasible = all(residual <= slack for residual, slack, _ in rows)
    return feasible, looseness(labels, tolerances, problem.sizes(x, evaluation))


def _text(value: Any) -> str:
    return f"{value + 0.0:.10g}" if isinstance(value, float) else str(value)


def _show(title: str, values: dict[str, Any], units: "Units | None" = None) -> None:
    if values:
        width = min(max(map(len, values)), 60)
        print(f"\n{title}")
        for name, value in values.items():
            text = units.after(_text(value), name) if units else _text(value)
            print(f"  {name:{width}}  {text}".replace("\n", "\n" + " " * (width + 6)), flush=True)
