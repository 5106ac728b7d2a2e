"""`predprey status`."""

import sys
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

_MOST_LISTED = 40  # designs; an amendment may leave thousands without a score


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the status as JSON.")] = False,
) -> None:
    """Show a run's progress, its best design so far, and its failures grouped by cause. The run may still be going.

    It shows the evaluations against the budget, the process that is running it, the time spent in the model, the
    time that remains, and the ten commonest causes of failure. Causes that differ only in their numbers count as one.

    For laboratory experiments, it also lists the open designs, and those that have no score: they lack a
    measurement, or lie outside the bounds.
    """
    import json

    from predprey.cli.output import describe_result, print_summary
    from predprey.formatting import counted, duration, figure
    from predprey.history.all_calls import every_call, outage_causes
    from predprey.history.final_stops import is_final
    from predprey.report.failures import causes, outage_note
    from predprey.store.designs import Designs
    from predprey.store.files.folder import in_use
    from predprey.store.load import read_record
    from predprey.store.reader import Store

    with closing(Store(folder)) as store:
        record = read_record(store)
        known, (seconds, mean) = Designs.read(store), store.own_seconds()
        pace = None if store.by_hand or is_final(record.stop) else store.pace()
    out = {row + 1: known.wide.plain(known.asked[row].values) for row in sorted(known.open)}
    whole_numbers = [each.name for each in store.space.variables if each.integer and not each.choices]
    for design in out.values():
        design |= {name: int(design[name]) for name in whole_numbers if not design[name] % 1}
    ledger = every_call(record).ledger
    partial = {row + 1: ledger.causes[row] for row in sorted(ledger.partial)}
    running, budget, failures = in_use(store.folder), store.facts["budget"], causes(record)
    each = record.cost / record.nfev if record.cost else 1.0  # what a call takes of the budget
    left = None if pace is None or record.cost > budget - 1 else pace * (budget - record.cost) / each
    if as_json:
        grouped = [{"cause": cause.text, "count": cause.count, "first": cause.first} for cause in failures]
        extra = {"running": running, "budget": budget, "failures": grouped}
        extra |= {} if left is None else {"seconds_left": left}
        if lost := len(outage_causes(record.excluded)):
            extra["outage"] = {"failed": lost, "note": outage_note(record)}
        if store.by_hand or known.asked or partial:
            extra["open"] = [{"id": number, "variables": design} for number, design in out.items()]
            extra["partial"] = [{"id": number, "cause": cause} for number, cause in partial.items()]
        print(json.dumps(describe_result(record) | extra, default=str))
        return
    state = f"by ask and tell, with {counted(len(out), 'open design')}" if store.by_hand else "not running"
    state += f", with {counted(len(out), 'open design')}" * (bool(out) and not store.by_hand)
    if running and store.sittings:
        state = f"running as process {store.sittings[-1].pid} on {store.sittings[-1].host}"
    reused, spent = record.reused, f"the cost of {record.cost:.4g}" if record.at_real else record.nfev
    print(f"{store.folder}: {spent} of {budget} evaluations{record.at_real} ({record.cost / budget:.0%}), {state}.")
    print(f"Method {store.facts['method']['name']}{f', with {reused} past results' * bool(reused)}.")
    if not store.by_hand:
        print(f"{timedelta(seconds=round(seconds))} in the model, {mean:.3g} s each time.")
    if left is not None:
        print(f"The rest of the budget {'will' if running else 'would'} take about {duration(left)}.")
    print()
    print_summary(record, sys.stdout)
    designs = {
        number: ", ".join(f"{name} = {figure(value)}" for name, value in design.items())
        for number, design in out.items()
    }
    for title, lines in (("Open designs, by id", designs), ("Without a score, by id", partial)):
        if lines:
            listed = [f"{number:7}  {line}" for number, line in lines.items()]
            more = [f"{'':9}and {len(listed) - _MOST_LISTED} more, which --json lists"] * (len(listed) > _MOST_LISTED)
            print(f"\n{title}:", *listed[:_MOST_LISTED], *more, sep="\n")
    if note := outage_note(record):
        print(f"\n{note}")
    if failures:
        print("\nFailures:")
    for cause in failures:
        print(f"{cause.count:7}  {cause.text} (first in evaluation {cause.first})")
        if cause.place:
            print(f"{'':9}in {cause.place}")
    if others := record.ledger.failures - sum(cause.count for cause in failures):
        print(f"{others:7}  of other causes, which `predprey export` lists")
