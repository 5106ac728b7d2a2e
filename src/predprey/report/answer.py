"""A run's answer in a sentence."""

from predprey.history.record import Record
from predprey.words import assigned, counted, extent, figure, listed


def answer(record: Record) -> str:
    """The best design or the trade-off, and whether it is feasible."""
    leaders, names = record.leaders, record.labels.objectives
    if not len(leaders):
        count = len(record.rows)
        return f"No design works: {counted(count, 'evaluation')} failed." if count else "No evaluation has finished."
    if not record.feasible:
        broken = record.broken(int(leaders[0]))
        faults = [f"{name} by {figure(amount, 4)}" for name, amount in broken.items() if amount > 0]
        conflict = f", which conflicts with {listed(record.conflicts, 4)}" if record.conflicts else ""
        return f"No design is feasible: the nearest breaks {listed(faults, 4)}{conflict}."
    values = record.table.read(leaders, "objective")
    if len(leaders) == 1:
        best = assigned({name: column.item(0) for name, column in values.items()})
        no_trade = ", with no trade-off between them" if len(names) > 1 else ""
        return f"The best design is feasible and has {best}{no_trade}."
    if len(names) > 3:
        return f"{len(leaders):,} feasible designs trade off {listed(list(values), 10)}."
    first, *others = (f"{name} ({extent(f.min(), f.max())})" for name, f in values.items())
    return f"{len(leaders):,} feasible designs trade {first} against {listed(others)}."


def effort(record: Record) -> str:
    """What the run cost, and why it stopped."""
    reused = len(record.rows) - record.nfev
    parts = [counted(record.nfev, "evaluation"), f"{record.nfail:,} failed", *[f"{reused:,} reused"] * bool(reused)]
    return f"{', '.join(parts)}, {record.seeding}; {record.stop}."


def warning(record: Record) -> str:
    """A sentence on why "feasible" may be wrong; as a rule none."""
    return f"Warning: {record.looseness}." if record.looseness else ""
