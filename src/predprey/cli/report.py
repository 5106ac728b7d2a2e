"""`predprey report`."""

from pathlib import Path
from typing import Annotated

import typer

from predprey.errors import InputError


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")]) -> None:
    """Write DIR/report.html, one page that works offline. The run may be unfinished, or still going."""
    from predprey.report.answer import answer, warning
    from predprey.report.page import render
    from predprey.store.reader import find_folder
    from predprey.store.stored import load_record
    from predprey.store.written import REPORT, write_own

    record = load_record(folder := find_folder(folder))
    page = render(record, folder.resolve().name.removesuffix(".run"))
    try:
        path = write_own(folder, REPORT, page.encode("utf-8", "replace"))
    except OSError as error:
        raise InputError(
            f"{folder / REPORT} cannot be written: {error.strerror}. "
            "Make room, or copy the folder to where you may write."
        ) from None
    print(*filter(None, [answer(record), warning(record), f"Written to {path}"]), sep="\n")
