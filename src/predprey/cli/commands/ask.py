"""`predprey ask`."""

import csv
import io
import logging
import sys
from typing import Annotated

import typer

from predprey.cli.options import Amend, Fresh, Noisy, Out, Reuse, option
from predprey.errors import InputError, whole_number

_log = logging.getLogger("predprey")


def command(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study whose [simulation] has outputs alone.")],
    count: Annotated[int | None, option("N", "How many designs. Default: the study's batch, or 1.")] = None,
    candidates: Annotated[str | None, option("TABLE", "Choose only from the designs of this table.")] = None,
    at: Annotated[
        list[str] | None, option("NAME=VALUE", "Hold a variable at a value, and choose the others to suit. Repeatable.")
    ] = None,
    out: Out = None,
    reuse: Reuse = None,
    budget: Annotated[int | None, option("N", "The most experiments in all. Default: no limit.")] = None,
    seed: Annotated[int | None, option("S", "The same seed and results give the same designs.")] = None,
    noisy: Noisy = None,
    amend: Amend = False,
    fresh: Fresh = False,
    again: Annotated[
        bool, typer.Option("--open", help="Print the designs that are still open, and no new ones.")
    ] = False,
) -> None:
    """Print the next designs for laboratory experiments, as CSV with empty columns for the outputs.

    Fill the table in, and give it to `predprey tell`. Until then the designs are remembered, and not proposed again.
    """
    from predprey.api.ask_tell import read_candidates, read_given
    from predprey.cli.ask_tell import open_search
    from predprey.cli.output import inert
    from predprey.cli.variable_values import read_settings
    from predprey.formatting import counted
    from predprey.readers.results.ask_tell_table import blank_form
    from predprey.store.reader import find_folder

    if again and (count is not None or candidates is not None or at or fresh):
        raise InputError("--open asks for no new designs, so leave out --count, --candidates, --at and --fresh.")
    opened, search = open_search(
        study, out, reuse=reuse or None, budget=budget, seed=seed, noisy=noisy, amend=amend, fresh=fresh
    )
    if again:
        find_folder(search.engine.folder)
        if amend or reuse or (budget, seed, noisy) != (None, None, None):
            search.refresh()
        else:
            search.look()
        rows = sorted(search.engine.designs.open)
    else:
        count = whole_number(opened.search.get("batch", 1) if count is None else count, "--count")
        space, given = opened.problem.space, dict[str, object]()
        for setting in at or ():
            if twice := sorted(given.keys() & (values := read_settings(space, [setting]))):
                raise InputError(f"--at gives {twice[0]!r} twice. A round has one value for it, so ask once for each.")
            given |= values
        controls = read_given(given, space)
        rows = search.ask(count, None if candidates is None else read_candidates(candidates, space, controls), controls)
        if len(rows) < count and (ended := search.ended):
            more = " To go on, give a larger --budget." * ("budget" in ended)
            _log.warning(
                f"There {'is' if len(rows) == 1 else 'are'} {counted(len(rows), 'design')}, since {ended}.{more}"
            )
        if earlier := len(search.engine.designs.open) - len(rows):
            _log.info(f"Still open from before: {counted(earlier, 'design')}. --open prints all open designs.")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, since this is data
    try:
        form = blank_form(opened.problem, [row + 1 for row in rows], *search.designs(rows))
        cells = ([inert(cell) if isinstance(cell, str) else cell for cell in row] for row in form)
        csv.writer(sys.stdout, lineterminator="\n").writerows(cells)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"The table is cut short: {error.strerror}. Make room, and print it with --open.") from None
