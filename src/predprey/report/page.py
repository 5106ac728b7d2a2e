"""The report: one HTML file that needs no network."""

from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np

from predprey.analysis.pick import Pick
from predprey.analysis.progress import Progress, milestones
from predprey.analysis.scale import Scale
from predprey.arrays import Floats, Ints
from predprey.report import failures, sheet
from predprey.report.answer import answer, effort
from predprey.report.binding import constraint_states, variable_states
from predprey.report.replay import replay
from predprey.report.som import design_map
from predprey.report.templates import templates

if TYPE_CHECKING:
    from predprey.history.record import Result

_SCRIPTS = ("common", "state", "filters", "table", "chart", "progress", "failures", "map", "replay", "main")
_CURVE_POINTS = 1500


@np.errstate(over="ignore")  # a model may mark a bad design with the largest float
def render(result: "Result", title: str) -> str:
    """The page's HTML."""
    from plotly.offline import get_plotlyjs

    choice = result.pick() if len(result._leaders) else None
    progress = Progress(result) if choice else None
    rows = sheet.page_rows(result, np.array([choice.evaluation - 1] if choice else [], dtype=np.int64))
    failed = ~np.isin(result._rows, result._good)
    data = {
        "columns": sheet.columns(result, rows),
        "kinds": sheet.kinds(result, rows).tolist(),
        "feasible": result.feasible,
        "pick": int(np.searchsorted(rows, choice.evaluation - 1)) if choice else None,
        "front": _front_ranges(result) if choice else [],
        "progress": _curves(result, progress) if progress else None,
        "suspects": [split.variable for split in failures.splits(result, failed)[:2]],
        "map": design_map(result, rows),
        "replay": replay(result),
    }
    assets = files("predprey.report") / "assets"
    return templates.get_template("page.html").render(
        title=title,
        answer=answer(result),
        outlook=progress.outlook() if progress else "",
        effort=effort(result),
        several=len(result._labels.objectives) > 1 and result.feasible,
        choice=choice,
        values=_values(result, choice) if choice else {},
        thinned=sheet.thinning_note(result, rows),
        credits=progress.credits() if progress else [],
        constraints=constraint_states(result) if choice else [],
        variables=variable_states(result) if choice else [],
        leaders=len(result._leaders),
        total=len(failed),
        failed=int(failed.sum()),
        causes=failures.causes(result),
        data=data,
        style=(assets / "page.css").read_text("utf-8"),
        script="\n".join((assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS),
        plotly=get_plotlyjs(),
    )


def _values(result: "Result", choice: Pick) -> dict[str, dict[str, Any]]:
    row = np.array([choice.evaluation - 1])
    objectives = {name: column.item(0) for name, column in result._table.group("objective", row).items()}
    return {
        "Objectives": objectives,
        "Variables": result._space.mappings(result._ledger.x[row])[0],
        "Outputs": {name: value for name, value in choice.outputs.items() if objectives.get(name) != value},
    }


def _front_ranges(result: "Result") -> list[list[float]]:
    """Each objective's range on the front, without its stragglers."""
    scale = Scale.of(result)
    ends = np.nan_to_num([scale.best, scale.best + scale.span])
    return np.sort(ends * result._labels.signs, axis=0).T.tolist()


def _curves(result: "Result", progress: Progress) -> list[dict[str, Any]]:
    """The records that are worth a curve, each as the evaluations that changed it."""
    ledger, labels = result._ledger, result._labels

    def curve(name: str, kind: str, record: Floats) -> dict[str, Any]:
        places: Ints = sheet.evenly(milestones(record), _CURVE_POINTS)
        origins = [ledger.origins[code] for code in ledger.origin[result._rows[places]]]
        x, y = (places + 1).tolist(), record[places].tolist()
        return {"name": name, "kind": kind, "x": x, "y": y, "origins": origins, "end": len(record)}

    curves = []
    if result.feasible and progress.several:
        curves.append(curve("hypervolume, % of final", "hypervolume", 100 * progress.score))
    elif result.feasible:
        curves.append(curve(f"best {labels.objectives[0]}", "objective", labels.signs[0] * progress.score))
    if np.nanmax(progress.violation) > 0:
        curves.append(curve("least violation", "violation", progress.violation))
    return curves
