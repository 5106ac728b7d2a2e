"""The report: one HTML file that needs no network."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from predprey.analysis.added_constraints import blind_tolerance, own_bounds
from predprey.analysis.convergence import Progress, milestones
from predprey.analysis.normalisation import Scale
from predprey.analysis.pick import Pick, pick
from predprey.arrays import Floats, Ints
from predprey.errors import InputError
from predprey.formatting import estimated
from predprey.history.run_record import Record
from predprey.problem.constraints.tolerances import ABSOLUTE, RELATIVE, ROUNDING
from predprey.problem.outcomes.array_outputs import summarised
from predprey.problem.variables.conditions import IDLE
from predprey.report import failures, page_data
from predprey.report.active_constraints import constraint_states, variable_states
from predprey.report.answer import answer, effort, warning
from predprey.report.calibration import fit_section
from predprey.report.explanation import Stored
from predprey.report.lattice_replay import replay
from predprey.report.problem_statement import statement
from predprey.report.reliability import reliability_section, scatter_remark
from predprey.report.self_organising_map import design_map
from predprey.report.sensitivity import insight
from predprey.report.templates import templates

_SCRIPTS = "common state filters table chart progress insight contour failures map replay fit watch main"
_CURVE_POINTS = 1500


@np.errstate(over="ignore")  # a model may mark a bad design with the largest float
def render(record: Record, title: str, stored: Stored | None = None, refresh: float | None = None) -> str:
    """The page's HTML. With `refresh`, it loads itself again after so many seconds."""
    from plotly.offline import get_plotlyjs

    choice = pick(record) if len(record.leaders) else None
    progress = Progress(record) if choice else None
    rows = page_data.page_rows(record, np.array([choice.evaluation - 1] if choice else [], dtype=np.int64))
    failed = record.ledger.failed(record.rows)
    why = insight(record, stored)
    data = {
        "columns": page_data.columns(record, rows),
        "tolerances": _tolerances(record),
        "kinds": page_data.kinds(record, rows).tolist(),
        "feasible": record.feasible,
        "pick": int(np.searchsorted(rows, choice.evaluation - 1)) if choice else None,
        "front": _front_ranges(record) if choice else [],
        "progress": _curves(record, progress) if progress else None,
        "suspects": [split.variable for split in failures.splits(record, failed)[:2]],
        "map": design_map(record, rows),
        "replay": replay(record),
        "fit": fit_section(record),
        "insight": why and why["charts"],
        "refresh": refresh,
    }
    assets = files("predprey.report") / "assets"
    return templates.get_template("page.html").render(
        title=title,
        answer=answer(record),
        outlook=progress.outlook() if progress else "",
        effort=effort(record),
        warning=warning(record),
        problem=statement(record),
        units=record.units,
        noisy=record.noisy,
        estimated=record.estimates is not None,
        scatter=scatter_remark(record),
        reliability=reliability_section(record, choice.evaluation - 1) if choice else None,
        several=len(record.labels.objectives) > 1 and record.feasible,
        choice=choice,
        values=_values(record, choice) if choice else {},
        thinned=page_data.thinning_note(record, rows),
        credits=progress.credits() if progress else [],
        constraints=constraint_states(record)[: page_data.MOST_CONSTRAINTS] if choice else [],
        unlisted=max(len(record.labels.columns) - page_data.MOST_CONSTRAINTS, 0),
        variables=variable_states(record) if choice else [],
        why=why,
        leaders=len(record.leaders),
        total=len(failed),
        failed=int(failed.sum()),
        fidelity=record.space.fidelity is not None,
        causes=failures.causes(record),
        outage=failures.outage_note(record),
        data=data,
        style=(assets / "page.css").read_text("utf-8"),
        script="\n".join((assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS.split()),
        plotly=get_plotlyjs(),
    )


def write(record: Record, given: Any) -> Path:
    """Write the page to the file that the user has named."""
    if not isinstance(given, str | os.PathLike) or os.path.isdir(path := Path(given).expanduser()):
        raise InputError(f'The report needs the path of a file, such as "report.html", not {given!r:.60}.')
    page = render(record, path.stem).encode("utf-8", "replace")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(page)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None
    return path


def _values(record: Record, choice: Pick) -> dict[str, dict[str, Any]]:
    row = np.array([choice.evaluation - 1])
    objectives = {name: column.item(0) for name, column in record.judged_table.read(row, "objective").items()}
    outputs = {record.table.names["output"][name]: value for name, value in choice.outputs.items()}
    outputs = summarised(outputs)
    errors = record.errors_at(choice.evaluation - 1)
    for values in (objectives, outputs):
        values.update({name: estimated(values[name], errors[name], 6) for name in values.keys() & errors.keys()})
    x = record.ledger.x[row]
    return {
        "Objectives": objectives,
        "Variables": record.space.mappings(x)[0] | dict.fromkeys(record.space.idle_names(x[0]), IDLE),
        "Outputs": {name: value for name, value in outputs.items() if name not in objectives},
    }


def _tolerances(record: Record) -> dict[str, Any]:
    """What the filters need to judge a bound as `pick` judges a constraint."""
    feasible = record.good[record.judged.violation[record.good] == 0]
    numbers = {name: column for name, column in record.brief_table.read(feasible).items() if column.dtype != object}
    at_zero = [
        (name, side, 0.0, blind_tolerance("ineq", side * column.astype(float)))
        for name, column in numbers.items()
        for side in (-1, 1)
    ]
    return {
        "absolute": ABSOLUTE["ineq"],
        "relative": RELATIVE["ineq"],
        "rounding": ROUNDING,
        "special": [*own_bounds(record), *at_zero],
    }


def _front_ranges(record: Record) -> list[list[float]]:
    """Each objective's range on the front, without its stragglers."""
    scale = Scale.of(record)
    ends = np.nan_to_num([scale.best, scale.best + scale.span])
    return np.sort(ends * record.labels.signs, axis=0).T.tolist()


def _curves(record: Record, progress: Progress) -> list[dict[str, Any]]:
    """The running bests that are worth a curve, each as the evaluations that changed it."""
    ledger, labels = record.ledger, record.labels

    def curve(name: str, kind: str, best: Floats) -> dict[str, Any]:
        places: Ints = page_data.evenly(milestones(best), _CURVE_POINTS)
        origins = [ledger.origins[code] for code in ledger.origin[record.rows[places]]]
        x, y = (places + 1).tolist(), best[places].tolist()
        return {"name": name, "kind": kind, "x": x, "y": y, "origins": origins, "end": len(best)}

    curves = []
    if record.feasible and progress.several:
        curves.append(curve("hypervolume, % of final", "hypervolume", 100 * progress.score))
    elif record.feasible:
        curves.append(
            curve(
                f"best {'estimated ' * (record.estimates is not None)}{record.units.heading(labels.objectives[0])}",
                "objective",
                labels.signs[0] * progress.score,
            )
        )
    if np.nanmax(progress.violation) > 0:
        curves.append(curve("least violation", "violation", progress.violation))
    return curves
