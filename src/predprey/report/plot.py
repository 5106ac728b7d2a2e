"""A result on Matplotlib axes."""

from typing import Any

import numpy as np

from predprey.analysis.convergence import Progress, milestones
from predprey.analysis.normalisation import Scale
from predprey.analysis.pick import pick
from predprey.errors import InputError
from predprey.formatting import figure
from predprey.history.run_record import Record


def plot(record: Record, ax: Any = None) -> Any:
    """See `Result.plot`. Three objectives need 3-D axes; on flat ones they are drawn as parallel coordinates."""
    if not len(record.leaders):
        raise InputError(f"There is nothing to plot, since {record.lack}: {record.message}.")
    if ax is None:
        from matplotlib import pyplot

        ax = new_axes(record, pyplot.figure(layout="constrained"))
    elif not hasattr(ax, "scatter") or not hasattr(ax, "set_xlabel"):
        raise InputError(f"plot needs one Matplotlib Axes, not {ax!r:.60}. Pass one from plt.subplots(), or nothing.")
    if ax.name == "3d" and not _is_solid(record):
        raise InputError("3-D axes suit only a feasible Pareto front of three objectives. Pass flat axes, or nothing.")
    count = len(record.labels.objectives)
    if count == 1 or not record.feasible:
        _progress(record, ax)
    else:
        (_points if count == 2 or ax.name == "3d" else _parallel)(record, ax)
    return ax


def new_axes(record: Record, canvas: Any) -> Any:
    """Axes of the kind that suits the result, on a Matplotlib figure."""
    return canvas.add_subplot(projection="3d" if _is_solid(record) else None)


def _is_solid(record: Record) -> bool:
    return record.feasible and len(record.labels.objectives) == 3


def _progress(record: Record, ax: Any) -> None:
    progress, labels = Progress(record), record.labels
    best = labels.signs[0] * progress.score if record.feasible else progress.violation
    places = np.append(milestones(best), len(best) - 1)
    values = best[places]
    ax.step(places + 1, values, where="post", marker=".", markevery=slice(None, -1))
    if values.min() > 0 and values.max() / 100 > values.min():
        ax.set_yscale("log")
    ax.set_xlabel("evaluations")
    name = f"best {'estimated ' * (record.estimates is not None)}{record.units.heading(labels.objectives[0])}"
    ax.set_ylabel(_plain(name) if record.feasible else "least violation (none is feasible)")


def _points(record: Record, ax: Any) -> None:
    ax.scatter(
        *record.front(record.shown).fun.T, s=16, label=f"{'estimated ' * (record.estimates is not None)}Pareto front"
    )
    ax.scatter(*pick(record).fun[:, None], s=160, marker="*", edgecolors="black", zorder=3, label="pick")
    for axis, name in zip("xyz", record.labels.objectives, strict=False):
        ax.set(**{f"{axis}label": _plain(record.units.heading(name))})
    if ax.name == "3d":
        ax.view_init(elev=25, azim=40)
        ax.set_box_aspect(None, zoom=0.88)
    ax.legend()


def _parallel(record: Record, ax: Any) -> None:
    """A line for each design, from each objective's best value at the bottom to its worst at the top."""
    labels, f, scale = record.labels, record.judged.f, Scale.of(record)
    places = np.arange(len(labels.objectives))
    ax.plot(places, scale(f[record.shown]).T, color="C0", alpha=0.35, linewidth=1)
    ax.plot(places, scale(f[pick(record).evaluation - 1]), color="C1", linewidth=2.5, label="pick")
    for place, sign, best, span in zip(places, labels.signs, scale.best, scale.span, strict=True):
        ax.plot([place, place], [0, 1], color="black", linewidth=0.8)
        ax.text(place, -0.02, figure(sign * best * (abs(best) > 1e-12 * span), 3), ha="center", va="top")
        ax.text(place, 1.02, figure(sign * (best + span), 3), ha="center", va="bottom")
    ax.set_xticks(places, [_plain(record.units.heading(name)) for name in labels.objectives])
    ax.set_yticks([0, 1], ["best", "worst"])
    ax.set_ylim(-0.1, 1.1)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)


def _plain(name: str) -> str:
    """Matplotlib would read what stands between two dollar signs as mathematics."""
    return name.replace("$", r"\$")
