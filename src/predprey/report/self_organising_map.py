"""A self-organising map (Kohonen, 1982), which lays the designs out on a sheet so that like ones are neighbours."""

from typing import Any

import numpy as np

from predprey.arrays import Floats, Ints
from predprey.history.run_record import Record
from predprey.report.page_data import kinds

_ENOUGH = 60  # designs, for a map of the front or of the feasible ones alone
_FEWEST = 10
_STEPS = 3000


def design_map(record: Record, rows: Ints) -> dict[str, Any]:
    """The map of some of the page's `rows`, or a `note` on why there is none.

    Each cell lists the places in `rows` of its `members`, and of the `nearest` design, which colours an empty cell.
    """
    from minisom import MiniSom

    subject, places = _subjects(record, rows)
    features = _features(record, rows[places]) if len(places) >= _FEWEST else np.empty((0, 0))
    if features.shape[1] < 2:
        return {"note": f"A map needs at least {_FEWEST} designs that worked and that differ."}
    side = int(np.clip(np.sqrt(len(places) / 4), 4, 12))
    som = MiniSom(side, side, features.shape[1], sigma=side / 2, topology="hexagonal", random_seed=0)
    som.pca_weights_init(features)
    som.train(features, _STEPS, random_order=True)
    distances = np.array([som.activate(design).ravel() for design in features])
    homes = distances.argmin(axis=1)
    across, up = (axis.ravel().tolist() for axis in som.get_euclidean_coordinates())
    cells = [
        {"x": across[cell], "y": up[cell], "members": places[homes == cell].tolist(), "nearest": int(places[nearest])}
        for cell, nearest in enumerate(distances.argmin(axis=0))
    ]
    return {"subject": f"{len(places):,} {subject}", "cells": cells}


def _subjects(record: Record, rows: Ints) -> tuple[str, Ints]:
    kind = kinds(record, rows)
    if np.sum(kind == "best") >= _ENOUGH:
        return "designs on the Pareto front", np.flatnonzero(kind == "best")
    if len(feasible := np.flatnonzero(np.isin(kind, ["best", "feasible"]) & record.feasible)) >= _ENOUGH:
        return "feasible designs", feasible
    return "designs", np.flatnonzero(np.isin(rows, record.good))


def _features(record: Record, rows: Ints) -> Floats:
    """Variables and objectives from 0 to 1. However many the variables, together they weigh as the objectives do."""
    space, ledger = record.space, record.ledger
    x = ledger.x[rows]
    flags = [codes[:, None] == np.unique(codes) for codes in x[:, space.choice].T]
    groups = [_unit(np.hstack([x[:, ~space.choice], *flags])), _unit(ledger.f[rows])]
    return np.hstack([group / np.sqrt(max(group.shape[1], 1)) for group in groups])


def _unit(values: Floats) -> Floats:
    """The columns that vary, scaled so that a few far-off designs do not squeeze the others together."""
    values = values[:, values.min(axis=0) < values.max(axis=0)] / 2  # halved, so that no range overflows
    low, high = np.percentile(values, [2, 98], axis=0).reshape(2, -1)
    low, high = np.where(high > low, [low, high], [values.min(axis=0), values.max(axis=0)])
    return (np.clip(values, low, high) - low) / (high - low)
