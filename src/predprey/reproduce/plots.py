"""The kinds of plot that the papers have."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from predprey.arrays import Floats
from predprey.reproduce.trial import Record

_FLOOR = 1e-12  # stands for zero, and for anything less, on a logarithmic axis
_MARKERS = "ox+^sv"
_SIGNATURE = "predprey reproduce"


def is_ours(path: Path) -> bool:
    """Whether this file is a plot that was saved here."""
    with path.open("rb") as file:
        return f"Software\0{_SIGNATURE}".encode() in file.read(200)


@contextmanager
def _figure(path: Path, count: int, columns: int, width: float = 4.2) -> Iterator[tuple[Any, list[Any]]]:
    """A figure and the places of so many panels in it. It is saved at the end."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(width * columns, 3.4 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    yield figure, [grid[index] for index in range(count)]
    figure.savefig(path, dpi=110, metadata={"Software": _SIGNATURE})


def fronts(path: Path, panels: Mapping[str, tuple[Floats | None, Mapping[str, Any]]], columns: int = 3) -> None:
    """A panel for each title, with the true front and the labelled sets of points. With no front they are designs."""
    with _figure(path, len(panels), columns) as (figure, places):
        for place, (title, (true, sets)) in zip(places, panels.items(), strict=True):
            solid = true is not None and true.shape[1] == 3
            axes = figure.add_subplot(place, projection="3d" if solid else None)
            if true is not None:
                axes.plot(*true.T, ".", color="0.7", markersize=2, label="true front")
            for (label, points), marker in zip(sets.items(), cycle(_MARKERS)):
                if len(points):
                    axes.plot(*np.transpose(points), marker, markersize=3.5, fillstyle="none", label=label)
            letter = "x" if true is None else "f"
            axes.set(title=title, xlabel=f"{letter}1", ylabel=f"{letter}2")
            if solid:
                axes.set(zlabel="f3")
                axes.view_init(25, 40)
            _legend(axes)


def histories(path: Path, panels: Mapping[str, Mapping[str, Sequence[Record]]]) -> None:
    """A panel for each problem, with the error of the answer, while feasible, in every run of each labelled method."""
    with _figure(path, len(panels), 4) as (figure, places):
        for place, (title, methods) in zip(places, panels.items(), strict=True):
            axes = figure.add_subplot(place)
            for index, (label, records) in enumerate(methods.items()):
                for run, record in enumerate(record for record in records if not record.violation):
                    steps = [step for step in record.history if not step[1]]
                    spent, _, errors = np.transpose([*steps, [record.evaluations, *record.standing]])
                    style = {"color": f"C{index}", "linewidth": 0.9, "label": None if run else label}
                    axes.step(spent, np.maximum(errors, _FLOOR), where="post", marker=".", markevery=[-1], **style)
            axes.set(title=title, xlabel="evaluations", ylabel="relative error", xscale="log", yscale="log")
            _legend(axes)


def runs(path: Path, problems: Sequence[str], methods: Mapping[str, Sequence[Sequence[Record]]]) -> None:
    """The error, violation and evaluations of every run, problem by problem, for each labelled method."""
    labels = {"error": "relative error", "violation": "violation, where there is one", "evaluations": "evaluations"}
    with _figure(path, len(labels), 1, width=12) as (figure, places):
        for place, (quantity, label) in zip(places, labels.items(), strict=True):
            axes = figure.add_subplot(place)
            for index, (name, series) in enumerate(methods.items()):
                shift = 0.7 * ((index + 0.5) / len(methods) - 0.5)
                points = [(at + shift, getattr(run, quantity)) for at, found in enumerate(series) for run in found]
                if points := [point for point in points if point[1] or quantity == "error"]:
                    at, values = np.transpose(points)
                    marker = _MARKERS[index % len(_MARKERS)]
                    values = np.clip(values, _FLOOR, 1 / _FLOOR)
                    axes.plot(at, values, marker, color=f"C{index}", markersize=4, fillstyle="none", label=name)
            every = math.ceil(len(problems) / 20)
            axes.set_xticks(range(0, len(problems), every), problems[::every], parse_math=False)
            axes.set(ylabel=label, yscale="log", xlim=(-1, len(problems)))
            _legend(axes)


def bars(path: Path, classes: Sequence[str], shares: Mapping[str, Sequence[float]], xlabel: str) -> None:
    """The share of each labelled method's runs in each class."""
    with _figure(path, 1, 1, width=9) as (figure, places):
        axes, width = figure.add_subplot(places[0]), 0.8 / len(shares)
        for index, (label, heights) in enumerate(shares.items()):
            axes.bar(np.arange(len(classes)) - 0.4 + (index + 0.5) * width, heights, width, label=label)
        axes.set_xticks(range(len(classes)), classes)
        axes.set(xlabel=xlabel, ylabel="share of runs")
        _legend(axes)


def _legend(axes: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=7)
