"""A result on Matplotlib axes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from predprey.analysis.progress import Progress, milestones
from predprey.analysis.scale import Scale
from predprey.errors import InputError
from predprey.words import figure

if TYPE_CHECKING:
    from predprey.history.record import Result


def plot(result: "Result", ax: Any = None) -> Any:
    """See `Result.plot`. Three objectives need 3-D axes; on flat ones they are drawn as parallel coordinates."""
    if not len(result._leaders):
        raise InputError(f"There is nothing to plot, since no evaluation has succeeded: {result.message}.")
    if ax is None:
        from matplotlib import pyplot

        ax = new_axes(result, pyplot.figure(layout="constrained"))
    elif not hasattr(ax, "scatter") or not hasattr(ax, "set_xlabel"):
        raise InputError(f"plot needs one Matplotlib Axes, not {ax!r:.60}. Pass one from plt.subplots(), or nothing.")
    if ax.name == "3d" and not _is_solid(result):
        raise InputError("3-D axes suit only a feasible front of three objectives. Pass flat axes, or nothing.")
    count = len(result._labels.objectives)
    if count == 1 or not result.feasible:
        _progress(result, ax)
    else:
        (_points if count == 2 or ax.name == "3d" else _parallel)(result, ax)
    return ax


def new_axes(result: "Result", canvas: Any) -> Any:
    """Axes of the kind that suits the result, on a Matplotlib figure."""
    return canvas.add_subplot(projection="3d" if _is_solid(result) else None)


def _is_solid(result: "Result") -> bool:
    return result.feasible and len(result._labels.objectives) == 3


def _progress(result: "Result", ax: Any) -> None:
    progress, labels = Progress(result), result._labels
    record = labels.signs[0] * progress.score if result.feasible else progress.violation
    places = np.append(milestones(record), len(record) - 1)
    values = record[places]
    ax.step(places + 1, values, where="post", marker=".", markevery=slice(None, -1))
    if values.min() > 0 and values.max() / 100 > values.min():
        ax.set_yscale("log")
    ax.set_xlabel("evaluations")
    ax.set_ylabel(_plain(f"best {labels.objectives[0]}") if result.feasible else "least violation (none is feasible)")


def _points(result: "Result", ax: Any) -> None:
    ax.scatter(*result.fun.T, s=16, label="front")
    ax.scatter(*result.pick().fun[:, None], s=160, marker="*", edgecolors="black", zorder=3, label="pick")
    for axis, name in zip("xyz", result._labels.objectives, strict=False):
        ax.set(**{f"{axis}label": _plain(name)})
    if ax.name == "3d":
        ax.view_init(elev=25, azim=40)
        ax.set_box_aspect(None, zoom=0.88)
    ax.legend()


def _parallel(result: "Result", ax: Any) -> None:
    """A line for each design, from each objective's best value at the bottom to its worst at the top."""
    labels, f, scale = result._labels, result._ledger.f, Scale.of(result)
    places = np.arange(len(labels.objectives))
    ax.plot(places, scale(f[result._shown]).T, color="C0", alpha=0.35, linewidth=1)
    ax.plot(places, scale(f[result.pick().evaluation - 1]), color="C1", linewidth=2.5, label="pick")
    for place, sign, best, span in zip(places, labels.signs, scale.best, scale.span, strict=True):
        ax.plot([place, place], [0, 1], color="black", linewidth=0.8)
        ax.text(place, -0.02, figure(sign * best * (abs(best) > 1e-12 * span), 3), ha="center", va="top")
        ax.text(place, 1.02, figure(sign * (best + span), 3), ha="center", va="bottom")
    ax.set_xticks(places, [_plain(name) for name in labels.objectives])
    ax.set_yticks([0, 1], ["best", "worst"])
    ax.set_ylim(-0.1, 1.1)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)


def _plain(name: str) -> str:
    """Matplotlib would read what stands between two dollar signs as mathematics."""
    return name.replace("$", r"\$")
