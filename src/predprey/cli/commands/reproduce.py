"""`predprey reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from predprey.errors import InputError, suggestion


def command(
    experiments: Annotated[
        list[str] | None, typer.Argument(metavar="[EXPERIMENT]...", help="The experiments to rerun. Default: all.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A preview: one run each, a tenth of the budget, and 200 for auto.")
    ] = False,
    models: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The collection: GAMS models, and best-known.csv (name, best).")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the tables, the plots and the finished runs.")
    ] = Path("reproduce.run"),
    workers: Annotated[
        int | None, typer.Option(metavar="W", min=1, help="How many processes to use. Default: one for each core.")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Make at most so many runs of each kind.")
    ] = None,
    auto_runs: Annotated[
        int, typer.Option(metavar="N", min=0, help="The same for auto, which thinks longer. The papers make up to 30.")
    ] = 3,
    forget: Annotated[
        list[str] | None,
        typer.Option(metavar="M", help="Delete this method's kept runs first, as after a change to its code."),
    ] = None,
    page: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Renew the tables between the marks of a Markdown page.")
    ] = None,
) -> None:
    """Rerun the experiments of the papers, and print their figures beside ours and auto's.

    Finished runs are kept, so the same command goes on where it stopped.

    \b
    The thesis, multi-objective:      table3, dtlz, constrained, progress, forerunners
    The thesis on one objective:      table11, table12, table16, versions, collection, causes
    The deme paper:                   table4, factorial, demes, predators, deme-fronts
    """
    import loky

    from predprey.reproduce.experiments import EXPERIMENTS, METHODS, reproduce
    from predprey.reproduce.runner import Lab

    names = [_known(name, ["all", *EXPERIMENTS], "experiment") for name in experiments or ["all"]]
    forgotten = [_known(name, list(METHODS), "method to forget called") for name in forget or []]
    if "collection" in names and models is None:
        raise InputError("The collection is not part of predprey. Give its folder with --models.")
    if "all" in names:
        names = [name for name in EXPERIMENTS if name != "collection" or models]
        if models is None:
            typer.echo("The collection is left out, since it needs --models.", err=True)
    if quick and page:
        raise InputError("The figures of --quick are not the papers' experiments, so they may not go into a --page.")
    lab = Lab(out, workers or loky.cpu_count(), quick, runs, auto_runs, models)
    try:
        reproduce(list(dict.fromkeys(names)), lab, forgotten, page)
    except KeyboardInterrupt:
        typer.echo("Interrupted. Finished runs are kept: the same command, without --forget, goes on.", err=True)
        raise
    except OSError as error:
        if error.filename is None:
            raise
        raise InputError(
            f"{error.filename} cannot be written: {error.strerror}. Mend that, or write elsewhere."
        ) from None


def _known(name: str, valid: list[str], kind: str) -> str:
    if name.lower() not in valid:
        raise InputError(f"There is no {kind} {name!r}. {suggestion(name, valid)}")
    return name.lower()
