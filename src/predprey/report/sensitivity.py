"""The page's sensitivity analysis: Sobol indices, shadow prices, slices, contours, and predicted against observed."""

import base64
import math
from itertools import combinations
from typing import Any

import numpy as np

from predprey.analysis.added_constraints import own_bounds
from predprey.analysis.post_optimality import PostOptimality
from predprey.analysis.prediction.slices import levels, plane, slice_along
from predprey.arrays import Floats
from predprey.blas_threads import one_thread
from predprey.formatting import listed, shortened
from predprey.history.run_record import Record
from predprey.report.active_constraints import constraint_states
from predprey.report.explanation import Stored, caveats, score, withheld
from predprey.report.shadow_prices import shadow_price_sentences

# These keep the page quick to write and to read; `predprey explain` has everything.
_MOST_OTHERS = 3  # outputs that no objective or constraint needs
_MOST_QUANTITIES, _MOST_RANKED, _MOST_SLICES = 8, 12, 8
_MOST_CONSTRAINTS = 6  # that have a colour of their own
_MOST_CONTOURED = 50  # variables
# In all contour plots: designs, those of the most sensitive variables, numbers in their tables, and in the page (3 MB).
_GRID_DESIGNS, _FINE_DESIGNS, _GRID_CELLS, _GRID_NUMBERS = 90_000, 12_000, 2**23, 560_000
_GRID_SIDES = 7, 13, 41  # points along a variable: the fewest, the fewest along a most sensitive one, and the most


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
        charts = _charts(analysis, order, charted[:_MOST_QUANTITIES]) if charted else None
    return {
        "ranked": ranked,
        "rows": {names[at]: [found.sensitivity[name][names[at]] for name in ranked] for at in order[:_MOST_RANKED]},
        "more": len(found.sensitivity) > len(ranked + constant) or len(names) > _MOST_RANKED,
        "withheld": withheld(analysis, stored),
        "caveats": caveats(analysis),
        "prices": shadow_price_sentences(analysis),
        "scatters": record.space.scatters,
        "charts": charts,
    }


class _Constraints:
    """Those that are drawn: the ones that bind most, and then all other inequalities as one."""

    def __init__(self, analysis: PostOptimality) -> None:
        record, self._quantities = analysis.record, analysis.quantities
        owners, equalities = self._quantities.constraints, set(record.labels.eq)
        # A mixture's total holds in every design that is drawn, and the elements of an equality make no one line.
        lost = {name for name in equalities if np.sum(owners == name) != 1 or name in self._quantities.unpriced}
        lost |= analysis.emulator.region.totals
        names = [state.name for state in constraint_states(record) if state.name not in lost]
        groups = [(name, owners == name, name in equalities) for name in names[:_MOST_CONSTRAINTS]]
        if others := [name for name in names[_MOST_CONSTRAINTS:] if name not in equalities]:
            groups.append((listed(others, 2), np.isin(owners, others), False))
        self._groups = [(np.flatnonzero(columns), equality) for _, columns, equality in groups]
        self.described = [{"name": name, "equality": equality} for name, _, equality in groups]

    def residuals(self, table: Floats) -> dict[int, Floats]:
        """By their places, those that the table's designs break: positive where an inequality is broken."""
        found, quantities = {}, self._quantities
        for place, (columns, equality) in enumerate(self._groups):
            values = table[:, quantities.ineq.start + columns]
            values = values[:, 0] if equality else (values - quantities.tolerances[columns]).max(axis=1)
            if (values > 0).any() and (not equality or (values < 0).any()):
                found[place] = values
        return found


def _charts(analysis: PostOptimality, order: list[int], names: list[str]) -> dict[str, Any]:
    record, quantities, found = analysis.record, analysis.quantities, analysis.findings
    row, constraints = np.array([analysis.emulator.row]), _Constraints(analysis)
    slices = [slice_along(analysis, column, names) for column in order[:_MOST_SLICES]]
    chosen = quantities.table(record.ledger.x[row], quantities.read(record.judged, row))
    chosen[:, : len(record.labels.objectives)] = record.judged.f[row]
    bounds = own_bounds(record)
    return {
        "axes": [
            _axis(analysis, column, each.x[:, column])
            | {"residuals": {place: _listed(values) for place, values in constraints.residuals(each.table).items()}}
            for column, each in zip(order, slices, strict=False)
        ],
        "quantities": [
            {
                "name": name,
                "unit": record.units.of(name),
                "accuracy": None if name in found.exact else score(found.accuracy[name]),
                "chosen": _listed(quantities.of(name, chosen))[0][0],
                "bounds": [bound for bounded, _, bound, _ in bounds if bounded == name and np.isfinite(bound)],
                "bands": [_listed(each.bands[name]) for each in slices],
                "checks": []
                if name in found.exact
                else [_listed(quantities.of(name, table)[:, 0]) for table in analysis.emulator.checks],
            }
            for name in names
        ],
        "constraints": constraints.described,
        "contours": _contours(analysis, order, names, constraints) if order[1:] else None,
        "evaluations": (analysis.emulator.rows[analysis.emulator.rows >= 0] + 1).tolist(),
    }


def _contours(
    analysis: PostOptimality, order: list[int], names: list[str], constraints: _Constraints
) -> dict[str, Any]:
    """A grid for each pair of variables, as far as there is room."""
    quantities, planes = analysis.quantities, {}
    codes = _grid_levels(analysis, order, len(names) + len(constraints.described))
    for first, second in combinations(range(len(codes)), 2):
        table = plane(analysis, [order[first], order[second]], codes[first], codes[second])
        planes[f"{first},{second}"] = {
            "quantities": [_packed(quantities.of(name, table)[:, 0]) for name in names],
            "residuals": {place: _packed(values) for place, values in constraints.residuals(table).items()},
        }
    axes = [_axis(analysis, column, each) for column, each in zip(order, codes, strict=False)]
    return {"axes": axes, "planes": planes, "left_out": len(order) - len(codes)}


def _grid_levels(analysis: PostOptimality, order: list[int], grids: int) -> list[Floats]:
    """The codes along each variable, where a pair has so many `grids`. The more pairs there are, the coarser they
    are, and the least sensitive variables give way first.
    """
    (coarsest, coarse, finest), most = _GRID_SIDES, _GRID_CELLS // analysis.quantities.width
    designs = min(_FINE_DESIGNS, most)
    count = max([2, *(count for count in range(len(order) + 1) if math.comb(count, 2) * coarse**2 <= designs)])
    side = int(np.clip(math.isqrt(designs // math.comb(count, 2)), coarse, finest))
    leading = [levels(analysis, column, side) for column in order[:count]]
    for fewer in range(coarse, coarsest - 1, -2):
        codes = leading + [levels(analysis, column, fewer) for column in order[count:_MOST_CONTOURED]]
        sizes = np.array(list(map(len, codes)))
        fitting = np.cumsum(sizes * (sizes.cumsum() - sizes)) <= min(_GRID_DESIGNS, _GRID_NUMBERS // grids, most)
        if fitting.all():
            break
    return codes[: max(count, int(fitting.sum()))]


def _axis(analysis: PostOptimality, column: int, codes: Floats) -> dict[str, Any]:
    """A free variable's values at these codes, and in the chosen design."""
    record = analysis.record
    variable = record.space.variables[record.space.free[column]]
    x = np.tile(record.ledger.x[analysis.emulator.row], (len(codes) + 1, 1))
    x[:-1, column] = codes
    values = record.space.columns(x)[variable.name].tolist()
    *values, own = values if variable.choices is None else (shortened(str(label), 24) for label in values)
    kind = "category" if variable.choices is not None else "log" if variable.log else "linear"
    return {
        "name": variable.name,
        "unit": record.units.of(variable.name),
        "kind": kind,
        "values": values,
        "chosen": own,
    }


def _packed(values: Floats) -> str:
    """As single-precision numbers in base 64, which take a quarter of the room of decimals."""
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _listed(values: Floats) -> list[Any]:
    return list(np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist())
