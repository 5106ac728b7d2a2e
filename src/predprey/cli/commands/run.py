"""`predprey run`."""

import dataclasses
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from predprey.cli.options import Amend, Fresh, Noisy, Out, Reuse, option
from predprey.errors import InputError

_NO_SUCCESS = 1


def command(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study file, a GAMS model or a built-in name.")],
    budget: Annotated[
        float | None, option("N", "The most evaluations in all. A larger one goes on from a stored run.")
    ] = None,
    method: Annotated[
        str | None, option("M", "auto (the default), sobol (a design of experiments), or a published one such as mpp.")
    ] = None,
    seed: Annotated[
        int | None, option("S", "The same seed gives the same run. Default: the stored run's, or a drawn one.")
    ] = None,
    workers: Annotated[
        int | None, option("W", "How many evaluations run at once on this machine; -1 for one on each core.")
    ] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Evaluate on a Dask cluster: its address, or its scheduler file (*.json).")
    ] = None,
    batch: Annotated[
        int | None, option("N", "How many designs go out together. With no seed, it is one for each worker.")
    ] = None,
    asynchronous: Annotated[
        bool, typer.Option("--asynchronous", help="Give a free worker a new design at once.")
    ] = False,
    noisy: Noisy = None,
    target: Annotated[
        list[float] | None, option("F", "Stop at a feasible design this good. Give it once for each objective.")
    ] = None,
    stall: Annotated[
        int | None, option("N", "Stop after N evaluations with no better design, and none new on the Pareto front.")
    ] = None,
    seconds: Annotated[
        float | None, option("T", "Start no evaluation after T seconds. Those under way are finished.")
    ] = None,
    out: Out = None,
    reuse: Reuse = None,
    amend: Amend = False,
    fresh: Fresh = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")] = False,
) -> None:
    """Optimise a study file, a GAMS model or a built-in problem. The same command again resumes.

    It stores every evaluation in the run's folder, prints a short table, and writes results.csv there: the best design,
    or a Pareto front of up to 100.

    Flags override the study's [search] table. With neither --noisy nor --no-noisy, the study or else the stored run
    decides. With --json, whatever the model prints goes to standard error.

    Exit status: 0 a feasible result, 1 none or the model has stopped working, 2 bad input, 130 interrupted.
    """
    from predprey.api.solving import launch
    from predprey.cli.output import print_json, print_summary, reserved_stdout, write_results, written_note
    from predprey.history.all_calls import is_down
    from predprey.readers.load import open_input
    from predprey.run.signals import Terminated
    from predprey.run.stopping import Stop

    if scheduler is not None and workers is not None:
        raise InputError("With --scheduler, the cluster's own workers are used. Leave out --workers.")
    with reserved_stdout(as_json) as stdout, ExitStack() as stack:
        opened = open_input(study)
        folder = out.expanduser() if out else Path(f"{opened.name}.run")
        search = opened.search | _given(
            budget=int(budget) if budget is not None and budget.is_integer() else budget,
            method=method,
            seed=seed,
            workers=workers if scheduler is None else stack.enter_context(_connect(scheduler)),
            batch=batch,
            asynchronous=asynchronous or None,
            noisy=noisy,
            reuse=reuse or None,
        )
        if rules := _given(target=target[0] if target and not target[1:] else target, stall=stall, seconds=seconds):
            search["stop"] = dataclasses.replace(search.get("stop", Stop()), **rules)
        try:
            record = launch(opened.problem, directory=folder, amend=amend, fresh=fresh, from_shell=True, **search)
        except (KeyboardInterrupt, Terminated) as interrupt:
            with suppress(AttributeError, InputError):  # it has no result if the run had not begun
                write_results(interrupt.result, folder)  # type: ignore[union-attr]
            raise KeyboardInterrupt from None
        written = write_results(record, folder)
        if as_json:
            print_json(record, stdout)
        else:
            print_summary(record, stdout)
            print(written_note(record, written), file=stdout)
    raise typer.Exit(0 if record.feasible and not is_down(record) else _NO_SUCCESS)


def _given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _connect(scheduler: str) -> Any:
    from predprey.extras import require

    try:
        distributed = require("distributed", "distributed", "--scheduler")
    except ModuleNotFoundError as error:
        raise InputError(str(error)) from None
    is_file = scheduler.endswith(".json")
    if is_file and not Path(scheduler).is_file():
        raise InputError(f"The scheduler file {scheduler} does not exist. Start the scheduler first.")
    try:
        where = {"scheduler_file" if is_file else "address": scheduler}
        return distributed.Client(**where, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}: {error}. Give the address that it printed, as tcp://HOST:PORT."
        ) from None
