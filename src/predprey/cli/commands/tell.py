"""`predprey tell`."""

import os
import sys
from typing import Annotated

import typer

from predprey.cli.options import Amend, Out


def command(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="The study that `ask` was given.")],
    table: Annotated[str, typer.Argument(metavar="TABLE", help="The filled-in table: a CSV file or a workbook.")],
    out: Out = None,
    amend: Amend = False,
) -> None:
    """Store the results of laboratory experiments, and show the best so far. A table is stored whole or not at all.

    A row's id says which design it is; leave it blank for one of your own. Leave blank what is not measured yet, and
    write "failed" for an experiment that failed, or "withdrawn" for one that will not be made. New values for an id
    that was told before are a correction.

    It writes results.csv in the run's folder. The exit status is 0 whether or not a design is feasible yet.
    """
    from predprey.api.ask_tell import tell_table
    from predprey.api.told_results import summary
    from predprey.cli.ask_tell import open_search
    from predprey.cli.output import print_summary, write_results, written_note

    _, search = open_search(study, out, amend=amend)
    print(summary(tell_table(search, os.path.expanduser(table))), end="\n\n")
    print_summary(record := search.record(), sys.stdout)
    if len(record.shown):
        print(written_note(record, write_results(record, search.engine.folder)))
