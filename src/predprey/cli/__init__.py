"""The command line. Each command is the function `command` of its own module, which loads only when it is used."""

import io
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

from predprey.errors import InputError, ModelError, suggestion
from predprey.formatting import shell_word

_COMMANDS = {
    "run": "Optimise a study file, a GAMS model or a built-in problem.",
    "init": "Write a commented study file that runs.",
    "check": "Validate a study, evaluate one design and show every output.",
    "ask": "Print the next designs for laboratory experiments, as a table to fill in.",
    "tell": "Store the results of laboratory experiments.",
    "status": "Show a run's progress, best design and failures.",
    "export": "Print every evaluation of a run as CSV or JSON.",
    "report": "Write a run's report as one HTML page.",
    "pick": "Choose one design from a run's Pareto front.",
    "explain": "Give a sensitivity analysis, and the constraints' shadow prices.",
    "predict": "Predict what a design would give, without running it.",
    "reproduce": "Rerun the experiments of the papers.",
}
_BAD_INPUT, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to fail
    notes = logging.getLogger("predprey")
    notes.setLevel(logging.INFO)
    notes.addHandler(handler := _Notes())
    try:
        _application(arguments[0] if arguments else "--help")(arguments or ["--help"], prog_name="predprey")
    except SystemExit as ending:
        if not isinstance(ending.code, int | None):
            raise
        return ending.code or 0
    except (InputError, ModelError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # as after `| head`; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    finally:
        notes.removeHandler(handler)
        notes.setLevel(logging.NOTSET)
    return 0


class _Notes(logging.Handler):
    """Writes to standard error as it is at that moment, which a progress bar may have taken over."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # the terminal has gone
            print(record.getMessage(), file=sys.stderr)


def _application(chosen: str) -> typer.Typer:
    if chosen not in _COMMANDS and not chosen.startswith("-"):
        to_run = f"To optimise it: predprey run {shell_word(chosen)}"
        hint = to_run if os.path.isfile(chosen) else suggestion(chosen, _COMMANDS)
        raise InputError(f"There is no command {chosen!r}. {hint}")
    application = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    application.callback()(_program)
    for name, summary in _COMMANDS.items():
        command = import_module(f"predprey.cli.commands.{name}").command if name == chosen else _not_chosen
        application.command(name, short_help=summary)(command)
    return application


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"predprey {version('predprey')}")
        raise typer.Exit


def _program(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Find the best design, or the best trade-offs, of a black-box model under constraints."""


def _not_chosen() -> None:
    raise InputError("The command must come first, as in: predprey run study.toml")
