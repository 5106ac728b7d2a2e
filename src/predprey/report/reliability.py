"""A run whose variables scatter, in words and on the page: its reliabilities, and whose scatter matters."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from predprey.formatting import figure, listed, percent
from predprey.history.run_record import Record

if TYPE_CHECKING:
    from predprey.analysis.prediction.made_parts import Distribution

TOO_FEW = "the evaluations are too few to show what the scatter does"

_RAREST = 0.01  # of the allowed failures; the samples lie where those are, and tell little of rarer ones
_SLIGHT = 0.01  # of a variance
_MOST_CHARTS, _MOST_VARIABLES = 12, 5
_BINS = 32


def asked(record: Record) -> str:
    return f"{100 * record.asked['reliability']:.10g}%"


def holding(record: Record, share: float) -> str:
    """A reliability, rounded down to two digits of the share that fails."""
    rarest = _RAREST * (1 - record.asked["reliability"])
    if 1 - share < rarest:
        return f">{100 * (1 - rarest):.10g}%"
    places = -1 - math.floor(math.log10(min(1 - share, 0.5)))
    return f"{math.floor(share * 10 ** (places + 2) + 1e-6) / 10**places:.{places}f}%"


def kept_in(record: Record, shares: dict[str, float]) -> str:
    """As in "sag <= 6 in 99.1% and stress <= 200 in >99.99%", the least reliable first."""
    return listed([f"{name} in {holding(record, shares[name])}" for name in sorted(shares, key=shares.__getitem__)], 4)


def scatter_remark(record: Record) -> str:
    """What the values of such a run are. Empty for any other."""
    if not record.space.scatters or not len(record.leaders):
        return ""
    words = "Objectives are means over the made parts, and outputs are those of the nominal design."
    if not record.labels.ineq:
        return words
    return f"{words} Each inequality must hold in {asked(record)} of the made parts."


def distributions_of(record: Record, row: int) -> "list[Distribution]":
    if not record.space.scatters:
        return []
    from predprey.analysis.prediction.made_parts import distributions  # it loads SciPy, which a summary need not

    return distributions(record, row)


def importance_sentences(record: Record, found: "list[Distribution]") -> list[str]:
    sentences = [f"{TOO_FEW.capitalize()}."] * (record.space.scatters and not found)
    for each in found:
        leading = [f"{name} ({percent(share)})" for name, share in each.importance.items() if share >= _SLIGHT]
        causes = listed(leading) or "many variables"
        if each.reliability is not None:
            scatter = f"Its scatter comes from {causes}." if each.importance else "It scatters too little to tell why."
            sentences.append(f"{each.name} holds in {holding(record, each.reliability)} of the parts. {scatter}")
        elif each.importance:
            sentences.append(f"{each.name} has a standard deviation of {_deviation(record, each)}, from {causes}.")
        else:
            sentences.append(f"{each.name} scatters too little to tell why.")
    return sentences


def reliability_section(record: Record, row: int) -> dict[str, Any] | None:
    """For the page, of the design that it shows first. None unless variables scatter."""
    if not (found := distributions_of(record, row)):
        return None
    found.sort(key=lambda each: each.reliability is None)
    shown = [each for at, each in enumerate(found) if at < _MOST_CHARTS or each.reliability is None]
    return {"asked": asked(record), "cards": [_card(record, each) for each in shown], "more": len(found) - len(shown)}


def _deviation(record: Record, each: "Distribution") -> str:
    return record.units.after(figure(float(each.values.std()), 2), each.name)


def _card(record: Record, each: "Distribution") -> dict[str, Any]:
    share = each.reliability
    residual = share is not None and not each.limits
    mean = record.units.after(figure(float(each.values.mean()), 4), each.name)
    return {
        "name": each.name,
        "holds": share is not None and holding(record, share),
        "enough": share is not None and share >= record.asked["reliability"],
        "moments": f"{'Residual: mean' if residual else 'Mean'} {mean}, standard deviation {_deviation(record, each)}",
        "importance": [entry for entry in each.importance.items() if entry[1] >= _SLIGHT][:_MOST_VARIABLES],
        "histogram": _histogram(each, (0.0,) if residual else each.limits) if each.importance else None,
    }


def _histogram(each: "Distribution", limits: tuple[float, ...]) -> dict[str, Any]:
    """Places and heights are percentages of the chart, which takes in the limits."""
    counts, edges = np.histogram(each.values, _BINS)
    broken = 0 * counts if each.broken is None else np.histogram(each.values[each.broken], edges)[0]
    low, high = min([edges[0], *limits]), max([edges[-1], *limits])

    def place(value: float) -> float:
        return round(float(5 + 90 * (value - low) / (high - low)), 2)

    def height(count: int) -> float:
        return round(float(2 + 98 * count / counts.max()), 1) if count else 0.0  # so that a tail can be seen

    digits = int(np.clip(np.log10(max(abs(low), abs(high)) / (high - low)) + 3, 3, 10))
    marks = [float(each.values.mean()), *limits] if limits else [low, float(each.values.mean()), high]
    return {
        "width": place(edges[1]) - place(edges[0]),
        "bars": [(place(at), height(n), height(bad)) for at, n, bad in zip(edges, counts, broken, strict=False) if n],
        "limits": [place(limit) for limit in limits],
        "marks": [
            (place(mark), figure(float(mark), digits))
            for mark in marks
            if mark in limits or all(abs(place(mark) - place(limit)) > 15 for limit in limits)  # or they would touch
        ],
    }
