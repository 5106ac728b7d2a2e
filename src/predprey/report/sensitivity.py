"""The page's sensitivity analysis: Sobol indices, shadow prices, slices, and predicted against observed."""

from typing import Any

import numpy as np

from predprey.analysis.post_optimality import PostOptimality
from predprey.analysis.prediction.slices import slice_along
from predprey.arrays import Floats
from predprey.blas_threads import one_thread
from predprey.formatting import shortened
from predprey.history.run_record import Record
from predprey.report.explanation import Stored, caveats, score, withheld
from predprey.report.shadow_prices import shadow_price_sentences

# These keep the page quick to write and to read; `predprey explain` has everything.
_MOST_OTHERS = 3  # outputs that no objective or constraint needs
_MOST_QUANTITIES, _MOST_RANKED, _MOST_SLICES = 8, 12, 8


def insight(record: Record, stored: Stored | None) -> dict[str, Any] | None:
    """The sentences and the table for the template, and the `charts` for the script. None with no design to vary."""
    if not len(record.leaders) or record.space.size <= bool(record.at_real):
        return None
    analysis = PostOptimality(record, _MOST_OTHERS)
    found, names = analysis.findings, analysis.emulator.region.names
    constant = [name for name, shares in found.sensitivity.items() if not any(shares.values())]
    ranked = [name for name in found.sensitivity if name not in constant][:_MOST_QUANTITIES]
    charted = [name for name in found.accuracy if name not in constant and len(analysis.quantities.named[name]) == 1]
    weights = {name: max((found.sensitivity[each][name] for each in ranked), default=0.0) for name in names}
    order = sorted(range(len(names)), key=lambda column: -weights[names[column]])
    with one_thread, np.errstate(all="ignore"):
        charts = _charts(analysis, order[:_MOST_SLICES], charted[:_MOST_QUANTITIES]) if charted else None
    return {
        "ranked": ranked,
        "rows": {names[at]: [found.sensitivity[name][names[at]] for name in ranked] for at in order[:_MOST_RANKED]},
        "more": len(found.sensitivity) > len(ranked + constant) or len(names) > _MOST_RANKED,
        "withheld": withheld(analysis, stored),
        "caveats": caveats(analysis),
        "prices": shadow_price_sentences(analysis),
        "charts": charts,
    }


def _charts(analysis: PostOptimality, columns: list[int], names: list[str]) -> dict[str, Any]:
    record, quantities, found = analysis.record, analysis.quantities, analysis.findings
    space, row = record.space, np.array([analysis.emulator.row])
    slices = [slice_along(analysis, column, names) for column in columns]
    chosen = quantities.table(record.ledger.x[row], quantities.read(record.judged, row))
    axes = []
    for column, each in zip(columns, slices, strict=True):
        variable = space.variables[space.free[column]]
        *values, own = space.columns(np.vstack([each.x, record.ledger.x[row]]))[variable.name].tolist()
        if variable.choices is not None:
            values, own = [shortened(str(label), 24) for label in values], shortened(str(own), 24)
        kind = "category" if variable.choices is not None else "log" if variable.log else "linear"
        axes.append({"name": variable.name, "kind": kind, "values": values, "chosen": own})
    return {
        "axes": axes,
        "quantities": [
            {
                "name": name,
                "accuracy": None if name in found.exact else score(found.accuracy[name]),
                "chosen": _listed(quantities.of(name, chosen))[0][0],
                "bands": [_listed(each.bands[name]) for each in slices],
                "checks": []
                if name in found.exact
                else [_listed(quantities.of(name, table)[:, 0]) for table in analysis.emulator.checks],
            }
            for name in names
        ],
        "evaluations": (analysis.emulator.rows[analysis.emulator.rows >= 0] + 1).tolist(),
    }


def _listed(values: Floats) -> list[Any]:
    return list(np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist())
