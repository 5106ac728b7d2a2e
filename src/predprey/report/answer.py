"""A run's answer in a sentence."""

import math

from predprey.analysis.binding import binding_names
from predprey.analysis.calibration.standard_errors import Calibration
from predprey.formatting import counted, estimated, extent, figure, listed
from predprey.history.run_record import Record
from predprey.report.reliability import TOO_FEW, asked, kept_in


def answer(record: Record) -> str:
    """The best design or the trade-off, and whether it is feasible."""
    leaders, names = record.leaders, record.labels.objectives
    if not len(leaders):
        count = len(record.rows)
        if partial := len(record.ledger.partial):
            return f"No design has all its measurements yet: {counted(partial, 'evaluation')} told in part."
        if len(record.good) or (record.at_real and count > record.ledger.failures):
            return f"There is no answer yet, since {record.lack}."
        return f"No design works: {counted(count, 'evaluation')} failed." if count else "No evaluation has finished."
    if not record.feasible:
        broken = record.broken(int(leaders[0]))
        faults = [f"{name} by {figure(amount, 4)}" for name, amount in broken.items() if amount > 0]
        if record.space.scatters:
            return f"No design is shown to be {asked(record)} reliable: {_likeliest(record, broken)}."
        if record.noisy:
            return f"No design is safely feasible: the likeliest misses the margin of {listed(faults, 4)}."
        conflict = f", which conflicts with {listed(record.conflicts, 4)}" if record.conflicts else ""
        return f"No design is feasible: the nearest breaks {listed(faults, 4)}{conflict}."
    values = record.judged_table.read(leaders, "objective")
    estimate, units = ", as estimated from noisy outputs" * record.noisy, record.units
    if record.space.scatters:
        estimate = ", on average over the made parts"
    if len(leaders) == 1:
        errors = record.errors_at(leaders[0])
        best = listed(
            [f"{name} = {units.after(estimated(f.item(0), errors.get(name)), name)}" for name, f in values.items()]
        )
        no_trade = ", with no trade-off between them" if len(names) > 1 else ""
        return f"The best design is feasible and has {best}{estimate}{no_trade}."
    if len(names) > 3:
        return f"{len(leaders):,} feasible designs trade off {listed(list(values), 10)}{estimate}."
    first, *others = (f"{name} ({units.after(extent(f.min(), f.max()), name)})" for name, f in values.items())
    return f"{len(leaders):,} feasible designs trade {first} against {listed(others)}{estimate}."


def _likeliest(record: Record, broken: dict[str, float]) -> str:
    shares = record.reliability(int(record.leaders[0]))
    if any(map(math.isnan, shares.values())):
        return TOO_FEW
    missed = {name: share for name, share in shares.items() if broken[name] > 0}
    words = [f"keeps {kept_in(record, missed)} of the made parts"] * bool(missed)
    if missed and min(missed.values()) >= record.asked["reliability"]:
        words[0] += ", which the evaluations leave uncertain"
    words += [f"breaks {name} by {figure(by, 4)}" for name, by in broken.items() if by > 0 and name not in shares]
    return f"the likeliest {listed(words, 4)}"


def active_set(record: Record) -> str:
    """A sentence on the inequalities that bind, if any do."""
    if not (names := binding_names(record)):
        return ""
    where = " on some or all of the Pareto front" * (len(record.leaders) > 1)
    return f"{listed(names, 4)} {'bind' if names[1:] else 'binds'}{where}."


def reliability(record: Record) -> str:
    """A sentence on how often the inequalities hold, where variables scatter and a design is feasible."""
    if not (record.space.scatters and record.feasible and record.labels.ineq):
        return ""
    if len(record.leaders) > 1:
        return f"For each design, each inequality holds in at least {asked(record)} of the made parts."
    return f"It keeps {kept_in(record, record.reliability(int(record.leaders[0])))} of the made parts."


def effort(record: Record) -> str:
    """What the run cost, and why it stopped."""
    reused = record.reused
    parts = [record.spending, f"{record.nfail:,} failed", *[f"{reused:,} reused"] * bool(reused)]
    return f"{', '.join(parts)}, {record.seeding}; {record.stop}."


def warning(record: Record) -> str:
    """A sentence on why the answer may be wrong; as a rule none."""
    remarks = "; ".join(filter(None, [record.looseness, record.penalty, record.noise]))
    return f"Warning: {remarks}." if remarks else ""


def fit_remarks(fit: Calibration | None) -> str:
    """What goes with the parameters of a fit: what their errors are, and where the data fall short."""
    if fit is None:
        return ""
    remarks = [f"± gives an estimated standard error, from {counted(len(fit.residuals), 'residual')}"] * bool(fit.given)
    return f"Fit: {'; '.join(remarks + fit.notes)}." if remarks or fit.notes else ""
