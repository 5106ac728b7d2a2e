"""`predprey report`."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from predprey.errors import InputError

_POLL = 0.5  # seconds between two looks at the store, which read nothing from it
_LEAST_PAUSE = 3.0  # seconds between two pages
_REST = 4  # times as long as a page took, so that watching leaves the run most of a processor
_START = 10.0  # seconds to wait for a run that is started at the same moment


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep the page current until the run ends, or until Ctrl-C.")
    ] = False,
) -> None:
    """Write DIR/report.html, one page that works offline. The run may be unfinished, or still going."""
    from predprey.store.reader import find_folder

    folder = _awaited(folder) if watch else find_folder(folder)
    if watch:
        with suppress(KeyboardInterrupt):
            _follow(folder)
    print(*_write(folder, None), sep="\n")


def _awaited(folder: Path) -> Path:
    from predprey.store.reader import find_folder

    for _ in range(int(_START / _POLL)):
        with suppress(InputError):
            return find_folder(folder)
        time.sleep(_POLL)
    return find_folder(folder)


def _follow(folder: Path) -> None:
    """Write the page whenever the store has changed. Laboratory experiments have no end but Ctrl-C."""
    from predprey.report.explanation import Stored
    from predprey.store.files.folder import in_use
    from predprey.store.format import FILE

    by_hand = Stored.at(folder).by_hand
    shown, due, last = None, 0.0, ""
    while by_hand or in_use(folder):
        with suppress(FileNotFoundError):  # it is being moved aside for a new one
            if time.monotonic() >= due and (stamp := (folder / FILE).stat().st_mtime_ns) != shown:
                began = time.monotonic()
                answer, *_, written = _write(folder, 2 * _LEAST_PAUSE)
                if shown is None:
                    print(f"{written}, which follows the run. Ctrl-C ends the watch, and not the run.")
                if answer != last:
                    print(last := answer, flush=True)
                shown, due = stamp, time.monotonic() + max(_LEAST_PAUSE, _REST * (time.monotonic() - began))
        time.sleep(_POLL)


def _write(folder: Path, refresh: float | None) -> list[str]:
    """Returns the answer, any warning, and where the page is."""
    from predprey.report.answer import answer, warning
    from predprey.report.explanation import Stored
    from predprey.report.page import render
    from predprey.store.files.output_files import REPORT, write_own
    from predprey.store.load import load_record

    record = load_record(folder)
    page = render(record, folder.resolve().name.removesuffix(".run"), Stored.at(folder), refresh)
    try:
        path = write_own(folder, REPORT, page.encode("utf-8", "replace"))
    except OSError as error:
        raise InputError(
            f"{folder / REPORT} cannot be written: {error.strerror}. "
            "Make room, or copy the folder to where you may write."
        ) from None
    return list(filter(None, [answer(record), warning(record), f"Written to {path}"]))
