"""A run's answer in a sentence."""

from typing import TYPE_CHECKING

from predprey.words import assigned, counted, extent, figure, listed

if TYPE_CHECKING:
    from predprey.history.record import Result


def answer(result: "Result") -> str:
    """The best design or the trade-off, and whether it is feasible."""
    leaders, names = result._leaders, result._labels.objectives
    if not len(leaders):
        count = len(result._rows)
        return f"No design works: {counted(count, 'evaluation')} failed." if count else "No evaluation has finished."
    if not result.feasible:
        broken = result._broken(int(leaders[0]))
        faults = [f"{name} by {figure(amount, 4)}" for name, amount in broken.items() if amount > 0]
        return f"No design is feasible: the nearest breaks {listed(faults, 4)}."
    values = result._table.group("objective", leaders)
    if len(leaders) == 1:
        best = assigned({name: column.item(0) for name, column in values.items()})
        no_trade = ", with no trade-off between them" if len(names) > 1 else ""
        return f"The best design is feasible and has {best}{no_trade}."
    if len(names) > 3:
        return f"{len(leaders):,} feasible designs trade off {listed(names, 10)}."
    first, *others = (f"{name} ({extent(f.min(), f.max())})" for name, f in values.items())
    return f"{len(leaders):,} feasible designs trade {first} against {listed(others)}."


def effort(result: "Result") -> str:
    """What the run cost, and why it stopped."""
    reused = len(result._rows) - result.nfev
    parts = [counted(result.nfev, "evaluation"), f"{result.nfail:,} failed", *[f"{reused:,} reused"] * bool(reused)]
    return f"{', '.join(parts)}, seed {result.seed}; {result._stop}."
