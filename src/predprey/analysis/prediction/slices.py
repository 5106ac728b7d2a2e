"""What happens when one variable of the chosen design changes, or two do."""

from typing import NamedTuple

import numpy as np

from predprey.analysis.post_optimality import PostOptimality
from predprey.analysis.prediction.intervals import band
from predprey.arrays import Floats

_POINTS = 33
_DRAWS = 40
_MISSED = 1e-4  # of a variable's range: a mixture that moves it further from its place on a grid cannot reach that


class Slice(NamedTuple):
    """Coded designs along one variable, and for each quantity the three rows of a `band`: NaN where the model fails.

    `table` is that of the `Quantities`, by the likeliest outputs.
    """

    x: Floats
    bands: dict[str, Floats]
    table: Floats


def levels(analysis: PostOptimality, column: int, count: int) -> Floats:
    """Up to so many of a free variable's codes, at even steps over its range; of labels, as many as a slice has.

    The chosen design's code takes the place of the nearest, unless that is an end.
    """
    space, region = analysis.record.space, analysis.emulator.region
    count = min(int(space.counts[column]), _POINTS) if space.choice[column] else count
    chosen = analysis.record.ledger.x[analysis.emulator.row]
    x = np.tile(chosen, (count, 1))
    x[:, column] = np.linspace(region.lower[column], region.upper[column], count)
    codes = np.unique(space.snap(x)[:, column])
    if 0 < (nearest := int(np.abs(codes - chosen[column]).argmin())) < len(codes) - 1:
        codes[nearest] = chosen[column]
    return codes


def plane(analysis: PostOptimality, columns: list[int], first: Floats, second: Floats) -> Floats:
    """The table of the `Quantities` on a grid of two variables through the chosen design, on which the `first` runs
    fastest. It is NaN where the model fails, or the rest of a mixture cannot make up the total.
    """
    emulator, region = analysis.emulator, analysis.emulator.region
    codes = np.stack(np.meshgrid(first, second), axis=-1).reshape(-1, 2)
    x = region.changed(np.tile(analysis.record.ledger.x[emulator.row], (len(codes), 1)), columns, codes)
    reached = (np.abs(x[:, columns] - codes) <= _MISSED * (region.upper - region.lower)[columns]).all(axis=1)
    return np.where((reached & emulator.works(x))[:, None], emulator.table(x), np.nan)


def slice_along(analysis: PostOptimality, column: int, names: list[str]) -> Slice:
    """Through the chosen design, along a free variable, for some quantities that are no arrays."""
    emulator, quantities = analysis.emulator, analysis.quantities
    region, chosen = emulator.region, analysis.record.ledger.x[emulator.row]
    codes = np.union1d(levels(analysis, column, _POINTS), chosen[column])
    x = region.changed(np.tile(chosen, (len(codes), 1)), column, codes)
    x = x[np.unique(x[:, column], return_index=True)[1]]  # a mixture may not reach the bounds
    means = np.where(emulator.works(x)[:, None], emulator.table(x), np.nan)
    draws = emulator.table(x, emulator.draws(x, _DRAWS if quantities.simulated else 1))
    bands = {name: band(quantities.of(name, means)[:, 0], quantities.of(name, draws)[..., 0].T) for name in names}
    return Slice(x, bands, means)
