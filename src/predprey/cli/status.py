"""`predprey status`."""

import sys
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Show a run's progress, its best design so far, and its failures grouped by cause. The run may still be going."""
    import json

    from predprey.cli.output import describe_result, print_summary
    from predprey.report.failures import causes
    from predprey.store.folder import in_use
    from predprey.store.reader import Store
    from predprey.store.stored import read_record

    with closing(Store(folder)) as store:
        record = read_record(store)
    running, budget, failures = in_use(store.folder), store.facts["budget"], causes(record)
    if as_json:
        grouped = [{"cause": cause.text, "count": cause.count, "first": cause.first} for cause in failures]
        extra = {"running": running, "budget": budget, "failures": grouped}
        print(json.dumps(describe_result(record) | extra, default=str))
        return
    state = "not running"
    if running and store.sittings:
        state = f"running as process {store.sittings[-1].pid} on {store.sittings[-1].host}"
    reused = len(record.rows) - record.nfev
    seconds = float(record.ledger.seconds.sum())
    print(f"{store.folder}: {record.nfev} of {budget} evaluations ({record.nfev / budget:.0%}), {state}.")
    print(f"Method {store.facts['method']['name']}{f', with {reused} past results' * bool(reused)}.")
    print(f"{timedelta(seconds=round(seconds))} in the model, {seconds / max(len(record.rows), 1):.3g} s each time.\n")
    print_summary(record, sys.stdout)
    if failures:
        print("\nFailures:")
    for cause in failures:
        print(f"{cause.count:7}  {cause.text} (first in evaluation {cause.first})")
        if cause.place:
            print(f"{'':9}in {cause.place}")
    if others := len(record.ledger.causes) - sum(cause.count for cause in failures):
        print(f"{others:7}  of other causes, which `predprey export` lists")
