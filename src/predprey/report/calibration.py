"""A fit as the page shows it: the parameters with their errors, the model beside the data, and the residuals."""

import math
import re
from typing import Any

import numpy as np

from predprey.analysis.calibration.standard_errors import calibration
from predprey.arrays import Floats, Ints
from predprey.formatting import figure
from predprey.history.run_record import Record
from predprey.problem.scoring.least_squares import Comparison

_MOST_POINTS = 4000  # in one chart
_MOST_CHARTS = 8
_DECADES = 100.0  # an abscissa that spans this ratio may be spaced by ratios


def fit_section(record: Record) -> dict[str, Any] | None:
    """None unless the run is a fit."""
    if (fit := calibration(record)) is None or not len(fit.residuals):
        return None
    best = int(record.leaders[0])
    values = record.space.mappings(record.ledger.x[[best]])[0]
    charts = [
        _chart(
            each.model - each.measured,
            each.abscissa,
            record.units.heading(each.abscissa_name),
            _title(record, each),
            each.model,
            each.measured,
        )
        for each in record.comparisons(best)[:_MOST_CHARTS]
    ]
    compared = sum(chart["count"] for chart in charts)
    return {
        "parameters": [
            _parameter(name, values[name], fit.errors[name], name in fit.at_bounds)
            for name in np.array(record.space.names)[record.space.free].tolist()
        ],
        "notes": [re.sub(r"^t(?=he |here )", "T", note) + "." for note in fit.notes],
        "count": len(fit.residuals),
        "linear": fit.linear,
        "rms": figure(float(np.sqrt(np.mean(fit.residuals**2))), 4),
        "charts": charts + [_chart(fit.residuals)] * (compared < len(fit.residuals)),
    }


def _title(record: Record, comparison: Comparison) -> str:
    """The objective may compare the data's logarithms, say, and not the data themselves."""
    plain = np.array_equal(comparison.measured, record.asked["data"][comparison.name])
    return record.units.heading(comparison.name) if plain else f"a formula of {comparison.name}"


def _parameter(name: str, value: Any, error: float, at_bound: bool) -> dict[str, str]:
    if math.isfinite(error):
        share = f"{figure(100 * error / abs(value), 2)}%" if value else ""
        return {"name": name, "value": figure(value, 6), "error": figure(error, 2), "share": share}
    words = "at a bound" if at_bound else "not determined" if error > 0 else "none"
    return {"name": name, "value": figure(value, 6), "error": words, "share": ""}


def _chart(
    misses: Floats,
    abscissa: Floats | None = None,
    along: str = "",
    name: str = "",
    model: Floats | None = None,
    measured: Floats | None = None,
) -> dict[str, Any]:
    x = np.arange(1.0, len(misses) + 1) if abscissa is None else abscissa
    order = np.argsort(x, kind="stable")
    shown = order[_extremes(misses[order])]
    middle = float(np.median(x))
    return {
        "name": name,
        "along": along or "number",
        "count": len(misses),
        "logarithmic": bool(x.max() >= _DECADES * x.min() > 0 and middle < x.max() / 8),
        "x": x[shown].tolist(),
        "misses": misses[shown].tolist(),
        "model": None if model is None else model[shown].tolist(),
        "measured": None if measured is None else measured[shown].tolist(),
    }


def _extremes(misses: Floats) -> Ints:
    """All places or, of too many, the highest and the lowest in each stretch, so that no outlier is hidden."""
    if len(misses) <= _MOST_POINTS:
        return np.arange(len(misses))
    stretches = np.array_split(np.arange(len(misses)), _MOST_POINTS // 2)
    return np.unique([stretch[[misses[stretch].argmin(), misses[stretch].argmax()]] for stretch in stretches])
