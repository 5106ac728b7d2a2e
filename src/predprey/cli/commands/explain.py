"""`predprey explain`."""

import csv
import io
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from predprey.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the numbers as JSON, and nothing else.")] = False,
    samples: Annotated[
        bool, typer.Option("--samples", help="Print the designs that the sensitivities lack, as CSV for --reuse.")
    ] = False,
) -> None:
    """Give each variable's sensitivity, each binding constraint's shadow price, and how far they can be trusted.

    It learns from the stored evaluations, and never runs the model.
    """
    from predprey.analysis.post_optimality import PostOptimality
    from predprey.cli.output import inert
    from predprey.report.explanation import Explanation, Stored
    from predprey.store.load import load_record

    if as_json and samples:
        raise InputError("--samples prints CSV, so it cannot go with --json. Leave one out.")
    analysis = PostOptimality(load_record(folder))
    explanation = Explanation(analysis, Stored.at(folder))
    if not samples:
        print(json.dumps(explanation) if as_json else explanation)
        return
    if not explanation.samples:
        print("No samples are lacking.", file=sys.stderr)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, since this is data
    space, writer = analysis.record.space, csv.writer(sys.stdout, lineterminator="\n")
    designs = space.mappings(analysis.findings.lacking) if explanation.samples else []
    for row in (space.names, *(design.values() for design in designs)):
        writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in row)
